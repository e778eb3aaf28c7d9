"""The PSFM at one instant: who serves what, who waits and who is blocked."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.common.arrays import Floats, product
from psfm_sim.common.errors import InputError, reworded
from psfm_sim.fluid.pointwise.equivalent_network import equivalent_network, in_original_terms
from psfm_sim.fluid.pointwise.forms import convex_classes, nonconvex_classes, unsupported_because
from psfm_sim.fluid.pointwise.linear import LinearProblem
from psfm_sim.fluid.pointwise.losses import Losses
from psfm_sim.fluid.pointwise.penalty_scaling import with_scaled_penalties
from psfm_sim.fluid.pointwise.problem import Problem, cost_of
from psfm_sim.model.network import Network, never_lost
from psfm_sim.model.system import System


@dataclass(frozen=True, eq=False)
class FluidSolution:
    """The optimum of the pointwise problem, as arrays in file order. Flows and costs are per time unit.

    Attributes:
        allocation: X*, the servers on each activity.
        queue: Q*, the jobs waiting in each class.
        blocked: Y* of (26).
        abandoned: The flow of each class that abandons, in the queue or in service.
        balked: The flow that leaves on hearing the announcement.
        unserved: The flow that can be neither served nor lost, and piles up. The cost leaves it out.
        cost_rate: π(λ, b).
        server_price: What one more server in each pool would save.
        job_price: What one more arrival in each class would cost.
        redials: The flow of later attempts. The flows that are blocked, abandon and balk count every attempt.
    """

    allocation: Floats
    queue: Floats
    blocked: Floats
    abandoned: Floats
    balked: Floats
    unserved: Floats
    cost_rate: Floats
    server_price: Floats
    job_price: Floats
    redials: Floats = field(default_factory=lambda: np.zeros(0))


class FluidModel:
    """The pointwise problem of a network. An answer depends on the rates and servers alone."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._pointwise = Pointwise(network)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def solve(self, rates: ArrayLike, servers: ArrayLike) -> FluidSolution:
        """Solve for a rate for each class and a number of servers for each pool.

        Rows of either give rows of answers. If both have rows, they go in pairs.
        """
        given = _rows(rates, self.network.classes, "rates"), _rows(servers, self.network.pools, "servers")
        count = max(map(len, given))
        if any(len(rows) not in (1, count) for rows in given):
            sizes = "{} rows of rates and {} of servers".format(*map(len, given))
            raise InputError(f"there are {sizes}; give as many of each, or one row for all")
        if np.ndim(rates) == 2 or count > 1:
            return self._pointwise.solve_rows(*(rows.repeat(count // len(rows), axis=0) for rows in given))
        return self._pointwise.solve_one(*(rows[0] for rows in given))


class Pointwise:
    """What is behind a FluidModel: it takes arrays of floats, and checks nothing."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._folded = equivalent_network(network)
        self.problem = _problem_of(with_scaled_penalties(self._folded))
        self._has_limits = bool(np.isfinite(network.queue_limit).any())
        self._abandons_in_service = bool(network.service_abandon_rate.any())
        self._must_serve = bool(self.problem.must_serve.any())

    def solve_one(self, rates: Floats, servers: Floats) -> FluidSolution:
        solution = self.solve_rows(rates[None], servers[None])
        return FluidSolution(*[values[0] for values in vars(solution).values()])

    def solve_rows(self, rates: Floats, servers: Floats) -> FluidSolution:
        """A solution whose arrays have a row for each row of the arguments."""
        network, problem = self.network, self.problem
        value, allocation, job_price, server_price = problem.solve(rates, servers)
        losses = problem.losses(rates, allocation)
        if problem.network is not self._folded:
            hidden = self._hidden_by_scaling(losses)
            value += hidden
            # Where a tempered class is lost, its true penalty sets the prices.
            if len(dear := np.flatnonzero(hidden)):
                _, _, job_price[dear], server_price[dear] = _problem_of(self._folded).solve(rates[dear], servers[dear])
        unserved = np.zeros(rates.shape)
        if self._must_serve:
            lost = problem.lost(rates, allocation) * problem.must_serve
            value -= product(lost, problem.penalty)
            unserved = lost * never_lost(network)
        if self._has_limits or self._folded is not network:
            losses = in_original_terms(problem.within_limits(losses, rates, allocation), allocation, network)
            value = cost_of(losses, network) + product(allocation, network.activity_cost)
        queue, blocked, abandoned, balked = losses
        if self._abandons_in_service:
            abandoned += product(allocation * network.service_abandon_rate, network.incidence.T)
        redials = (
            np.zeros(rates.shape) if self._folded is network else network.redial_chance * (blocked + abandoned + balked)
        )
        flows = blocked, abandoned, balked, unserved
        return FluidSolution(allocation, queue, *flows, value, server_price, job_price, redials)

    def hidden_cost_rate(self, rates: Floats, servers: Floats) -> Floats:
        """How much more than the tempered problem says its solutions cost."""
        problem = self.problem
        if problem.network is self._folded:
            return np.zeros(len(rates))
        return self._hidden_by_scaling(problem.losses(rates, problem.solve(rates, servers).allocation))

    def _hidden_by_scaling(self, losses: Losses) -> Floats:
        return cost_of(losses, self._folded) - cost_of(losses, self.problem.network)


def pointwise_of(system: System) -> Pointwise:
    try:
        return Pointwise(system.network)
    except InputError as error:
        raise reworded(error, f"{system.source}: {error}") from None


@lru_cache(maxsize=8)
def _problem_of(network: Network) -> Problem:
    if reason := unsupported_because(network):
        raise InputError(reason)
    if nonconvex_classes(network).any():
        from psfm_sim.fluid.pointwise.nonconvex import NonconvexProblem

        return NonconvexProblem(network)
    if convex_classes(network).any():
        from psfm_sim.fluid.pointwise.convex import ConvexProblem

        return ConvexProblem(network)
    return LinearProblem(network)


def _rows(values: ArrayLike, names: tuple[str, ...], what: str) -> Floats:
    row = np.array(values, dtype=float, ndmin=2)
    if row.shape[1:] != (len(names),) or not len(row) or not 0 <= row.min() <= row.max() < np.inf:
        raise InputError(f"{what} must be {len(names)} finite numbers, none negative, not {values!r}")
    return row
