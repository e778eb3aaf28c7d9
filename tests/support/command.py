import json
from typing import NamedTuple


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_refuse)

    def refused(self, *words):
        return self.status == 2 and not self.out and "Traceback" not in self.err and all(w in self.err for w in words)


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")
