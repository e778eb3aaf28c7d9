"""The service targets that a scenario states."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from psfm_sim.model.system import System

KEYS = {
    "service_level": "service_target",
    "abandonment": "max_abandonment",  # which counts every caller who is lost
    "mean_wait": "max_mean_wait",
    "occupancy": "max_occupancy",
}


_WAIT_CAP = 0.2  # waits are counted in a unit that gives their target a cap like the usual one on late callers


class Target(NamedTuple):
    """Each is held as a cap on a share: of the jobs that fare badly, of the time that is busy, or of a long wait."""

    measure: str
    job_class: str | None  # None for all together, or for a pool's target
    value: float
    pool: str | None = None

    @property
    def unit(self) -> float:
        return self.value / _WAIT_CAP if self.measure == "mean_wait" else 1.0

    @property
    def cap(self) -> float:
        return self.share(self.value)

    def share(self, figure: float) -> float:
        """A value of the measure, in the terms of the cap."""
        return 1 - figure if self.measure == "service_level" else figure / self.unit

    def __str__(self) -> str:
        who = "all classes" if self.job_class is None else f"class {self.job_class!r}"
        return f"`{KEYS[self.measure]}` {self.value:g} for {who if self.pool is None else f'pool {self.pool!r}'}"


def targets_of(system: System) -> list[Target]:
    def stated(table: Any, job_class: str | None = None, pool: str | None = None) -> Iterator[Target]:
        for measure, key in KEYS.items():
            if (value := getattr(table, key, None)) is not None:
                yield Target(measure, job_class, value, pool)

    targets = [
        *(target for name, kind in system.classes.items() for target in stated(kind, name)),
        *stated(system.targets),
        *(target for name, pool in system.pools.items() for target in stated(pool, pool=name)),
    ]
    return [target for target in targets if target.cap < 1]
