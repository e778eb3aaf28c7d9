"""An estimate of what one more job costs a network, used to price the jobs that a chain drops at its caps."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.model.network import Network

_HEAVIEST_LOAD = 0.999


class TruncationCost(NamedTuple):
    """The cost of one more job of each class, as spending + delay × the holding cost rate of the jobs present.

    The formula is exact for one M/M/1 queue.

    Attributes:
        spending: The least that the job's remaining activities cost.
        delay: The time by which the job delays the other jobs.
        is_unknown: Whether the formula does not apply, so that only the class's loss penalty is known.
    """

    spending: Floats
    delay: Floats
    is_unknown: Flags


def truncation_cost_of(network: Network, rates: Floats, servers: Ints) -> TruncationCost:
    must_serve = np.isinf(network.loss_penalty)
    overloaded = (load := bottleneck_load(network, rates, servers)) >= _HEAVIEST_LOAD
    if overloaded:
        load = bottleneck_load(network, rates * must_serve, servers)
    alone = np.array([bottleneck_load(network, job, servers) for job in np.eye(len(rates))])
    spending = [linprog(np.maximum(network.activity_cost, 0), **_flows(network, job)).fun for job in np.eye(len(rates))]
    is_unknown = ~np.isfinite(alone) | overloaded
    delay = np.nan_to_num(alone, posinf=0) / (1 - min(load, _HEAVIEST_LOAD))
    return TruncationCost(np.nan_to_num(np.array(spending, float)), delay, is_unknown & ~must_serve)


def bottleneck_load(network: Network, rates: Floats, servers: Ints) -> float:
    """Return the least utilisation of the busiest pool that serves all these arrivals, or infinity if none does."""
    cost = np.append(np.zeros(len(network.activities)), 1)
    capacity = np.column_stack([network.capacity_use, -servers])
    found = linprog(cost, capacity, np.zeros(len(servers)), np.pad(network.input_output, ((0, 0), (0, 1))), rates)
    return float(found.fun) if found.success else math.inf


def _flows(network: Network, rates: Floats) -> dict[str, Floats]:
    return {"A_eq": network.input_output, "b_eq": rates}
