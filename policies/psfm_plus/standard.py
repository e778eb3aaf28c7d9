"""A network in standard form, so that no decision depends on how its file was written.

Names are in alphabetical order, and the units of time and cost come from the network itself. Any patience that is far
longer than every wait is treated as infinite. A caller who will redial counts as still waiting.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from psfm_sim import Network, Scenario

from .._costs import rounded_off, waiting_cost
from .._tracking import Flags, Floats, Ints

ENDLESS_PATIENCE = 1000  # patience of more than this many of the slowest service times is treated as infinite
_ROUNDS = 2000


class StandardForm(NamedTuple):
    """The network in standard form, with what is needed to convert back to the original.

    Attributes:
        classes, pools, activities: The index in the original network of each class, pool and activity.
        time, cost_rate: The standard units of time and of cost rate, measured in the original's units.
        spending: The least that the remaining activities of a job in each class will cost, under any policy.
        lossless: Whether each class can neither abandon, balk nor be blocked.
    """

    network: Network
    classes: Ints
    pools: Ints
    activities: Ints
    time: float
    cost_rate: float
    spending: Floats
    lossless: Flags


@lru_cache(maxsize=8)
def standard_form(network: Network) -> StandardForm:
    """Return the standard form of a network that has no general activities."""
    classes, pools, activities = (np.argsort(names) for names in (network.classes, network.pools, network.activities))
    speed = network.removal.sum(axis=0)
    time, endless = float(np.median(1 / speed)), ENDLESS_PATIENCE / speed.min()
    gives_up = 1 - network.redial_chance
    attempts = 1 / np.maximum(gives_up, 1e-300)
    patient = network.abandon_rate * gives_up * endless < 1
    cost_rate = float(waiting_cost(network).max() or np.abs(network.activity_cost).max() or 1)
    stays = np.isinf(network.block_cost) & np.array([willingness is None for willingness in network.willingness])
    lossless = patient & (stays | (gives_up == 0))
    spending = _least_spending(network)

    def class_table(i: int) -> dict[str, Any]:
        table = {
            "holding_cost": network.holding_cost[i] / cost_rate,
            "holding_power": network.holding_power[i],
            "abandon_cost": network.abandon_cost[i] / cost_rate,
            "block_cost": network.block_cost[i] / cost_rate if np.isfinite(network.block_cost[i]) else None,
            "patience": None if patient[i] else network.patience[i],
            "willingness": network.willingness[i],
            "balk_cost": network.balk_cost[i] / cost_rate,
        }
        if gives_up[i] == 0:
            table |= dict.fromkeys(("block_cost", "willingness", "balk_cost"))
        elif gives_up[i] < 1:
            table |= {
                key: table[key] and table[key] * attempts[i] for key in ("abandon_cost", "block_cost", "balk_cost")
            }
            table["patience"] = None if patient[i] else attempts[i] / network.abandon_rate[i]
        if patient[i]:
            table["holding_cost"] = waiting_cost(network)[i] / cost_rate
        if lossless[i]:  # the fluid model needs some price on what it cannot serve
            table |= {"patience": endless, "abandon_cost": max(spending[i], 0) / cost_rate, "holding_power": 1}
        return {key: value for key, value in table.items() if value is not None}

    def activity_table(j: int) -> dict[str, Any]:
        onward = network.creation[:, j] / speed[j]
        return {
            "class": network.classes[network.activity_class[j]],
            "pool": network.pools[network.activity_pool[j]],
            "service": 1 / speed[j],
            "next": {network.classes[i]: min(onward[i], 1) for i in classes if onward[i]},
            "cost_rate": network.activity_cost[j] / cost_rate,
        }

    table = {
        "horizon": 1,
        "classes": {network.classes[i]: class_table(i) for i in classes},
        "pools": {network.pools[k]: {} for k in pools},
        "activities": {network.activities[j]: activity_table(j) for j in activities},
        "demand": {"rates": {}},
    }
    standard = Scenario(table).scaled(speed=time).network
    spending = rounded_off(spending[classes] / cost_rate / time)
    return StandardForm(standard, classes, pools, activities, time, cost_rate, spending, lossless[classes])


def _least_spending(network: Network) -> Floats:
    """Return the least cost of the remaining activities of a job in each class, by value iteration.

    A job that is cheaper to lose than to serve counts at its loss penalty.
    """
    speed, spending = network.removal.sum(axis=0), np.zeros(len(network.classes))
    for _ in range(_ROUNDS):
        by_activity = (network.activity_cost + spending @ network.creation) / speed
        least = np.where(network.incidence > 0, by_activity, np.inf).min(axis=1)
        least = np.nan_to_num(np.minimum(least, network.loss_penalty), posinf=0)
        if np.allclose(least, spending, rtol=1e-13, atol=0):
            break
        spending = least
    return least
