"""The pointwise LP (20): minimise p·(λ − Rx) + v·x subject to Rx ≤ λ, Ax ≤ b and x ≥ 0."""

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, product
from psfm_sim.fluid.pointwise.problem import Optima, PointwiseProblem, ranked_objectives
from psfm_sim.model.network import Network, never_lost
from psfm_sim.solvers.parametric import ParametricLP


def ample_limits(network: Network) -> Floats:
    """Return a right-hand side with ample servers, from which to start the simplex method.

    Each class then uses its best activity, and that basis is close to most other optimal bases.
    """
    classes, pools = len(network.classes), len(network.pools)
    return np.repeat([1.0, 10.0 * classes], [classes, pools]) * np.linspace(1, 1.1, classes + pools)


class LinearProblem(PointwiseProblem):
    """The pointwise problem with linear losses.

    If a class would rather abandon than be blocked but has a queue limit, its losses are charged at the blocking cost.
    An extra column then lets jobs abandon instead, up to the rate that a full queue allows.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        blocking_costs_more = (network.loss_penalty < network.block_cost) & (network.block_cost < np.inf)
        capped = np.flatnonzero(blocking_costs_more & np.isfinite(network.queue_limit) & (network.abandon_rate > 0))
        self.penalty[capped] = network.block_cost[capped]
        self._build_programme(self.penalty, network.activity_cost, capped)

    def _build_programme(self, penalty: Floats, activity_cost: Floats, capped: Ints) -> None:
        network, count = self.network, len(capped)
        self.penalty, self._activity_cost = penalty, activity_cost
        self._room = network.queue_limit[capped] * network.abandon_rate[capped]
        self._saving = penalty[capped] - network.loss_penalty[capped]
        matrix = np.pad(np.vstack([network.input_output, network.capacity_use]), (0, count))
        objectives = np.pad(ranked_objectives(network, penalty, activity_cost), ((0, 0), (0, count)))
        abandoning = len(activity_cost) + np.arange(count)
        matrix[capped, abandoning] = matrix[np.arange(-count, 0), abandoning] = 1
        objectives[0, abandoning] = -self._saving
        self._programme = ParametricLP(matrix, objectives, np.append(ample_limits(network), np.ones(count)))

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
    """An LP whose value is the least flow of jobs that must be served and cannot be."""

    def __init__(self, network: Network) -> None:
        PointwiseProblem.__init__(self, network)
        self.must_serve = never_lost(network)
        self._build_programme(self.must_serve.astype(float), np.zeros(len(network.activities)), np.zeros(0, np.int64))
