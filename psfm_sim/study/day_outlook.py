"""The service level at which the day of a re-plan is likely to end."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.engines.replication import Experiment
from psfm_sim.model.actual import ActualService
from psfm_sim.model.calendar import DAY
from psfm_sim.model.system import System
from psfm_sim.study.runner import Runner
from psfm_sim.study.statistics.estimates import Estimate

_LIKELY = (0.1, 0.9)


@dataclass(frozen=True)
class Outlook:
    """A whole day's service level. It ends between `low` and `high` in four runs of five."""

    service_level: Estimate
    low: float | None
    high: float | None

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"service_level": self.service_level.to_dict()}


def actual_service(system: System) -> dict[str, ActualService]:
    """Return the actual service so far on the day of `now`, for the classes whose threshold it was counted at."""
    start, end = _day(system)
    if not system.actual or start > 0 or system.actual.until > end:
        return {}
    within = dict(zip(system.classes, system.network.answer_within, strict=True))
    known = system.actual.classes.items()
    return {name: own for name, own in known if math.isclose(own.answer_within, within[name], rel_tol=1e-3)}


def day_outlooks(experiment: Experiment, groups: list[list[int]], replications: int, runner: Runner) -> list[Outlook]:
    """Return the outlook of each group of classes. The past is simulated, where its actual service is not known."""
    system = experiment.system
    (start, end), actual = _day(system), actual_service(system)
    edges = np.unique([0, start, system.actual.until if system.actual and actual else 0, end, system.horizon])
    whole = replace(system, warm_up=0.0, shared={})
    experiment = replace(experiment, system=whole, edges=edges, trace=False, counts_waits=False)
    sample = runner.measure(experiment, range(replications))
    today = slice(*edges.searchsorted([start, end]))
    answered, counted = (part[:, today].astype(float) for part in sample.ratios()["service_level"])
    for name, own in actual.items():
        index = system.network.classes.index(name)
        answered[:, 0, index], counted[:, 0, index] = own.in_time, own.jobs

    def outlook(top: Floats, bottom: Floats) -> Outlook:
        days = np.flatnonzero(bottom[:replications])
        low, high = np.quantile(top[days] / bottom[days], _LIKELY).tolist() if len(days) else (None, None)
        return Outlook(sample.design.share(top, bottom), low, high)

    return [outlook(answered[..., own].sum(axis=(1, 2)), counted[..., own].sum(axis=(1, 2))) for own in groups]


def _day(system: System) -> tuple[float, float]:
    """Return the start and the end of the calendar day of `now`, within the horizon."""
    calendar = system.calendar
    number = round(calendar.origin.minutes + (system.now or 0) / system.minute, 6) // DAY
    start, end = (calendar.length(DAY * day - calendar.origin.minutes) for day in (number, number + 1))
    return max(start, 0), min(end, system.horizon)
