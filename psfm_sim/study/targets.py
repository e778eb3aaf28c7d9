"""Service targets, and how a plan did against one."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from psfm_sim.model.system import System
from psfm_sim.study.statistics.estimates import Estimate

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


@dataclass(frozen=True)
class TargetResult:
    """How a plan did against a target, over one stretch of time.

    Attributes:
        achieved: Over all days together.
        met: At the stated one-sided confidence, or for certain if `steady_state` or `exact` meets it.
        steady_state: The exact long-run value, where the plan was made for that.
        exact: The exact value for this run, where the plan was made by the forward equations.
        days: The share of days on which the target holds, if it must hold on a `share_of_days`.
    """

    measure: str
    job_class: str | None
    start: float
    end: float
    target: float
    achieved: Estimate
    met: bool
    steady_state: float | None = None
    exact: float | None = None
    pool: str | None = None
    days: Estimate | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "class" if key == "job_class" else key: value.to_dict() if isinstance(value, Estimate) else value
            for key, value in vars(self).items()
        }

    def __str__(self) -> str:
        return (
            f"{Target(self.measure, self.job_class, self.target, self.pool)}, from time {self.start:g} to {self.end:g}"
        )


def target_text(result: TargetResult, system: System) -> str:
    """With its times by the clock, if there is one."""
    if not system.calendar.start:
        return str(result)
    target = Target(result.measure, result.job_class, result.target, result.pool)
    return f"{target}, from {system.clock(result.start)} to {system.clock(result.end)}"


def that_count(results: Iterable[TargetResult]) -> list[TargetResult]:
    """Without those for times at which no job came."""
    return [result for result in results if not (result.met and math.isnan(result.achieved.mean))]


def achieved_text(result: TargetResult) -> str:
    text = format(result.achieved, "" if result.measure == "mean_wait" else "%")
    return text if result.days is None else f"{text}, and within the target on {result.days:%} of days"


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
