"""The marginal cost of a job where no job leaves unserved, so that only service can clear a backlog.

The transient fluid model is smoothed so that it settles at the right mean queues. A pool that holds n jobs keeps as
many servers busy as an M/M/s queue with a mean of n jobs, and shares them equally among the jobs. The cost of returning
to equilibrium from any state is a value function. Its second-order expansion solves a Lyapunov equation, and is exact
for an M/M/1 queue.

Serving greedily by that function is one step of policy improvement. It keeps safety stocks, since a pool with few jobs
has idle servers.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from psfm_sim import Network

from .._tracking import Flags, Floats
from .operating_point import Flows, best_allocation, lightest_load, queues_at

_HEAVIEST_LOAD = 0.98
_EXTRA_ARRIVALS = 1e-3  # the share of the mean arrival rate that is added to each class, so that all have jobs
_BUSY_SERVER_COST = 0.01  # in units of a waiting job's cost; it favours the faster of two idle pools


class Backlog(NamedTuple):
    """A linear value function: with Z jobs present, a job of class i costs `base[i] + slopes[i] @ Z`.

    That cost is in addition to the least that the job's activities must cost.

    Attributes:
        busy, waiting: The mean jobs of each class in service and in the queue, at the point of expansion.
        load: The utilisation of the busiest pool, if all arrivals were served.
    """

    base: Floats
    slopes: Floats
    busy: Floats
    waiting: Floats
    load: float


def backlog_values(
    network: Network, classes: Flags, rates: Floats, servers: Floats, waiting_cost: Floats, excess_cost: Floats
) -> Backlog | None:
    """Return the value function of some connected classes, or None if their jobs cannot all be served.

    `excess_cost` is each activity's cost rate beyond the least that its jobs must cost.
    """
    activities = classes[network.activity_class] & (servers[network.activity_pool] > 0)
    pools = network.capacity_use[:, activities].any(axis=1)
    incidence = network.incidence[np.ix_(classes, activities)]
    flows = Flows(
        network.input_output[np.ix_(classes, activities)],
        network.capacity_use[np.ix_(pools, activities)],
        servers[pools],
    )
    rates = rates[classes] + _EXTRA_ARRIVALS * (rates[classes].mean() or 1)
    if not activities.any() or (lightest := lightest_load(flows, rates)) is None:
        return None

    # Values matter only when jobs compete, so a light load is raised until they do: to √s spare servers in a pool of s.
    load, start = lightest
    factor = np.clip(load, 1 - flows.servers.mean() ** -0.5, _HEAVIEST_LOAD) / load
    waiting_cost, excess_cost = waiting_cost[classes], excess_cost[activities]
    relative_cost = excess_cost / (waiting_cost.mean() or 1) + _BUSY_SERVER_COST
    allocation = best_allocation(flows, factor * rates, relative_cost, factor * start)
    return Backlog(*_expansion(flows, incidence, allocation, waiting_cost, excess_cost), load)


def _expansion(
    flows: Flows, incidence: Floats, allocation: Floats, waiting_cost: Floats, excess_cost: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    balance, use, servers = flows
    busy = use @ allocation
    queues = queues_at(busy, servers)

    # The share of a pool's jobs that are in service, and its derivatives in their number.
    in_pool = busy + queues.length
    served = busy / in_pool
    served_slope = (1 / (1 + queues.slope) - served) / in_pool
    served_curvature = (-queues.curvature / (1 + queues.slope) ** 3 - 2 * served_slope) / in_pool

    # Each class's jobs are divided among its activities in fixed shares.
    on_activity = allocation / (served @ use)
    jobs = incidence @ on_activity
    to_activity = on_activity[:, None] * incidence.T / jobs
    to_pool = use @ to_activity
    crowding = (served_slope @ use)[:, None] * (use.T @ to_pool)
    response = (served @ use)[:, None] * to_activity + on_activity[:, None] * crowding
    drift = -balance @ response

    # The first and second derivatives of the equation cost + drift · value = constant.
    serving_cost = excess_cost - waiting_cost @ incidence
    value = np.linalg.solve(drift.T, -(waiting_cost + serving_cost @ response))
    gain = serving_cost - value @ balance
    cross_term = to_activity.T @ (gain[:, None] * crowding)
    curvature_term = to_pool.T @ ((served_curvature * (use @ (gain * on_activity)))[:, None] * to_pool)
    slopes = solve_continuous_lyapunov(drift.T, -(cross_term + cross_term.T + curvature_term))

    in_service = incidence @ allocation
    return value - slopes @ jobs - slopes.diagonal(), slopes, in_service, jobs - in_service
