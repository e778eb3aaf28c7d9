"""The equilibrium of a network that loses no jobs: the servers on each activity, and the queue at each pool."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.optimize import linprog

from .._tracking import Floats

_BARRIERS = (1, 0.1, 0.01, 0.001)  # the barrier weights, in units of one waiting job's cost rate
_NEWTON_STEPS = 30


class Flows(NamedTuple):
    """The matrices R and A and the servers b, restricted to some connected classes."""

    input_output: Floats
    capacity_use: Floats
    servers: Floats


class Queues(NamedTuple):
    """The mean queue of each pool as an M/M/s queue, and its first two derivatives in the busy servers."""

    length: Floats
    slope: Floats
    curvature: Floats


def queues_at(busy: Floats, servers: Floats) -> Queues:
    def length(load: Floats) -> Floats:
        log_full = special.xlogy(servers, load) - load - special.gammaln(servers + 1)
        erlang_b = np.exp(log_full) / special.pdtr(servers, load)
        erlang_c = erlang_b / (1 - load / servers * (1 - erlang_b))
        return erlang_c * load / (servers - load)

    step = 1e-3 * np.minimum(np.minimum(busy, servers - busy), 1)
    below, here, above = length(busy + np.outer([-1, 0, 1], step))
    return Queues(here, (above - below) / (2 * step), np.maximum(above - 2 * here + below, 0) / step**2)


def lightest_load(flows: Flows, rates: Floats) -> tuple[float, Floats] | None:
    """Return the least utilisation of the busiest pool that serves these arrivals, and its allocation; or None."""
    cost = np.append(np.zeros(flows.capacity_use.shape[1]), 1)
    capacity = np.column_stack([flows.capacity_use, -flows.servers])
    balance = np.pad(flows.input_output, ((0, 0), (0, 1)))
    found = linprog(cost, capacity, np.zeros(len(capacity)), balance, rates)
    return (float(found.fun), found.x[:-1]) if found.success else None


def best_allocation(flows: Flows, rates: Floats, activity_cost: Floats, start: Floats) -> Floats:
    """Return the allocation that minimises the queues plus the activity costs, by a barrier method.

    `start` must leave spare servers in every pool.

    The barrier keeps every activity slightly in use, so that the answer is unique and moves smoothly with the rates.
    """
    balance, use, servers = flows
    allocation = start + 0.1 * ((servers - use @ start) / use.sum(axis=1)) @ use
    for barrier in _BARRIERS:
        for _ in range(_NEWTON_STEPS):
            queues = queues_at(use @ allocation, servers)
            gradient = queues.slope @ use + activity_cost - barrier / allocation
            hessian = use.T @ (queues.curvature[:, None] * use) + np.diag(barrier / allocation**2)
            conditions = np.block([[hessian, balance.T], [balance, np.zeros((len(rates), len(rates)))]])
            step = np.linalg.solve(conditions, np.append(-gradient, rates - balance @ allocation))[: len(allocation)]
            # This is the step as a share of the distance to each bound: no servers on an activity, or none idle in a
            # pool.
            reach = np.append(-step / allocation, use @ step / (servers - use @ allocation))
            allocation = allocation + step / max(1, reach.max() / 0.7)
            if np.abs(reach).max() < (1e-7 if barrier == _BARRIERS[-1] else 0.1):
                break
    return allocation
