"""The expected cost and the expected path of a staffed scenario under the PSFM."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from psfm_sim.common.arrays import Floats, product, sum_by
from psfm_sim.fluid.pointwise.forms import nonconvex_classes
from psfm_sim.fluid.pointwise.model import Pointwise
from psfm_sim.model.demand.distribution import Demand, DemandPoints
from psfm_sim.model.demand.rate_path import RatePath
from psfm_sim.model.network import Network
from psfm_sim.model.system import System

POINTS = 2048  # the number of quadrature points, where demand has infinitely many possible values
_MOST_EFFORT = 5e7  # this much work takes a few seconds


@dataclass(frozen=True, eq=False)
class FluidPath:
    """Expected time integrals, with a row for each period between `edges`."""

    edges: Floats
    scheduled: Floats
    arrivals: Floats
    allocation: Floats
    queue: Floats
    blocked: Floats
    abandoned: Floats
    balked: Floats
    held: Floats  # the queue raised to its holding power


def quadrature_size(network: Network) -> int:
    """Return the number of quadrature points to use. It is smaller where each point needs branch and bound."""
    return max(POINTS // (2 * int(nonconvex_classes(network).sum()) or 1), POINTS // 8)


def expected_costs(system: System, demand: Demand | None = None) -> dict[str, float]:
    """Return each term of the expectation of (27) over the measured window, by default under the system's demand."""
    network, edges = system.network, system.staffing.edges(system.warm_up, system.horizon)
    path = _integrate(system, edges, (demand or system.load).points(edges, quadrature_size(network)))
    terms = {
        "holding": (path.held, network.holding_cost),
        "abandonment": (path.abandoned, network.abandon_cost),
        "blocking": (path.blocked, np.nan_to_num(network.block_cost, posinf=0)),
        "balking": (path.balked, network.balk_cost),
        "activity": (path.allocation, network.busy_cost + network.completion_cost * network.service_rate),
    }
    operating = {term: float(product(amounts.sum(axis=0), prices)) for term, (amounts, prices) in terms.items()}
    return {"staffing": system.wages, **operating}


def path_costs(system: System, paths: Iterable[RatePath], count: int) -> Floats | None:
    """Return the cost (27) on each of `count` paths of demand, or None if that would take too long."""
    network, staffing, costs = system.network, system.staffing, []
    model, edges = Pointwise(network), staffing.edges(system.warm_up, system.horizon)
    effort = len(network.activities) * len(network.classes) * (1 + 50 * int(nonconvex_classes(network).sum()))
    for path in paths:
        points = Demand([path], [1], None).points(edges, POINTS // 8)
        if count * (len(points.rates) * effort + 10_000) > _MOST_EFFORT:
            return None
        servers = staffing.at(edges[points.period]).astype(float)
        costs.append(product(points.duration, model.solve_rows(points.rates, servers).cost_rate))
    return system.wages + np.array(costs)


def expected_path(system: System, edges: Floats, rough: bool = False) -> FluidPath:
    """Return the PSFM's expected time integrals in the periods between the edges. `rough` uses few demand points."""
    fine = np.union1d(edges, system.staffing.edges(edges[0], edges[-1]))
    budget = 64 if rough else 4 * quadrature_size(system.network)
    integrals = vars(_integrate(system, fine, system.load.points(fine, budget))).copy()
    del integrals["edges"]
    period = edges.searchsorted(fine[:-1], side="right") - 1
    return FluidPath(edges, **{name: sum_by(period, values, len(edges) - 1) for name, values in integrals.items()})


def _integrate(system: System, edges: Floats, points: DemandPoints) -> FluidPath:
    staffing = system.staffing
    solution = Pointwise(system.network).solve_rows(points.rates, staffing.at(edges[points.period]).astype(float))
    held = solution.queue**system.network.holding_power
    integrands = (
        points.rates,
        solution.allocation,
        solution.queue,
        solution.blocked,
        solution.abandoned,
        solution.balked,
        held,
    )
    integrals = (sum_by(points.period, values * points.duration[:, None], len(edges) - 1) for values in integrands)
    return FluidPath(edges, staffing.scheduled_time(edges), *integrals)
