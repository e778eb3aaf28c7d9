"""Service targets, and how a plan did against one."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from psfm_sim.model.system import System
from psfm_sim.model.targets import Target
from psfm_sim.study.statistics.estimates import Estimate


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
