"""The staffing programme (22) as data: first-stage decisions, and the expected cost of operating under them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psfm_sim.fluid.linear import LinearProblem
from psfm_sim.model.arrays import Floats, Ints, sum_by
from psfm_sim.model.demand import DemandPoints


@dataclass(frozen=True, eq=False)
class Decisions:
    """Head counts y ≥ 0 that cost `cost`·y and put `fixed[t] + cover[t] @ y` servers in the pools in period t."""

    cost: Floats
    fixed: Floats
    cover: Floats

    def servers(self, heads: Floats) -> Floats:
        return self.fixed + self.cover @ heads


class Evaluation(NamedTuple):
    """The total cost of some head counts, with each group's operating cost and a subgradient of it."""

    heads: Floats
    total: float
    values: Floats
    slopes: Floats


class Recourse:
    """E ∫ π(Λ, b) dt, split over groups of similar demand points from the same period."""

    def __init__(self, problem: LinearProblem, points: DemandPoints, decisions: Decisions, groups: int) -> None:
        self.problem, self.decisions = problem, decisions
        # Neighbours in total demand tend to share a basis, so this order also shortens the solver's path.
        order = np.lexsort([points.rates.sum(axis=1), points.period])
        self._rates, self._duration, self._period = points.rates[order], points.duration[order], points.period[order]
        self._group = _slices(self._period, groups)
        self.groups = int(self._group[-1]) + 1
        self.group_duration = self._integrate(np.ones((len(order), 1)))[:, 0]
        self.group_rates = self._integrate(self._rates) / self.group_duration[:, None]
        self.group_period = self._period[self._group.searchsorted(np.arange(self.groups))]

    def evaluate(self, heads: Floats) -> Evaluation:
        decisions = self.decisions
        optima = self.problem.solve(self._rates, decisions.servers(heads)[self._period])
        values = self._integrate(optima.value[:, None])[:, 0]
        slopes = -np.einsum("gk,gky->gy", self._integrate(optima.server_price), decisions.cover[self.group_period])
        return Evaluation(heads, float(decisions.cost @ heads + values.sum()), values, slopes)

    def _integrate(self, values: Floats) -> Floats:
        return sum_by(self._group, values * self._duration[:, None], self.groups)


def _slices(period: Ints, groups: int) -> Ints:
    """Number about `groups` runs of consecutive points, none of which spans two periods."""
    run = np.arange(len(period)) * min(groups, len(period)) // len(period)
    return np.append(0, np.cumsum((np.diff(run) > 0) | (np.diff(period) > 0)))
