"""The pointwise problem with general patience (17) or announcements (40), which is not convex.

A class's inflow is spread over the vertices of its loss curve. A real queue has only one waiting time, so at most two
adjacent vertices may be used (a special ordered set of type 2).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Records, product
from psfm_sim.fluid.pointwise.forms import nonconvex_classes
from psfm_sim.fluid.pointwise.linear import ample_limits
from psfm_sim.fluid.pointwise.losses import SMALLEST_SHARE
from psfm_sim.fluid.pointwise.problem import Optima, PointwiseProblem, ranked_objectives
from psfm_sim.model.network import Network
from psfm_sim.solvers.branching import VERTEX, Curves
from psfm_sim.solvers.parametric import ParametricLP, largest
from psfm_sim.solvers.piecewise import PiecewiseLP

_TOLERANCE = 2e-5  # as a share of each curve's highest cost
_VERTICES = 1200  # for all classes together
_FEWEST_VERTICES = 32  # for each class
_INITIAL_THROUGHPUT = 1e-3


class _CurveBlock(NamedTuple):
    """The rows and columns that one class's loss curve has in the LP.

    The class's own row of Rx ≤ λ counts what is lost, and a second row ties what is served to x. Each inner vertex is a
    column. The slack of the first row is the vertex at which no job is served, and the slack of the second is the
    vertex at which all are.
    """

    loss_row: int
    service_row: int
    share: Floats
    cost: Floats
    # The inflow per unit of each column: what one server can serve, so that the time unit does not matter.
    flow_unit: float

    def columns(self, rows: int) -> Floats:
        inner = self.share[1:-1]
        columns = np.zeros((rows, len(inner)))
        columns[self.loss_row] = 1 - inner
        columns[self.service_row] = inner
        return columns * self.flow_unit

    def objectives(self, ranks: int) -> Floats:
        """Return the columns' costs in each ranked objective. Only the first is nonzero, so they break no ties.

        Costs are net of losing every job, since the activities are already credited with that penalty.
        """
        objectives = np.zeros((ranks, len(self.share) - 2))
        objectives[0] = (self.cost - self.cost[0] * (1 - self.share))[1:-1] * self.flow_unit
        return objectives

    def vertices(self, relaxation: ParametricLP, first_column: int) -> Records:
        vertices = np.zeros(len(self.share), VERTEX)
        vertices["share"] = self.share
        vertices["cost"] = self.cost / relaxation.cost_scale
        vertices["flow"][1:-1] = self.flow_unit
        vertices["column"][1:-1] = first_column + np.arange(len(vertices) - 2)
        first_slack = relaxation.matrix.shape[1]
        for end, row in ((0, self.loss_row), (-1, self.service_row)):
            vertices["flow"][end] = 1 / relaxation.row_scale[row]
            vertices["column"][end] = first_slack + row
        return vertices


class NonconvexProblem(PointwiseProblem):
    is_convex = False

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._nonconvex = np.flatnonzero(nonconvex_classes(network)).tolist()
        for index in self._nonconvex:
            curve = self.curves[index]
            self.penalty[index] = curve.cost[0]
            losing = curve.share < 1
            self.least_penalty[index] = (curve.cost[losing] / (1 - curve.share[losing])).min()
        blocks = list(self._blocks())
        self._relaxation = self._relaxation_with(blocks)
        self._piecewise = PiecewiseLP(self._relaxation, self._curves_of(blocks))

    def solve(self, rates: Floats, servers: Floats) -> Optima:
        levels, prices = self._piecewise.solve(self._limits(rates, servers))
        allocation = levels[:, : len(self.network.activities)]
        return self._optima(self.value(rates, allocation), allocation, prices)

    def solve_relaxed(self, rates: Floats, servers: Floats) -> Optima:
        relaxation = self._relaxation
        levels, prices = relaxation.solve(self._limits(rates, servers))
        value = product(rates, self.penalty) + product(levels, relaxation.objectives[0]) * relaxation.cost_scale
        return self._optima(value, levels[:, : len(self.network.activities)], prices)

    def _blocks(self) -> Iterator[_CurveBlock]:
        network = self.network
        most = max(_VERTICES // len(self._nonconvex), _FEWEST_VERTICES)
        flow_unit = largest(network.removal)
        for service_row, index in enumerate(self._nonconvex, start=len(network.classes) + len(network.pools)):
            curve = self.curves[index]
            kept = curve.outline(most, _TOLERANCE)
            yield _CurveBlock(
                index, service_row, _merge_close_shares(curve.share[kept]), curve.cost[kept], flow_unit[index]
            )

    def _relaxation_with(self, blocks: list[_CurveBlock]) -> ParametricLP:
        network = self.network
        activities = np.vstack([network.input_output, network.capacity_use, -network.removal[self._nonconvex]])
        matrix = np.hstack([activities, *(block.columns(len(activities)) for block in blocks)])
        ranked = ranked_objectives(network, self.penalty, network.activity_cost)
        objectives = np.hstack([ranked, *(block.objectives(len(ranked)) for block in blocks)])
        initial_limits = np.append(ample_limits(network), np.full(len(blocks), _INITIAL_THROUGHPUT))
        return ParametricLP(matrix, objectives, initial_limits)

    def _curves_of(self, blocks: list[_CurveBlock]) -> Curves:
        vertices, spans = [], []
        first_column, first_vertex = len(self.network.activities), 0
        for block in blocks:
            count = len(block.share)
            vertices.append(block.vertices(self._relaxation, first_column))
            spans.append((first_vertex, first_vertex + count - 1))
            first_column += count - 2
            first_vertex += count
        return Curves(np.concatenate(vertices), np.array(spans))

    def _limits(self, rates: Floats, servers: Floats) -> Floats:
        return np.concatenate([rates, servers, np.zeros((len(rates), len(self._nonconvex)))], axis=1)

    def _optima(self, value: Floats, allocation: Floats, prices: Floats) -> Optima:
        classes, pools = len(self.network.classes), len(self.network.pools)
        return Optima(value, allocation, self.penalty - prices[:, :classes], prices[:, classes : classes + pools])


def _merge_close_shares(shares: Floats) -> Floats:
    """Raise each share that nearly equals the next to that value. Nearly parallel columns make pivots unstable."""
    for place in range(len(shares) - 2, 0, -1):
        if shares[place + 1] - shares[place] < SMALLEST_SHARE:
            shares[place] = shares[place + 1]
    return shares
