"""The length of a queue at which its jobs should overflow to dearer servers, or be blocked.

Each threshold balances idle servers against waiting jobs in a birth–death chain with a reflecting barrier, after Naor.
"""

from typing import Any

import numpy as np

from .._tracking import Floats
from .birth_death import MOST_STATES, NEGLIGIBLE, OVERWHELMING
from .jit import compiled
from .parameters import Parameters
from .records import Snapshot, marginal_cost

_BLOCKING = -1  # stands in place of an activity
_SAME_COST = 0.97  # two activities cost the same if the ratio of their costs is closer to 1 than this
_LEAST_SPARE = 0.1  # even a full pool has idle servers at times; this many, in √servers


def least_queues(snapshot: Snapshot, parameters: Parameters) -> Floats:
    """Return each activity's `min_queue`: the queue from which it should help its class's cheaper activities."""
    pools, min_queue = snapshot.pools, np.ones(len(snapshot.activities))
    # A pool is dearest when it has a queue. The fuller it is, the less of its price applies while a server is idle.
    spare = pools["idle"] / np.sqrt(pools["servers"] + 1e-9) + _LEAST_SPARE
    pools["idle_price"] = pools["price"] * parameters.idle_price * spare / (spare + 1)
    if parameters.overflow_thresholds:
        _write_least_queues(snapshot, min_queue)
    return min_queue


def queue_limits(snapshot: Snapshot, block_cost: Floats) -> Floats:
    """Return the queue length at which each class is better blocked, if it has only its planned servers."""
    snapshot.pools["idle_price"] = snapshot.pools["price"]
    limits = np.full(len(block_cost), np.inf)
    for i in np.flatnonzero(block_cost < snapshot.classes["most"]):
        limits[i] = _longest_queue(snapshot, int(i), _BLOCKING, block_cost[i])
    return np.where(limits < MOST_STATES, limits, np.inf)


@compiled
def _write_least_queues(snapshot: Snapshot, min_queue: Floats) -> None:
    for j in range(len(min_queue)):
        activity = snapshot.activities[j]
        pool = snapshot.pools[activity.pool]
        if pool.servers > 0 and not activity.is_main:
            price = activity.per_job - (pool.price - pool.idle_price) / activity.speed
            min_queue[j] += _longest_queue(snapshot, activity.job_class, j, price)


@compiled
def _longest_queue(snapshot: Snapshot, i: int, j: int, price: float) -> int:
    """Return the longest queue of class i to leave for its first choices, when activity j takes jobs at this price."""
    job_class, servers, capacity, worth = snapshot.classes[i], 0.0, 0.0, 0.0
    for other in snapshot.activities:
        pool = snapshot.pools[other.pool]
        if other.job_class == i and pool.servers > 0 and (j == _BLOCKING or _precedes(other, snapshot.activities[j])):
            own = other.busy + pool.idle
            # A server whom this class leaves idle is wasted, unless other classes take the server up.
            saving = other.speed * (price - other.per_job) + pool.price - (1 - own / pool.servers) * pool.idle_price
            if saving > 0 or j != _BLOCKING:
                servers, capacity, worth = servers + own, capacity + own * other.speed, worth + own * saving
    if worth <= 0 or servers < 0.01:
        return 0
    idle_cost, speed = worth / servers, capacity / servers

    mass, cost, chance, idle = 1.0, 0.0, 1.0, 0
    while idle < min(servers, MOST_STATES) and mass * NEGLIGIBLE < chance < OVERWHELMING:
        chance *= (servers - idle) * speed / job_class.inflow
        idle += 1
        mass, cost = mass + chance, cost + chance * idle * idle_cost
    # One more place in the queue pays for as long as the cost of that state is below the mean cost.
    chance, queue_cost = 1.0, 0.0
    for queue in range(1, MOST_STATES + 1):
        queue_cost += marginal_cost(job_class, float(queue)) + job_class.deferral_cost
        queue_cost -= job_class.leave_rate * idle_cost / speed
        if queue_cost >= cost / mass or chance > OVERWHELMING:
            return queue - 1
        chance *= job_class.inflow / (capacity + queue * job_class.leave_rate)
        mass, cost = mass + chance, cost + chance * queue_cost
    return MOST_STATES


@compiled
def _precedes(one: Any, other: Any) -> bool:
    """Return whether a class prefers one activity to another: it is cheaper, or as cheap but faster and more used."""
    if one.per_job < other.per_job * _SAME_COST:
        return True
    return one.per_job * _SAME_COST < other.per_job and one.speed > other.speed and one.busy > other.busy
