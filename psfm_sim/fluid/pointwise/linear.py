"""The pointwise LP (20): minimise p·(λ − Rx) + v·x subject to Rx ≤ λ, Ax ≤ b and x ≥ 0."""

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, product
from psfm_sim.fluid.pointwise.problem import Optima, Problem, ranked_objectives
from psfm_sim.model.network import Network, never_lost
from psfm_sim.solvers.parametric import Parametric


def ample_limits(network: Network) -> Floats:
    """With ample servers, each class goes to its best activity: a basis that is near to most others."""
    classes, pools = len(network.classes), len(network.pools)
    return np.repeat([1.0, 10.0 * classes], [classes, pools]) * np.linspace(1, 1.1, classes + pools)


class LinearProblem(Problem):
    """Where a full queue makes losses dearer, a class is charged for blocking, and a column lets it abandon instead."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        is_dearer = (network.loss_penalty < network.block_cost) & (network.block_cost < np.inf)
        capped = np.flatnonzero(is_dearer & np.isfinite(network.queue_limit) & (network.abandon_rate > 0))
        self.penalty[capped] = network.block_cost[capped]
        self._charge(self.penalty, network.activity_cost, capped)

    def _charge(self, penalty: Floats, activity_cost: Floats, capped: Ints) -> None:
        network, count = self.network, len(capped)
        self.penalty, self._activity_cost = penalty, activity_cost
        self._room = network.queue_limit[capped] * network.abandon_rate[capped]
        self._saving = penalty[capped] - network.loss_penalty[capped]
        matrix = np.pad(np.vstack([network.input_output, network.capacity_use]), (0, count))
        objectives = np.pad(ranked_objectives(network, penalty, activity_cost), ((0, 0), (0, count)))
        abandoning = len(activity_cost) + np.arange(count)
        matrix[capped, abandoning] = matrix[np.arange(-count, 0), abandoning] = 1
        objectives[0, abandoning] = -self._saving
        self._programme = Parametric(matrix, objectives, np.append(ample_limits(network), np.ones(count)))

    def solve(self, rates: Floats, servers: Floats) -> Optima:
        room = [np.tile(self._room, (len(rates), 1))] if len(self._room) else []
        levels, prices = self._programme.solve(np.concatenate([rates, servers, *room], axis=1))
        allocation, classes = levels[:, : len(self._activity_cost)], rates.shape[1]
        value = product(self.lost(rates, allocation), self.penalty) + product(allocation, self._activity_cost)
        if room:
            value -= product(levels[:, len(self._activity_cost) :], self._saving)
        server_price = prices[:, classes : classes + servers.shape[1]]
        return Optima(value, allocation, self.penalty - prices[:, :classes], server_price)


class ShortageProblem(LinearProblem):
    """Its value is the least flow of jobs that must be served and cannot be."""

    def __init__(self, network: Network) -> None:
        Problem.__init__(self, network)
        self.must_serve = never_lost(network)
        self._charge(self.must_serve.astype(float), np.zeros(len(network.activities)), np.zeros(0, np.int64))
