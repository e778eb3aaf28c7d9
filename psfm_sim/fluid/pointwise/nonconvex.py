"""The pointwise problem with general patience (17) or announcements (40), which is not convex.

A class's inflow is spread over the vertices of its loss curve. A real queue has one wait, so only neighbours may mix.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Records, product
from psfm_sim.fluid.pointwise.forms import nonconvex_classes
from psfm_sim.fluid.pointwise.linear import ample_limits
from psfm_sim.fluid.pointwise.losses import SLIVER
from psfm_sim.fluid.pointwise.problem import Optima, Problem, ranked_objectives
from psfm_sim.model.network import Network
from psfm_sim.solvers.branching import VERTEX, Curves
from psfm_sim.solvers.parametric import Parametric, largest
from psfm_sim.solvers.piecewise import Piecewise

_TOLERANCE = 2e-5  # of each curve's highest cost
_VERTICES = 1200  # in all
_FEWEST_VERTICES = 32  # for each class
_HOME_THROUGHPUT = 1e-3


class _Outline(NamedTuple):
    """A curved class in the LP.

    Its own row of Rx ≤ λ counts what is lost, and a second row ties what is served to x. Each inner vertex is a column.
    The slack of the first row is the vertex at which nobody is served, and that of the second, everybody.
    """

    loss_row: int
    service_row: int
    share: Floats
    cost: Floats
    pace: float  # the inflow in a unit of each column: a server's worth, whatever the time unit

    def columns(self, rows: int) -> Floats:
        inner = self.share[1:-1]
        columns = np.zeros((rows, len(inner)))
        columns[self.loss_row] = 1 - inner
        columns[self.service_row] = inner
        return columns * self.pace

    def objectives(self, ranks: int) -> Floats:
        """The first is net of losing all, which the activities are credited with. No tie is broken here."""
        objectives = np.zeros((ranks, len(self.share) - 2))
        objectives[0] = (self.cost - self.cost[0] * (1 - self.share))[1:-1] * self.pace
        return objectives

    def vertices(self, relaxation: Parametric, first_column: int) -> Records:
        vertices = np.zeros(len(self.share), VERTEX)
        vertices["share"] = self.share
        vertices["cost"] = self.cost / relaxation.cost_scale
        vertices["flow"][1:-1] = self.pace
        vertices["column"][1:-1] = first_column + np.arange(len(vertices) - 2)
        first_slack = relaxation.matrix.shape[1]
        for end, row in ((0, self.loss_row), (-1, self.service_row)):
            vertices["flow"][end] = 1 / relaxation.row_scale[row]
            vertices["column"][end] = first_slack + row
        return vertices


class NonconvexProblem(Problem):
    is_convex = False

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._curved = np.flatnonzero(nonconvex_classes(network)).tolist()
        for index in self._curved:
            curve = self.curves[index]
            self.penalty[index] = curve.cost[0]
            losing = curve.share < 1
            self.least_penalty[index] = (curve.cost[losing] / (1 - curve.share[losing])).min()
        outlines = list(self._outlines())
        self._relaxation = self._relaxation_with(outlines)
        self._piecewise = Piecewise(self._relaxation, self._curves_of(outlines))

    def solve(self, rates: Floats, servers: Floats) -> Optima:
        levels, prices = self._piecewise.solve(self._limits(rates, servers))
        allocation = levels[:, : len(self.network.activities)]
        return self._optima(self.value(rates, allocation), allocation, prices)

    def solve_relaxed(self, rates: Floats, servers: Floats) -> Optima:
        relaxation = self._relaxation
        levels, prices = relaxation.solve(self._limits(rates, servers))
        value = product(rates, self.penalty) + product(levels, relaxation.objectives[0]) * relaxation.cost_scale
        return self._optima(value, levels[:, : len(self.network.activities)], prices)

    def _outlines(self) -> Iterator[_Outline]:
        network = self.network
        most = max(_VERTICES // len(self._curved), _FEWEST_VERTICES)
        pace = largest(network.removal)
        for service_row, index in enumerate(self._curved, start=len(network.classes) + len(network.pools)):
            curve = self.curves[index]
            kept = curve.outline(most, _TOLERANCE)
            yield _Outline(index, service_row, _spaced(curve.share[kept]), curve.cost[kept], pace[index])

    def _relaxation_with(self, outlines: list[_Outline]) -> Parametric:
        network = self.network
        activities = np.vstack([network.input_output, network.capacity_use, -network.removal[self._curved]])
        matrix = np.hstack([activities, *(outline.columns(len(activities)) for outline in outlines)])
        ranked = ranked_objectives(network, self.penalty, network.activity_cost)
        objectives = np.hstack([ranked, *(outline.objectives(len(ranked)) for outline in outlines)])
        home = np.append(ample_limits(network), np.full(len(outlines), _HOME_THROUGHPUT))
        return Parametric(matrix, objectives, home)

    def _curves_of(self, outlines: list[_Outline]) -> Curves:
        vertices, spans = [], []
        first_column, first_vertex = len(self.network.activities), 0
        for outline in outlines:
            count = len(outline.share)
            vertices.append(outline.vertices(self._relaxation, first_column))
            spans.append((first_vertex, first_vertex + count - 1))
            first_column += count - 2
            first_vertex += count
        return Curves(np.concatenate(vertices), np.array(spans))

    def _limits(self, rates: Floats, servers: Floats) -> Floats:
        return np.concatenate([rates, servers, np.zeros((len(rates), len(self._curved)))], axis=1)

    def _optima(self, value: Floats, allocation: Floats, prices: Floats) -> Optima:
        classes, pools = len(self.network.classes), len(self.network.pools)
        return Optima(value, allocation, self.penalty - prices[:, :classes], prices[:, classes : classes + pools])


def _spaced(shares: Floats) -> Floats:
    """With shares that nearly coincide made equal, at the higher. Nearly parallel columns would ruin the pivots."""
    for place in range(len(shares) - 2, 0, -1):
        if shares[place + 1] - shares[place] < SLIVER:
            shares[place] = shares[place + 1]
    return shares
