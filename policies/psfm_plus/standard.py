"""A network in standard form, so that no decision depends on how its file was written.

Names are in alphabetical order, and the units of time and cost come from the network itself. Any patience that is far
longer than every wait is treated as infinite. A caller who will redial counts as still waiting, and a limit on
a queue counts as impatience.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from psfm_sim import Network, Scenario

from .._costs import rounded_off, waiting_cost
from .._tracking import Flags, Floats, Ints
from .records import ACTIVITY, CLASS, POOL, Snapshot, new_records

ENDLESS_PATIENCE = 1000  # patience of more than this many of the slowest service times is treated as infinite
_ROUNDS = 2000


@dataclass(frozen=True, eq=False)
class StandardForm:
    """The network in standard form, with what is needed to convert back to the original.

    Attributes:
        records: The same network for compiled code, with no operating point.
        classes, pools: The index in the original network of each class and pool.
        class_places, activity_places: The index here of each class and activity of the original network.
        time, cost_rate: The standard units of time and of cost rate, measured in the original's units.
        spending: The least that the remaining activities of a job in each class will cost, under any policy.
        cost_of_serving: By activity, the part of its score that comes from its own cost and from that spending.
        lossless: Whether each class can neither abandon, balk nor be blocked.
        overflow: By class, the part of the loss rate that comes from filling a limited queue.
    """

    network: Network
    records: Snapshot
    classes: Ints
    pools: Ints
    class_places: Ints
    activity_places: Ints
    time: float
    cost_rate: float
    spending: Floats
    cost_of_serving: Floats
    lossless: Flags
    overflow: Floats

    @cached_property
    def endless(self) -> float:
        """The patience that counts as infinite."""
        return float(ENDLESS_PATIENCE / self.records.activities["speed"].min())

    @cached_property
    def parts(self) -> int:
        """The number of connected components that have classes."""
        return int(self.records.classes["part"].max()) + 1

    @cached_property
    def is_routed(self) -> bool:
        return bool(self.records.created.any())

    @cached_property
    def is_convex(self) -> bool:
        return bool(self.records.classes["convex_cost"].any())

    @cached_property
    def only_lossless_stages(self) -> Flags:
        """Whether each class is in a connected component that routes jobs onward, and never loses one."""
        part = self.records.classes["part"]
        is_fed, loses = (np.bincount(part, flags) > 0 for flags in (self.records.created.any(axis=1), ~self.lossless))
        return (is_fed & ~loses)[part]

    @cached_property
    def blocks_by_wait(self) -> Flags:
        """Whether each class can be blocked and has a non-exponential patience that the fluid model can weigh."""
        is_timed = [bool(patience and patience.distribution != "exponential") for patience in self.network.patience]
        return is_timed & np.isfinite(self.network.block_cost) & (not self.is_convex)

    @cached_property
    def feeds_and_abandons(self) -> Flags:
        """Whether each activity sends jobs on, and takes them from a class in which they do not wait for ever."""
        leaves = (self.records.classes["loss_rate"] * self.endless > 1 + 1e-6) & ~self.lossless
        return self.network.routing.any(axis=0) & leaves[self.network.activity_class]

    @cached_property
    def visits(self) -> Floats:
        """The visits to each class (row) of a job that enters each class (column), if activities share equally."""
        network = self.network
        onward = network.routing @ network.incidence.T / np.maximum(network.incidence.sum(axis=1), 1)
        return rounded_off(np.linalg.inv(np.eye(len(onward)) - onward * (1 - 1e-6)).clip(0))

    @cached_property
    def fastest_first(self) -> Ints:
        return np.argsort(-self.records.activities["speed"], kind="stable")

    @cached_property
    def slowest(self) -> Floats:
        """The mean service time of each class's slowest activity."""
        return np.where(self.network.incidence > 0, 1 / self.network.service_rate, 0).max(axis=1)

    @cached_property
    def giving_up(self) -> Floats:
        """The rate at which a waiting job of each class leaves, or runs up the cost of having been blocked."""
        classes = self.records.classes
        blocking = classes["linear_cost"] / np.maximum(classes["block_cost"], 1e-300)
        return np.maximum(classes["loss_rate"] * ~self.lossless, blocking)

    @cached_property
    def most_entries(self) -> int:
        """The most classes and pools that one activity affects."""
        return int(np.count_nonzero(self.records.created, axis=0).max()) + 2


@lru_cache(maxsize=8)
def standard_form(network: Network, overflow: tuple[float, ...] | float = 0.0) -> StandardForm:
    """Return the standard form of a network that has no general activities. See `overflow_rates` for `overflow`."""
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
        if patient[i] and network.holding_power[i] == 1:
            table["holding_cost"] = waiting_cost(network)[i] / cost_rate
        if lossless[i]:  # the fluid model needs some price on what it cannot serve
            table |= {"patience": endless, "abandon_cost": max(spending[i], 0) / cost_rate}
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
    # The engine and the costs of waiting both subtract the spending that abandonment saves, so it is added back once.
    refund = (network.abandon_rate * gives_up)[classes] * time * spending
    overflowing = (overflow * gives_up)[classes] * time
    return StandardForm(
        network=standard,
        records=_records_of(standard, spending, overflowing),
        classes=classes,
        pools=pools,
        class_places=classes.argsort(),
        activity_places=activities.argsort(),
        time=time,
        cost_rate=cost_rate,
        spending=spending,
        cost_of_serving=refund[standard.activity_class] - standard.activity_cost,
        lossless=lossless[classes],
        overflow=rounded_off(overflowing),
    )


def overflow_rates(network: Network, arrival_rates: Floats) -> tuple[float, ...]:
    """Return the rate at which each waiting job gets another blocked, in a class with a `queue_limit`.

    At full load, the lengths of a queue from 0 to its limit are about equally likely, and it blocks at the last.
    """
    limit = np.maximum(network.queue_limit, 1)
    rates = 2 * arrival_rates / (limit * (limit + 1)) * np.isfinite(network.block_cost)
    return tuple(rounded_off(rates).tolist())


def _records_of(network: Network, spending: Floats, overflow: Floats) -> Snapshot:
    from scipy.sparse.csgraph import connected_components

    count, speed = len(network.classes), network.service_rate
    # An announcement drives jobs away as if they had about twice their willingness as patience.
    balk_rate = np.array([0.5 / limit.expectation if limit else 0 for limit in network.willingness])
    loss_rate, is_convex = network.abandon_rate + balk_rate + overflow, network.holding_power > 1
    losing = network.abandon_rate * network.abandon_cost + balk_rate * network.balk_cost
    losing += overflow * np.where(overflow > 0, network.block_cost, 0)
    touches = np.vstack([network.incidence + network.routing, network.capacity_use])
    part = connected_components(touches @ touches.T > 0)[1]
    classes = new_records(
        CLASS,
        count,
        part=part[:count],
        service=rounded_off(1 / np.maximum((network.incidence * speed).max(axis=1), speed.min())),
        loss_rate=rounded_off(loss_rate),
        linear_cost=rounded_off(np.maximum(network.holding_cost * ~is_convex + losing - loss_rate * spending, 0)),
        convex_cost=rounded_off(network.holding_cost * is_convex),
        power=network.holding_power,
        block_cost=rounded_off(np.maximum(network.block_cost - spending, 0)),
    )
    activities = new_records(
        ACTIVITY,
        len(speed),
        job_class=network.activity_class,
        pool=network.activity_pool,
        speed=rounded_off(speed),
        cost=np.maximum(network.activity_cost - spending @ network.input_output, 0).round(9),
    )
    pools, created = new_records(POOL, len(network.pools), part=part[count:]), rounded_off(network.creation)
    return Snapshot(classes, pools, activities, np.ascontiguousarray(created), np.zeros((count, count)))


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
