"""The steady network that stands for the first step of the transient model.

A step of length Δ is the pointwise problem (20) of a network with two changes. The backlog arrives again, at the rate
Q / Δ. And each waiting job also leaves at the rate 1 / Δ, at the next step's price. Both changes vanish as Δ grows.
"""

import numpy as np

from .._tracking import Floats
from .jit import compiled
from .records import Snapshot, marginal_cost
from .standard import StandardForm
from .transient import Plan, Steps

_SAME_SPEED = 1.02  # an activity counts as faster than another only by more than this factor


def snapshot_of(standard: StandardForm, steps: Steps, backlog: Floats, plan: Plan, typical_queue: float) -> Snapshot:
    """Return the network of the first step, with the plan's solution. `typical_queue` is in units of √load."""
    snapshot = standard.records.copied()
    classes, pools, deferral_rate = snapshot.classes, snapshot.pools, 1 / steps.lengths[0]
    pools["servers"], pools["on_duty"], pools["price"] = steps.servers[0], steps.on_duty, plan.server_price[0]
    classes["backlog"], classes["arrivals"] = backlog, steps.rates[0] + deferral_rate * backlog
    classes["price"], classes["queue"], classes["blocked"] = plan.job_price[0], plan.queue[0], plan.blocked[0]
    if len(steps.lengths) > 1:
        classes["deferral_cost"] = deferral_rate * np.maximum(plan.job_price[1], 0)
    snapshot.activities["busy"] = plan.busy[0]
    _write_flows(snapshot)
    _write_queues(snapshot, deferral_rate, standard.endless, typical_queue)
    return snapshot


@compiled
def _write_flows(snapshot: Snapshot) -> None:
    """Write what follows from the busy servers and the prices."""
    classes, pools, activities, created, onward = snapshot
    for pool in pools:
        pool.idle, pool.price = pool.servers, pool.price * (pool.servers > 0)
    for job_class in classes:
        job_class.inflow, job_class.price = job_class.arrivals + 1e-9, max(job_class.price, 0.0)
    for activity in activities:
        pool = pools[activity.pool]
        activity.busy *= pool.servers > 0
        pool.idle = max(pool.idle - activity.busy, 0.0)
        classes[activity.job_class].load += activity.busy + 1e-9
    for activity in activities:
        job_class = classes[activity.job_class]
        activity.mix = (activity.busy + 1e-9) / job_class.load
        job_class.speed += activity.mix * activity.speed
        activity.is_main = True
        for other in activities:
            if other.job_class == activity.job_class:
                activity.is_main &= other.busy <= activity.busy
                other.faster += activity.mix * (other.speed * _SAME_SPEED < activity.speed)
    for j in range(len(activities)):
        activity = activities[j]
        cost = activity.cost + pools[activity.pool].price
        for i in range(len(classes)):
            if created[i, j]:
                classes[i].inflow += created[i, j] * activity.busy
                onward[activity.job_class, i] += created[i, j] * activity.mix / classes[activity.job_class].speed
                cost += created[i, j] * classes[i].price
        activity.per_job = cost / activity.speed
    for job_class in classes:
        job_class.speed = job_class.speed or 1 / job_class.service
        job_class.load = job_class.inflow / job_class.speed


@compiled
def _write_queues(snapshot: Snapshot, deferral_rate: float, endless: float, typical_queue: float) -> None:
    """Write each class's rates and costs of waiting, from the plan's queue and blocked flow."""
    for job_class in snapshot.classes:
        job_class.blocked *= job_class.block_cost < np.inf
        job_class.leave_rate = job_class.loss_rate + deferral_rate
        job_class.patience = 1 / max(job_class.leave_rate, 1 / endless)
        job_class.put_off = job_class.queue if deferral_rate else 0.0
        mean_queue = (job_class.queue + job_class.backlog) / 2 if deferral_rate else job_class.queue
        job_class.typical_queue = max(mean_queue, typical_queue * np.sqrt(job_class.load))
        job_class.waiting_cost = marginal_cost(job_class, job_class.typical_queue) + job_class.deferral_cost
        job_class.most = np.inf if job_class.convex_cost else job_class.waiting_cost * job_class.patience
