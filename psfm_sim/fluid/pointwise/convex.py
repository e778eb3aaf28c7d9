"""The pointwise problem with holding costs h Q^α, solved by column generation.

A class's loss is a convex combination of trial losses, each at its true cost. Given the LP's dual price for a job, the
best new trial is the one whose marginal cost equals that price. So the solution converges to the optimum without a
fixed grid.
"""

import numpy as np

from psfm_sim.common.arrays import Floats, Records
from psfm_sim.common.jit import compiled, inlined
from psfm_sim.fluid.pointwise.forms import convex_classes
from psfm_sim.fluid.pointwise.problem import Optima, PointwiseProblem, ranked_objectives
from psfm_sim.model.network import Network
from psfm_sim.solvers import simplex
from psfm_sim.solvers.parametric import largest
from psfm_sim.solvers.simplex import Tableau

_CLASS = np.dtype([("row", np.int64)] + [(name, np.float64) for name in ("holding", "power", "abandon", "rate")])
_TRIALS = 3  # columns for each class: at most two are in the basis, so one is always free
_ROUNDS = 60
_LEAST_IMPROVEMENT = 1e-10


class ConvexProblem(PointwiseProblem):
    def __init__(self, network: Network) -> None:
        super().__init__(network)
        rows = np.flatnonzero(convex_classes(network))
        self._classes = classes = np.zeros(len(rows), _CLASS)
        classes["row"], classes["holding"] = rows, network.holding_cost[rows]
        classes["power"], classes["rate"] = network.holding_power[rows], network.abandon_rate[rows]
        classes["abandon"] = network.abandon_cost[rows]
        self.least_penalty[rows] = np.minimum(network.abandon_cost, network.block_cost)[rows]

        plain = np.vstack([network.input_output, network.capacity_use])
        matrix = np.pad(plain, ((0, len(rows)), (0, _TRIALS * len(rows))))
        objectives = ranked_objectives(network, 0 * self.penalty, network.activity_cost)
        objectives[1:] /= largest(objectives[1:])[:, None]
        slacks = np.arange(len(matrix)) + matrix.shape[1]
        self._start = simplex.tableau_at(matrix, np.pad(objectives, ((0, 0), (0, _TRIALS * len(rows)))), slacks)

    def solve(self, rates: Floats, servers: Floats) -> Optima:
        network, rows, classes = self.network, self._classes["row"], rates.shape[1]
        # No class loses more than the total arrivals, so the marginal cost there bounds the cost of any job.
        size = np.maximum(rates.sum(axis=1, keepdims=True), 1e-300)
        penalty = np.tile(self.penalty, (len(rates), 1))
        penalty[:, rows] = np.minimum(network.block_cost[rows], 2 * self._marginal_cost(size))
        penalty[:, self.must_serve] += 1e3 * penalty[:, rows].max(axis=1, keepdims=True)
        limits = np.hstack([rates / size, servers / size, np.ones((len(rates), len(rows)))])
        levels, prices = np.empty((len(rates), len(network.activities))), np.empty_like(limits)
        _solve_all(self._start, self._start.blank(), self._classes, penalty, size[:, 0], limits, levels, prices)
        allocation, server_price = levels * size, prices[:, classes : classes + servers.shape[1]]
        return Optima(self.value(rates, allocation), allocation, penalty - prices[:, :classes], server_price)

    def _marginal_cost(self, lost: Floats) -> Floats:
        holding, power, rate = self._classes["holding"], self._classes["power"], self._classes["rate"]
        return self._classes["abandon"] + holding * power * (lost / rate) ** (power - 1) / rate

    def _blocked(self, lost: Floats) -> Floats:
        """Return the blocked flows. Jobs queue until one more would cost as much as blocking it."""
        blocked, classes = super()._blocked(lost), self._classes
        margin = np.maximum(self.network.block_cost[classes["row"]] - classes["abandon"], 0) * classes["rate"]
        with np.errstate(over="ignore"):
            queue = (margin / classes["holding"] / classes["power"]) ** (1 / (classes["power"] - 1))
        blocked[:, classes["row"]] = np.maximum(lost[:, classes["row"]] - queue * classes["rate"], 0)
        return blocked


@compiled
def _solve_all(
    start: Tableau,
    work: Tableau,
    classes: Records,
    penalty: Floats,
    size: Floats,
    limits: Floats,
    levels: Floats,
    prices: Floats,
) -> None:
    rows, activities = len(work.basis), levels.shape[1]
    for point in range(len(limits)):
        simplex.copy(start, work)
        unit = _credit_penalties(work.table, rows, activities, penalty[point])
        simplex.load(work, limits[point])
        for _ in range(_ROUNDS):
            simplex.optimise(work)
            improved = False
            for place in range(len(classes)):
                improved |= _offer_trial(work, classes, place, activities, penalty[point], size[point], unit)
            if not improved:
                break
        simplex.read(work, levels[point], prices[point])
        for row in range(rows):
            prices[point, row] = max(prices[point, row], 0.0) * unit


@inlined
def _credit_penalties(table: Floats, rows: int, activities: int, penalty: Floats) -> float:
    """Credit each activity with the penalties that it prevents. Rescale the costs, and return their new unit."""
    biggest = 1e-300
    for column in range(activities):
        for row in range(len(penalty)):
            table[rows, column] -= penalty[row] * table[row, column]
        biggest = max(biggest, abs(table[rows, column]))
    for cost in penalty:
        biggest = max(biggest, cost)
    unit = biggest / 100
    for column in range(activities):
        table[rows, column] /= unit
    return unit


@inlined
def _offer_trial(
    work: Tableau, classes: Records, place: int, activities: int, penalty: Floats, size: float, unit: float
) -> bool:
    """Write a class's best trial loss into a free column if that would lower the cost, and return whether it would."""
    table, rows, job_class = work.table, len(work.basis), classes[place]
    flow_slack, mixture_slack = table.shape[1] - rows + job_class.row, table.shape[1] - len(classes) + place
    price = penalty[job_class.row] - table[rows, flow_slack] * unit
    margin = max(price - job_class.abandon, 0.0) * job_class.rate / (job_class.holding * job_class.power)
    queue = min(margin ** (1 / (job_class.power - 1)), 1.5 * size / job_class.rate)
    lost = queue * job_class.rate / size
    cost = (
        (job_class.abandon - penalty[job_class.row]) * lost + job_class.holding * queue**job_class.power / size
    ) / unit
    if cost + table[rows, flow_slack] * lost + table[rows, mixture_slack] > -_LEAST_IMPROVEMENT:
        return False
    column = activities + _TRIALS * place
    while simplex.is_basic(work, column):
        column += 1
    for row in range(len(table)):
        table[row, column] = table[row, flow_slack] * lost + table[row, mixture_slack]
    table[rows, column] += cost
    return True
