"""The PSFM at one instant: the optimal allocation of servers, and the queues and losses that result."""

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
from psfm_sim.fluid.pointwise.problem import PointwiseProblem, cost_of
from psfm_sim.model.network import Network, never_lost
from psfm_sim.model.system import System


@dataclass(frozen=True, eq=False)
class FluidSolution:
    """The optimum of the pointwise problem, as `FluidModel.solve` returns it.

    Arrays are in the order of the scenario file. Flows and costs are per time unit. If the problem was solved for
    several rows of rates or servers, each attribute has a row for each.

    Attributes:
        allocation: X*, the busy servers on each activity.
        queue: Q*, the jobs waiting in each class.
        blocked: Y* of (26), the flow of each class that is blocked.
        abandoned: The flow of each class that abandons, in the queue or in service.
        balked: The flow of each class that leaves on hearing the announced delay.
        unserved: The flow of each class that can be neither served nor lost, and so accumulates. The cost omits it.
        cost_rate: π(λ, b), the operating cost per time unit. It excludes wages.
        server_price: The dual price of each pool: how much one more server would lower the cost rate.
        job_price: The dual price of each class: what one more arrival would cost.
        redials: The flow of repeat attempts in each class. `blocked`, `abandoned` and `balked` count every attempt.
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
    """The pointwise fluid problem (20) of a network, to be solved for any arrival rates and numbers of servers.

    It finds the allocation of servers with the least cost rate, if the rates were to stay constant and there were no
    random fluctuation. A solution depends only on the arguments of `solve`, and never on earlier calls.

    Args:
        network: The network, such as `scenario.network`. It is kept as the attribute `network`.

    Raises:
        InputError: The network combines features that the fluid model does not support together.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._pointwise = Pointwise(network)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def solve(self, rates: ArrayLike, servers: ArrayLike) -> FluidSolution:
        """Return the optimal allocation for these arrival rates and servers, with its queues, losses and prices.

        Either argument may be a matrix with a case in each row, and the solution then has a row for each case. If both
        are matrices, their rows are paired.

        Args:
            rates: The external arrivals per time unit in each class, in the order of `network.classes`.
            servers: The servers in each pool, in the order of `network.pools`. They need not be whole numbers.

        Raises:
            InputError: An argument has the wrong shape, or a value that is negative or not finite.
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
    """The solver behind a FluidModel. It takes arrays of floats, and does not validate them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._equivalent = equivalent_network(network)
        self.problem = _problem_of(with_scaled_penalties(self._equivalent))
        self._has_limits = bool(np.isfinite(network.queue_limit).any())
        self._abandons_in_service = bool(network.service_abandon_rate.any())
        self._must_serve = bool(self.problem.must_serve.any())

    def solve_one(self, rates: Floats, servers: Floats) -> FluidSolution:
        solution = self.solve_rows(rates[None], servers[None])
        return FluidSolution(*[values[0] for values in vars(solution).values()])

    def solve_rows(self, rates: Floats, servers: Floats) -> FluidSolution:
        """Return a solution whose arrays have a row for each row of the arguments."""
        network, problem = self.network, self.problem
        value, allocation, job_price, server_price = problem.solve(rates, servers)
        losses = problem.losses(rates, allocation)
        if problem.network is not self._equivalent:
            hidden = self._hidden_by_scaling(losses)
            value += hidden
            # Where a class with a scaled penalty loses jobs, the prices must come from its true penalty.
            if len(affected := np.flatnonzero(hidden)):
                _, _, job_price[affected], server_price[affected] = _problem_of(self._equivalent).solve(
                    rates[affected], servers[affected]
                )
        unserved = np.zeros(rates.shape)
        if self._must_serve:
            lost = problem.lost(rates, allocation) * problem.must_serve
            value -= product(lost, problem.penalty)
            unserved = lost * never_lost(network)
        if self._has_limits or self._equivalent is not network:
            losses = in_original_terms(problem.within_limits(losses, rates, allocation), allocation, network)
            value = cost_of(losses, network) + product(allocation, network.activity_cost)
        queue, blocked, abandoned, balked = losses
        if self._abandons_in_service:
            abandoned += product(allocation * network.service_abandon_rate, network.incidence.T)
        redials = (
            np.zeros(rates.shape)
            if self._equivalent is network
            else network.redial_chance * (blocked + abandoned + balked)
        )
        flows = blocked, abandoned, balked, unserved
        return FluidSolution(allocation, queue, *flows, value, server_price, job_price, redials)

    def hidden_cost_rate(self, rates: Floats, servers: Floats) -> Floats:
        """Return how much the true cost rate of each solution exceeds its cost rate under the scaled penalties."""
        problem = self.problem
        if problem.network is self._equivalent:
            return np.zeros(len(rates))
        return self._hidden_by_scaling(problem.losses(rates, problem.solve(rates, servers).allocation))

    def _hidden_by_scaling(self, losses: Losses) -> Floats:
        return cost_of(losses, self._equivalent) - cost_of(losses, self.problem.network)


def pointwise_of(system: System) -> Pointwise:
    try:
        return Pointwise(system.network)
    except InputError as error:
        raise reworded(error, f"{system.source}: {error}") from None


@lru_cache(maxsize=8)
def _problem_of(network: Network) -> PointwiseProblem:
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
