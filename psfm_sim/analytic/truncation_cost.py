"""About what one more job would cost a network, for the jobs that a chain must drop at its caps."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.model.network import Network

_HEAVIEST = 0.999


class TruncationCost(NamedTuple):
    """By class. In one M/M/1 queue, spending + delay × the cost rate of the jobs present is exact.

    Attributes:
        spending: The least that its activities cost from here on.
        delay: By how long it holds up the other jobs.
        is_loose: Whether that cannot be said, so that only its loss penalty is known.
    """

    spending: Floats
    delay: Floats
    is_loose: Flags


def truncation_cost_of(network: Network, rates: Floats, servers: Ints) -> TruncationCost:
    must_serve = np.isinf(network.loss_penalty)
    overloaded = (load := load_of(network, rates, servers)) >= _HEAVIEST
    if overloaded:
        load = load_of(network, rates * must_serve, servers)
    alone = np.array([load_of(network, job, servers) for job in np.eye(len(rates))])
    spending = [linprog(np.maximum(network.activity_cost, 0), **_flows(network, job)).fun for job in np.eye(len(rates))]
    is_loose = ~np.isfinite(alone) | overloaded
    delay = np.nan_to_num(alone, posinf=0) / (1 - min(load, _HEAVIEST))
    return TruncationCost(np.nan_to_num(np.array(spending, float)), delay, is_loose & ~must_serve)


def load_of(network: Network, rates: Floats, servers: Ints) -> float:
    """The least utilisation of the busiest pool at which all these arrivals are served. Infinite if there is none."""
    cost = np.append(np.zeros(len(network.activities)), 1)
    capacity = np.column_stack([network.capacity_use, -servers])
    found = linprog(cost, capacity, np.zeros(len(servers)), np.pad(network.input_output, ((0, 0), (0, 1))), rates)
    return float(found.fun) if found.success else math.inf


def _flows(network: Network, rates: Floats) -> dict[str, Floats]:
    return {"A_eq": network.input_output, "b_eq": rates}
