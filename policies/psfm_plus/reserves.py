"""The idle servers that an activity should leave for costlier classes, when a service cannot be interrupted.

The activity is taken always to have work. The costlier classes then see a birth–death chain in which the idle servers
never exceed the reserve, and the best reserve balances their waiting against what those servers could have earned.
"""

from typing import Any, NamedTuple

import numpy as np

from .._tracking import Floats
from .birth_death import MOST_STATES, NEGLIGIBLE, OVERWHELMING
from .jit import compiled
from .parameters import Parameters
from .records import Snapshot, marginal_cost

_FULL_USE = 0.1  # a class that has this share of its busy servers in a pool counts as using all of that pool


class Protected(NamedTuple):
    """The classes that a reserve would protect, as one queue.

    Attributes:
        arrivals: Their flow into service.
        servers, speed: The servers who take them or do the activity in question, and their mean service rate.
        regret: How much more a waiting job of theirs costs than one of the activity's class.
        leave_rate: The rate at which such a job leaves unserved.
        elsewhere: The idle servers in their other pools.
    """

    arrivals: float
    servers: float
    speed: float
    regret: float
    leave_rate: float
    elsewhere: float


def reserves(snapshot: Snapshot, parameters: Parameters) -> Floats:
    """Return each activity's `reserve`. It always leaves the activity one server of those on duty."""
    reserve, scratch = np.zeros(len(snapshot.activities)), np.zeros(len(snapshot.pools))
    if parameters.reserves:
        _write_reserves(snapshot, parameters.reserve_spread, parameters.reserve_elsewhere, scratch, reserve)
    return reserve


@compiled
def _write_reserves(snapshot: Snapshot, spread: float, worth_elsewhere: float, reach: Floats, reserve: Floats) -> None:
    for j in range(len(reserve)):
        activity = snapshot.activities[j]
        pool = snapshot.pools[activity.pool]
        protected = _protected(snapshot, activity, _gain(snapshot, activity, 0.0, spread) - pool.price, reach)
        if protected.regret > 0:
            idle = _best_barrier(snapshot, activity, protected, spread) - worth_elsewhere * protected.elsewhere
            reserve[j] = max(np.floor(min(idle + 0.5, pool.on_duty - 1)), 0.0)


@compiled
def _protected(snapshot: Snapshot, activity: Any, surcharge: float, reach: Floats) -> Protected:
    """Return the classes in an activity's pool whose waiting costs more, when a server costs this above the price."""
    # A job that is left waiting here costs little if its class has faster servers, one of whom will soon take it.
    own_cost = max(_net_waiting_cost(snapshot, activity, surcharge), 0.0) * (1 - activity.faster) ** 2
    servers, flow = activity.busy + 1e-300, activity.busy * activity.speed
    arrivals, regret, leaving, elsewhere = 1e-300, 0.0, 0.0, 0.0
    for k in range(len(reach)):
        reach[k] = 0
    for rival in snapshot.activities:
        if rival.pool != activity.pool or rival.job_class == activity.job_class:
            continue
        extra_cost = _net_waiting_cost(snapshot, rival, surcharge) - own_cost
        share = _use(rival) * _share_from_outside(snapshot, rival) * (extra_cost > 0)
        for other in snapshot.activities:
            if other.job_class == rival.job_class:
                served = share * other.busy * other.speed
                servers, flow, arrivals = servers + share * other.busy, flow + served, arrivals + served
                regret += served * extra_cost
                leaving += served * snapshot.classes[rival.job_class].leave_rate
                reach[other.pool] = max(reach[other.pool], share * _use(other))
    for k in range(len(reach)):
        elsewhere += reach[k] * snapshot.pools[k].idle * (k != activity.pool)
    available = servers + snapshot.pools[activity.pool].idle + elsewhere
    return Protected(arrivals, available, flow / servers, regret / arrivals, leaving / arrivals, elsewhere)


@compiled
def _best_barrier(snapshot: Snapshot, activity: Any, protected: Protected, spread: float) -> int:
    """Return the number of idle servers at which the activity should start to take them."""
    mass, cost, chance, queue = 1.0, 0.0, 1.0, 0
    while queue < MOST_STATES and mass * NEGLIGIBLE < chance < OVERWHELMING:
        queue += 1
        chance *= protected.arrivals / (protected.servers * protected.speed + queue * protected.leave_rate)
        mass, cost = mass + chance, cost + chance * queue * protected.regret
    # One more idle server pays for as long as the idleness that it adds costs less than the mean cost of waiting.
    chance, idle, idleness = 1.0, 0, 0.0
    while idle + 1 < protected.servers and chance < OVERWHELMING:
        chance *= (protected.servers - idle) * protected.speed / protected.arrivals
        gain = _gain(snapshot, activity, (idleness + chance * (idle + 1)) / (mass + chance), spread)
        if (idle + 1 - idleness / mass) * gain >= cost / mass:
            break
        idle += 1
        mass, idleness = mass + chance, idleness + chance * idle
    return idle


@compiled
def _gain(snapshot: Snapshot, activity: Any, withheld: float, spread: float) -> float:
    """Return what a server earns per time unit on an activity whose class has a queue, with some servers withheld."""
    job_class, servers, spare = snapshot.classes[activity.job_class], 0.0, -withheld * _use(activity)
    for other in snapshot.activities:
        if other.job_class == activity.job_class:
            servers += _use(other) * snapshot.pools[other.pool].servers
            spare += _use(other) * snapshot.pools[other.pool].idle
    spare = max(spare, 1e-3)
    # The job would otherwise wait for a service, or less if it has faster servers, and for any chance queue.
    services = 1 - activity.faster * (1 - 1 / np.sqrt(1 + job_class.load)) + spread * servers / spare**2
    wait = services / job_class.speed
    queue = max(job_class.typical_queue, min(servers / spare, job_class.inflow * job_class.patience))
    waiting_cost = marginal_cost(job_class, queue) + job_class.deferral_cost
    value = max((job_class.price + waiting_cost * wait) / (1 + job_class.leave_rate * wait), job_class.price)
    surplus = activity.speed * (min(value, job_class.most) - activity.per_job)
    return max(snapshot.pools[activity.pool].price + surplus, 1e-9)


@compiled
def _use(activity: Any) -> float:
    return min(activity.mix / _FULL_USE, 1.0)


@compiled
def _net_waiting_cost(snapshot: Snapshot, activity: Any, surcharge: float) -> float:
    """Return the cost of a job's waiting, less the service that its leaving would save."""
    job_class = snapshot.classes[activity.job_class]
    price = min(activity.per_job + surcharge / activity.speed, job_class.block_cost)
    return job_class.waiting_cost - job_class.leave_rate * price


@compiled
def _share_from_outside(snapshot: Snapshot, activity: Any) -> float:
    """Return the share of an activity's jobs that its own pool did not create. The others come with a free server."""
    internal = 0.0
    for j in range(len(snapshot.activities)):
        if snapshot.activities[j].pool == activity.pool:
            internal += snapshot.created[activity.job_class, j] * snapshot.activities[j].busy
    return 1 - internal / snapshot.classes[activity.job_class].inflow
