"""The plan from which a search starts.

With targets, the fluid plan is often so overloaded that simulation shows no gradient. With jobs that cannot be lost, it
may not exist. The search then starts from a plan that serves nearly all the offered load, with a square-root safety
margin.
"""

import math
from typing import NamedTuple

import numpy as np

from psfm_sim.analytic.erlang import ErlangQueue
from psfm_sim.analytic.steady_queue import meets
from psfm_sim.common.arrays import Floats, product
from psfm_sim.common.errors import InputError
from psfm_sim.fluid.pointwise.forms import undefined_because
from psfm_sim.fluid.staffing.decomposition import MOST_ROUNDS
from psfm_sim.fluid.staffing.fluid_plan import FluidPlan, fluid_plan, plan_of
from psfm_sim.fluid.staffing.problem import StaffingProblem
from psfm_sim.fluid.staffing.programme import is_large, solve_staffing
from psfm_sim.model.network import Network
from psfm_sim.model.schema.document import changed
from psfm_sim.model.system import System
from psfm_sim.model.targets import targets_of

_SAFE_PENALTY = 6  # the penalty for a lost job, as a multiple of the wages for serving it, which staffs for most days
_MARGIN = 0.7  # the safety margin in standard deviations of the load, for a class with no target
# With many pools, solving for the start to a small gap would take longer than the search.
_GAP_A_POOL, _POOL_ROUNDS = 7e-4, 2500
_LARGE_GAP = 0.05


class Start(NamedTuple):
    baseline: FluidPlan  # the plan that the search's result is compared with
    heads: Floats


def starting_point(problem: StaffingProblem, gap: float | None, lag: bool) -> Start:
    """Return the heads that the search starts from, and the baseline plan to compare its result with."""
    slow_to_prove = is_large(problem) or (problem.varies and not problem.linked and len(problem.pools) > 1)
    if gap is None and slow_to_prove:
        gap = _LARGE_GAP
    if not (targets_of(problem.system) or undefined_because(problem.system.network)):
        fluid = fluid_plan(problem, gap, lag)
        return Start(fluid, fluid.heads)
    service = mean_services(problem.system.network)
    margins = _margins(problem.system, service)

    def with_margin(rates: Floats) -> Floats:
        return rates * (1 + margins / np.sqrt(product(rates, service) + 0.1)[:, None])

    cautious = StaffingProblem(_with_costly_losses(problem, service), problem.interval, problem.smoothing)
    demand = problem.lagged_demand if problem.varies else None
    pools = len(problem.pools)
    rough = _LARGE_GAP if slow_to_prove else _GAP_A_POOL * pools
    safe = solve_staffing(cautious, rough, demand, with_margin, min(_POOL_ROUNDS // pools, MOST_ROUNDS))
    try:
        return Start(fluid_plan(problem, gap, lag), safe.whole)
    except InputError:
        return Start(plan_of(cautious, safe._replace(shortfall=0)), safe.whole)


def mean_services(network: Network) -> Floats:
    """Return the mean service time of each class, averaged over its activities."""
    total = product(network.incidence, 1 / network.removal.sum(axis=0))
    return total / np.maximum(network.incidence.sum(axis=1), 1e-300)


def _margins(system: System, service: Floats) -> Floats:
    """Return the square-root safety factor that each class's targets would need if all the load were in its queue."""
    network = system.network
    load = max(float(product(system.load.mean_path.volume(system.horizon), service)) / system.horizon, 1.0)

    def margin(index: int) -> float:
        own = [
            each for each in targets_of(system) if not each.pool and each.job_class in (None, network.classes[index])
        ]
        if not (own and service[index]):
            return _MARGIN
        patience = 1 / network.abandon_rate[index] if network.abandon_rate[index] else math.inf
        queue = ErlangQueue(load / service[index], service[index], patience, network.answer_within[index])
        servers = queue.fewest_servers(lambda servers: meets(queue.steady_state(servers), own))
        return max((servers - load) / math.sqrt(load), 0)

    return np.array([margin(index) for index in range(len(network.classes))])


def _with_costly_losses(problem: StaffingProblem, service: Floats) -> System:
    """Return a surrogate system in which jobs can be lost only by blocking, at a high cost."""
    network = problem.system.network
    times_at_work = [np.diff(problem.edges)[periods].sum() for periods in problem.covers.T]
    wage = max(
        variable.cost / time / problem.servers_per_head[variable.pool]
        for variable, time in zip(problem.variables, times_at_work, strict=True)
        if time
    )
    safe = _SAFE_PENALTY * wage * service.sum() ** 0.5 * service**0.5
    penalties = np.maximum(safe, np.nan_to_num(network.loss_penalty, posinf=0))
    dropped = dict.fromkeys(("patience", "willingness", "balk_cost", "holding_power", "redial", "queue_limit"))
    classes = {name: dropped | {"block_cost": cost} for name, cost in zip(network.classes, penalties, strict=True)}
    # A target on waiting is not met by servers who may take a job only when it is nearly due.
    own = network.activity_class
    lateness = np.minimum(network.min_wait / np.maximum(network.answer_within[own], 1e-300), 1) * safe[own] / 2
    fees = zip(network.activities, network.completion_cost + lateness, strict=True)
    activities = {name: {"completion_cost": fee} for name, fee in fees}
    return changed(problem.system, {"classes": classes, "activities": activities})
