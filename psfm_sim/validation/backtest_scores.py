"""Scoring one staffing method on a backtest's days: its cost, and its wages at a given service level."""

from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, product
from psfm_sim.control.policy import Policy
from psfm_sim.model.shifts import duty_wages
from psfm_sim.model.system import System
from psfm_sim.study.sample import Sample
from psfm_sim.study.sensitivity import with_more_servers
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.statistics.intervals import Design
from psfm_sim.validation.replay import replay

MEASURES = ("cost", "wages", "abandonment", "service_level", "wages_at_target")
_STEP, _MOST_STEPS = 0.35, 8  # the step is in square roots of the servers on duty


class Day(NamedTuple):
    """One test day. Its `system` has the day's real arrivals, and the staffing that was planned for it."""

    number: int
    system: System
    policy: Policy


class _Totals(NamedTuple):
    """The mean totals of each day. `paid` is the wages with overtime."""

    cost: Floats
    wages: Floats
    paid: Floats
    abandoned: Floats
    arrived: Floats
    answered: Floats
    counted: Floats

    @property
    def service_level(self) -> Floats:
        return Design(len(self.cost)).linearised(self.answered, self.counted)


class ReplayedMethod:
    """One staffing method, replayed on all the test days.

    Attributes:
        observations: A row for each of MEASURES and a column for each day. Ratios are linearised, so that methods can
            be compared day by day.
    """

    def __init__(self, days: list[Day], target: float, replications: int, seed: int) -> None:
        self._days, self._replications, self._seed = days, replications, seed
        self._totals = totals = self._replayed(0)
        lost = Design(len(days)).linearised(totals.abandoned, totals.arrived)
        self.observations = np.array([totals.cost, totals.wages, lost, totals.service_level, self._wages_at(target)])

    def estimates(self) -> dict[str, Estimate]:
        design, totals, each = Design(len(self._days)), self._totals, self._replications
        return dict(zip(MEASURES, map(design.mean, self.observations), strict=True)) | {
            "abandonment": design.share(totals.abandoned * each, totals.arrived * each),
            "service_level": design.share(totals.answered * each, totals.counted * each),
        }

    def _wages_at(self, target: float) -> Floats:
        """Return each day's wages, with overtime, when the staffing is scaled to meet the service target exactly.

        Every interval gains or loses the same multiple of the square root of its servers, until the days together meet
        the target. A day that does better than the target is then credited with the wages that this is worth.
        """
        near, margin = self._totals, 0.0
        step = _STEP if near.service_level.mean() < target else -_STEP
        for _ in range(_MOST_STEPS):
            far = self._replayed(margin + step)
            if (near.service_level.mean() - target) * (far.service_level.mean() - target) <= 0:
                middle = self._replayed(margin + step * _along(near, far, target))
                past = (near.service_level.mean() - target) * (middle.service_level.mean() - target) <= 0
                price = (far.paid - near.paid).mean() / ((far.service_level - near.service_level).mean() or np.inf)
                ends = (near, middle) if past else (middle, far)
                along = _along(*ends, target)
                paid, level = (
                    (1 - along) * getattr(ends[0], name) + along * getattr(ends[1], name)
                    for name in ("paid", "service_level")
                )
                return paid - price * (level - target)
            near, margin = far, margin + step
        return np.full(len(self._days), np.nan)

    def _replayed(self, margin: float) -> _Totals:
        """Replay every day with `margin` square roots of its servers added, and return the totals."""
        rows = []
        for number, system, policy in self._days:
            if margin:
                system = with_more_servers(system, margin * np.sqrt(system.staffing.counts.sum(axis=1, keepdims=True)))
            sample = Sample.collect(system, replay(system, policy, number, self._replications, self._seed))
            wages, ratios = sample.costs()["staffing"], sample.ratios()
            overtime = product(sample.total("overtime"), duty_wages(system.pools, system.shifts))
            parts = sample.cost(), wages, wages + overtime, *ratios["abandonment"], *ratios["service_level"]
            rows.append([part.sum() / self._replications for part in parts])
        return _Totals(*np.array(rows).T)


def _along(one: _Totals, other: _Totals, target: float) -> float:
    """Return the fraction of the way from `one` to `other` at which the service level reaches the target."""
    start, end = one.service_level.mean(), other.service_level.mean()
    return float((target - start) / (end - start)) if end != start else 0.0
