"""The parts of an activity's score that do not depend on the values of jobs."""

from functools import lru_cache

import numpy as np

from psfm_sim import Network

from .._costs import rounded_off
from .._tracking import Floats
from .factors import Factors
from .parameters import Parameters
from .records import Snapshot

_TIE_BREAKER = 1e-7  # as a share of the highest cost of waiting


def waiting_costs(snapshot: Snapshot, window: float, factors: Factors, parameters: Parameters) -> tuple[Floats, Floats]:
    """Return the cost of a waiting job in each class, as a constant and a weight on Q^(`holding_power` − 1).

    The cost includes the change in the job's price from this step to the next. It is therefore near 0 for a job that
    the plan leaves waiting, since its price then falls as fast as its cost of waiting accrues.
    """
    classes = snapshot.classes
    # The marginal cost is exact for the first job, and has the derivative's term for a long queue.
    slope = classes["convex_cost"] * classes["power"]
    constant = classes["linear_cost"] + classes["convex_cost"] - slope
    constant = constant * factors.urgency + classes["deferral_cost"] - classes["price"] / window
    if not slope.any():
        return constant, slope

    # A cost of waiting that lasts also adds to the job's value, which a faster activity removes sooner, as in Gcμ.
    lasts = parameters.convex_persistence * classes["load"].sum() / classes["inflow"].sum()
    added = classes["speed"] * lasts / (1 + classes["loss_rate"] * lasts)
    net = constant - classes["loss_rate"] * classes["price"]
    return constant + added * np.where(slope > 0, net, np.maximum(net, 0)), slope * factors.urgency * (1 + added)


def charges(snapshot: Snapshot, parameters: Parameters) -> Floats:
    """Return what each activity is charged per time unit for the server whom it commits."""
    classes, pools, activities = snapshot[:3]
    own, per_job, pool = activities["job_class"], activities["per_job"], pools[activities["pool"]]
    cheapest = np.full(len(classes), per_job.max())
    np.minimum.at(cheapest, own, np.where(pool["servers"] > 0, per_job, np.inf))
    # The larger a class, the sooner its next cheap server comes, and the less waiting a dear one saves.
    reduced_cost = (per_job - cheapest[own]) * (1 + classes["load"][own]) ** parameters.charge_power
    # Between servers of the same cost, a class goes first to those whom other classes need least.
    others = (pool["servers"] - pool["idle"] - activities["busy"]) / np.maximum(pool["servers"], 1)
    contest = others * pool["price"] / activities["speed"]
    contest -= np.bincount(own, activities["mix"] * contest)[own]
    return (parameters.charge * reduced_cost + parameters.contest * contest) * activities["speed"]


@lru_cache(maxsize=8)
def tie_breakers(network: Network) -> Floats:
    """Return tiny priorities that break ties by speed and then by name.

    They are positive, so work is still done when it gains nothing, as when no costs are given.
    """
    place = np.argsort(np.argsort(rounded_off(network.service_rate), kind="stable"))
    return _TIE_BREAKER * np.log(np.pi + place)  # irregular, so that no two assignments tie
