"""Comparing a log's service with the fitted model's, under the staffing that the log shows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.common.notices import Notice
from psfm_sim.control.lookup import named_policy
from psfm_sim.data.fitting.duty import Duty, on_duty
from psfm_sim.data.fitting.fit import FittedModel
from psfm_sim.data.tables.stamps import DAY
from psfm_sim.engines.tally import Tally
from psfm_sim.model.schema.document import changed
from psfm_sim.model.schema.loading import system_of
from psfm_sim.model.staffing import Schedule
from psfm_sim.model.system import System
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.validation.replay import arrivals_on, replay

MEASURES = ("abandonment", "mean_wait", "service_level")
_FEWEST_CALLS = 200
_MOST_CALLS = 100_000
_MOST_DAYS = 31
_RUNS = 24  # the fewest replications, over all the days
_DAYS_FOR_OVERTIME = 8
_MOST_CUTS = 5
_NEAR_ENOUGH = 0.01  # the tolerance on the hours worked, as a share
_FAR = 0.05  # the gap allowed in abandonment and in service level
_FAR_WAIT = 0.3  # the gap allowed in mean wait is this share of the log's, and at least `_FAR_SECONDS`
_FAR_SECONDS = 10


@dataclass(frozen=True)
class Calibration:
    """The service in a log beside the fitted model's, when the log's arrivals and staffing are replayed.

    Attributes:
        days: How many days were replayed.
        agent_hours: The mean hours on duty in a day.
        away: The share of the agents' time in which they left callers waiting. It does not count as duty.
        log, model: The `abandonment`, the `mean_wait` in seconds, and the `service_level` at 20 seconds.
    """

    days: int
    agent_hours: float
    away: float
    log: dict[str, float]
    model: dict[str, Estimate]

    @property
    def notices(self) -> tuple[Notice, ...]:
        """A warning if the model is far from the log. Its value is the largest gap, as a multiple of that allowed."""
        allowed = dict.fromkeys(MEASURES, _FAR) | {"mean_wait": max(_FAR_WAIT * self.log["mean_wait"], _FAR_SECONDS)}
        gaps = {
            name: abs(simulated.mean - self.log[name]) / (allowed[name] + simulated.half_width)
            for name, simulated in self.model.items()
        }
        apart = {name: gap for name, gap in gaps.items() if gap > 1}
        if not apart:
            return ()
        message = (
            f"The model is far from the log in {' and '.join(apart).replace('_', ' ')}, so treat its plans with care. "
            "The usual causes are priorities between classes, ringing time, agents who take several chats at once, and "
            "a log that lacks some of their work."
        )
        return (Notice("poor_calibration", message, "warning", max(apart.values()), 1),)

    @property
    def warning(self) -> str | None:
        """The message of that warning, or None if the model is near the log."""
        return next((notice.message for notice in self.notices), None)

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as in the JSON."""
        figures = {name: {"log": self.log[name], "model": self.model[name].to_dict()} for name in MEASURES}
        return {
            "days": self.days,
            "agent_hours": self.agent_hours,
            "away": self.away,
            **figures,
            "warning": self.warning,
        }


def calibrate(model: FittedModel) -> Calibration | None:
    """Replay a log that shows who was on duty. Return None if it has too few calls, or no times of day."""
    rows = model.history.rows
    if len(rows) < _FEWEST_CALLS or "clock" in model.history.files[0].lacks:
        return None
    days = _spread(model.grid.days, min(_MOST_DAYS, _MOST_CALLS * len(model.grid.days) // len(rows)))
    chosen = rows["day"].isin(days).to_numpy()
    rows, pools = rows[chosen], model.pools._replace(of_row=model.pools.of_row[chosen])
    replays = _Replays(model, on_duty(rows, pools), days)
    replays.allow_for_overtime()
    within = 60 * system_of(model.scenario).network.answer_within[0]
    hours = float((replays.duty.ends - replays.duty.begins).sum() / replays.duty.known / 3600 / len(days))
    return Calibration(len(days), hours, replays.duty.away, _of_the_log(rows, within), replays.measures())


def _spread(days: Ints, most: int) -> Ints:
    return days[np.unique(np.linspace(0, len(days) - 1, max(most, 1)).round().astype(int))]


def _of_the_log(rows: pd.DataFrame, within: float) -> dict[str, float]:
    quick = rows["wait"] <= within
    counted = len(rows) - (rows["abandoned"] & quick).sum()
    figures = rows["abandoned"].mean(), rows["wait"].mean(), (rows["answered"] & quick).sum() / counted
    return dict(zip(MEASURES, map(float, figures), strict=True))


class _Replays:
    """Replays of each day's real arrivals, first come first served, with the number on duty set minute by minute."""

    def __init__(self, model: FittedModel, duty: Duty, days: Ints) -> None:
        self.duty, self._pools, self._policy = duty, model.pools.names, named_policy("fcfs")
        fitted, (opening, *_, closing) = system_of(model.scenario), model.grid.edges
        history = model.history.on(days)
        uncapped = {name: {"max_servers": None} for name in self._pools}
        as_logged = {name: {"redial": None} for name in fitted.classes}  # the log's own redials are replayed
        fitted = changed(fitted, {"pools": uncapped, "classes": as_logged})
        self._days = {
            day: changed(fitted, {"demand": arrivals_on(history, model.grid, day, 0)}) for day in days.tolist()
        }
        self._minutes = np.append(np.arange(opening, closing, 60), closing)
        self._kept = np.ones(len(self._pools))

    def allow_for_overtime(self) -> None:
        """Scale down each pool's schedule until, with its overtime, it matches the hours in the log.

        In the model, an agent who goes off duty first finishes their call, but the log's duty already includes that.
        """
        days = _spread(np.array(list(self._days)), _DAYS_FOR_OVERTIME).tolist()
        logged = sum(self._on_duty(day).sum(axis=1) for day in days)
        for _ in range(_MOST_CUTS):
            worked = self._kept * logged + sum(self._run(day, 1)[1][0].overtime.sum(axis=0) for day in days)
            self._kept *= np.divide(logged, worked, out=np.ones(len(worked)), where=worked > 0)
            if np.abs(worked - logged).sum() <= _NEAR_ENOUGH * np.sum(logged):
                return

    def measures(self) -> dict[str, Estimate]:
        """Return the model's measures. Their confidence intervals cover only the randomness of service and patience."""
        runs = max(math.ceil(_RUNS / len(self._days)), 2)
        ratios = [Sample.collect(*self._run(day, runs)).ratios() for day in self._days]
        found = {}
        for name, unit in zip(MEASURES, (1, 60, 1), strict=True):
            top, bottom = (
                np.array([np.reshape(day[name][k], (runs, -1)).sum(axis=1) for day in ratios]) for k in (0, 1)
            )
            mean = top.sum() / bottom.sum()
            error = np.sqrt(runs * (top - mean * bottom).var(axis=1, ddof=1).sum()) / bottom.sum()
            found[name] = Estimate(unit * float(mean), unit * float(error * stdtrit(len(top) * (runs - 1), 0.975)))
        return found

    def _run(self, day: int, runs: int) -> tuple[System, list[Tally]]:
        schedules = map(self._schedule, self._kept[:, None] * self._on_duty(day))
        system = self._days[day].with_servers(dict(zip(self._pools, schedules, strict=True)))
        return system, replay(system, self._policy, day, runs, 0)

    def _on_duty(self, day: int) -> Floats:
        return np.array([self.duty.servers(pool, day * DAY + self._minutes) for pool in range(len(self._pools))])

    def _schedule(self, means: Floats) -> Schedule:
        """Round the mean numbers on duty to whole servers, carrying each minute's remainder to the next."""
        counts = np.diff(np.maximum(means, 0).cumsum().round(), prepend=0).astype(int)
        return Schedule(times=tuple(map(float, range(len(counts)))), counts=tuple(counts.tolist()))
