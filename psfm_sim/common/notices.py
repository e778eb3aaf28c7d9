"""`Notice`, the one type for the errors, warnings, notes and assumptions that are reported to a user."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from psfm_sim.common.options import Option

Severity = Literal["error", "warning", "note", "assumption"]


@dataclass(frozen=True)
class Notice:
    """Something that the user should know. Programs should test its fields, since the message may be reworded.

    Attributes:
        topic: A short name for its kind, such as "unconfirmed".
        message: The full text, in sentences.
        severity: An "error" stopped the work. A "warning" says that service is poor or that the answer may be wrong.
            A "note" is worth knowing, and an "assumption" stands in for something that the input did not say.
        value, limit: The figure that caused it, and the limit that the figure passed. They are 0 where there is none.
        callers: How many callers it affects in one run, on average.
        remedies: The options that would remedy it, which the message also names.
    """

    topic: str
    message: str
    severity: Severity = "note"
    value: float = 0
    limit: float = 0
    callers: float = 0
    remedies: Sequence[Option] = field(default=(), hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "remedies", tuple(self.remedies))

    def to_dict(self) -> dict[str, Any]:
        """Return the notice as in the JSON."""
        return vars(self) | {"remedies": [option.to_dict() for option in self.remedies]}

    def log(self) -> None:
        """Send the notice to the `psfm_sim` logger. Use this for a warning that cannot wait for the result."""
        logging.getLogger("psfm_sim").warning("warning: %s", self.message)


def ranked(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Return the notices in order of the callers affected, the most first."""
    return tuple(sorted(notices, key=lambda notice: -notice.callers))
