"""The rule for networks with general activities, which take several jobs or servers at once."""

from functools import lru_cache

import numpy as np

from psfm_sim import Directive, FluidModel, Network

from .._costs import waiting_cost
from .factors import Factors
from .standard import ENDLESS_PATIENCE


@lru_cache(maxsize=8)
def has_general_activities(network: Network) -> bool:
    quantities = np.vstack([network.incidence, network.capacity_use])
    return bool(network.outputs.any() or (quantities.sum(axis=0) != 2).any() or not np.isin(quantities, (0, 1)).all())


@lru_cache(maxsize=2048)
def general_directive(
    network: Network, rates: tuple[float, ...], servers: tuple[float, ...], factors: Factors
) -> Directive:
    """Return a directive that ranks by cμ, with queue limits that allow for random variation.

    A job that waits for other inputs is not described by a birth–death chain, so no job values are used.
    """
    fluid, speed = FluidModel(network).solve(rates, servers), network.service_rate + network.service_abandon_rate
    convexity = network.holding_power * np.maximum(fluid.queue, 1) ** (network.holding_power - 1)
    waiting = (waiting_cost(network) + network.holding_cost * (convexity - 1)) * factors.urgency
    inflow = rates + (network.routing + network.outputs) * network.service_rate @ fluid.allocation
    patience = 1 / np.maximum(network.abandon_rate, speed.min() / ENDLESS_PATIENCE)
    room = np.ceil(np.sqrt(np.maximum(inflow, 1e-9) * patience) * factors.admit)
    queue_limit = np.where(network.prefers_blocking, room, np.inf)
    return Directive(priority=waiting @ network.incidence * speed, queue_limit=queue_limit)
