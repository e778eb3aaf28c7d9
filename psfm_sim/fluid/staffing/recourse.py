"""The staffing programme (22) as data: first-stage decisions, and the expected cost of operating under them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, product, sum_by
from psfm_sim.fluid.pointwise.linear import ShortageProblem
from psfm_sim.fluid.pointwise.problem import Problem
from psfm_sim.fluid.staffing.decisions import Decisions
from psfm_sim.model.demand.distribution import DemandPoints


class Evaluation(NamedTuple):
    """The total cost of some head counts, with each group's operating cost and a subgradient of it.

    The total is infinite if jobs that must be served cannot be. Each row of `needs` @ heads must then reach `at_least`.
    """

    heads: Floats
    total: float
    values: Floats
    slopes: Floats
    needs: Floats
    at_least: Floats


class Recourse:
    """E ∫ π(Λ, b) dt, split over groups of similar demand points from the same period."""

    def __init__(
        self, problem: Problem, points: DemandPoints, decisions: Decisions, groups: int, peaks: DemandPoints | None
    ) -> None:
        self.problem, self.decisions, self.points = problem, decisions, len(points.rates)
        parts = [*vars(points).values(), *vars(peaks or points).values(), decisions.cost, decisions.fixed]
        self.key = b"".join(part.tobytes() for part in parts)  # the same for intervals that pose the same problem
        self._peaks = peaks and (peaks, ShortageProblem(problem.network))
        # Neighbours in total demand tend to share a basis, so this order also shortens the solver's path.
        order = np.lexsort([points.rates.sum(axis=1), points.period])
        self._rates, self._duration, self._period = points.rates[order], points.duration[order], points.period[order]
        self._group = _slices(self._period, groups)
        self.groups = int(self._group[-1]) + 1
        self.group_duration = self._integrate(np.ones((len(order), 1)))[:, 0]
        self.group_rates = self._integrate(self._rates) / self.group_duration[:, None]
        self.group_period = self._period[self._group.searchsorted(np.arange(self.groups))]

    def evaluate(self, heads: Floats, exactly: bool = False) -> Evaluation:
        """By the problem's convex relaxation, unless `exactly`."""
        decisions, solve = self.decisions, self.problem.solve if exactly else self.problem.solve_relaxed
        optima = solve(self._rates, decisions.servers(heads)[self._period])
        values = self._integrate(optima.value[:, None])[:, 0]
        slopes = -np.einsum("gk,gky->gy", self._integrate(optima.server_price), decisions.cover[self.group_period])
        needs, at_least = self._feasibility_cuts(heads)
        total = np.inf if len(needs) else float(product(decisions.cost, heads) + values.sum())
        return Evaluation(heads, total, values, slopes, needs, at_least)

    def by_period(self, servers: Floats) -> Floats:
        """The operating cost of each period with these servers; infinite where it cannot serve what it must."""
        values = self.problem.solve_relaxed(self._rates, servers[self._period]).value
        costs = np.bincount(self._period, values * self._duration, len(servers))
        if self._peaks:
            peaks, problem = self._peaks
            short = problem.solve(peaks.rates, servers[peaks.period]).value > 1e-7 * peaks.rates.max(axis=1)
            costs[peaks.period[short]] = np.inf
        return costs.astype(float)

    def expected(self, rate: Callable[[Floats, Floats], Floats], heads: Floats) -> float:
        """E ∫ of a function of rows of rates and of servers."""
        return float(product(rate(self._rates, self.decisions.servers(heads)[self._period]), self._duration))

    def _feasibility_cuts(self, heads: Floats) -> tuple[Floats, Floats]:
        """One for the worst peak of each period that is short, in units of heads."""
        if not self._peaks:
            return np.zeros((0, len(heads))), np.zeros(0)
        peaks, problem = self._peaks
        optima = problem.solve(peaks.rates, self.decisions.servers(heads)[peaks.period])
        order = np.lexsort([-optima.value, peaks.period])
        worst = order[np.unique(peaks.period[order], return_index=True)[1]]
        needs = np.einsum("sk,sky->sy", optima.server_price[worst], self.decisions.cover[peaks.period[worst]])
        scale = np.maximum(needs.max(axis=1), 1e-6 * (optima.value[worst] + 1e-300))
        needs, shortfall = needs / scale[:, None], optima.value[worst] / scale
        return needs[shortfall > 1e-6], (product(needs, heads) + shortfall)[shortfall > 1e-6]

    def _integrate(self, values: Floats) -> Floats:
        return sum_by(self._group, values * self._duration[:, None], self.groups)


def _slices(period: Ints, groups: int) -> Ints:
    """Number about `groups` runs of consecutive points, none of which spans two periods."""
    run = np.arange(len(period)) * min(groups, len(period)) // len(period)
    return np.append(0, np.cumsum((np.diff(run) > 0) | (np.diff(period) > 0)))
