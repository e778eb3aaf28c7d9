"""The PSFM at one instant: who serves what, who waits and who is blocked."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.fluid.linear import LinearProblem, lost_flow
from psfm_sim.model.arrays import Floats
from psfm_sim.model.errors import InputError
from psfm_sim.model.network import Network


@dataclass(frozen=True, eq=False)
class FluidSolution:
    """The optimum of the pointwise problem, as arrays in file order. Flows and costs are per time unit.

    Attributes:
        allocation: X*, the servers on each activity.
        queue: Q*, the jobs waiting in each class.
        blocked: Y* of (26).
        abandoned: The flow of each class that abandons.
        cost_rate: π(λ, b).
        server_price: What one more server in each pool would save.
        job_price: What one more arrival in each class would cost.
    """

    allocation: Floats
    queue: Floats
    blocked: Floats
    abandoned: Floats
    cost_rate: Floats
    server_price: Floats
    job_price: Floats


class FluidModel:
    """The pointwise problem of a network. An answer depends on the rates and servers alone."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._problem = _problem_of(network)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def solve(self, rates: ArrayLike, servers: ArrayLike) -> FluidSolution:
        """Solve for an arrival rate for each class and a number of servers for each pool."""
        network = self.network
        rows = _row(rates, network.classes, "rates"), _row(servers, network.pools, "servers")
        return FluidSolution(**{name: values[0] for name, values in vars(self._solve_rows(*rows)).items()})

    def _solve_rows(self, rates: Floats, servers: Floats) -> FluidSolution:
        """A solution whose arrays have a row for each row of the arguments."""
        network = self.network
        optima = self._problem.solve(rates, servers)
        lost = lost_flow(network, rates, optima.allocation)
        blocked = lost * network.prefers_blocking
        abandoned = lost - blocked
        queue = abandoned / np.where(network.abandon_rate > 0, network.abandon_rate, np.inf)
        return FluidSolution(
            optima.allocation, queue, blocked, abandoned, optima.value, optima.server_price, optima.job_price
        )


def undefined_because(network: Network) -> str | None:
    """Why the PSFM gives no cost for this network, if it gives none."""
    for name, penalty in zip(network.classes, network.loss_penalty, strict=True):
        if np.isinf(penalty):
            return (
                f"class {name!r} can neither abandon, balk nor be blocked, so the fluid model cannot say how long its "
                "queue is; give it a `patience` or a `block_cost`"
            )
    return None


@lru_cache(maxsize=8)
def _problem_of(network: Network) -> LinearProblem:
    if reason := undefined_because(network):
        raise InputError(reason)
    return LinearProblem(network, network.loss_penalty)


def _row(values: ArrayLike, names: tuple[str, ...], what: str) -> Floats:
    row = np.array(values, dtype=float, ndmin=2)
    if row.shape != (1, len(names)) or not 0 <= row.min() <= row.max() < np.inf:
        raise InputError(f"{what} must be {len(names)} finite numbers, none negative, not {values!r}")
    return row
