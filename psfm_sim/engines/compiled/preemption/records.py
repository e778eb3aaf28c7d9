"""What the compiled engine keeps only where services can be interrupted."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Records, clone, record, spans
from psfm_sim.control.rules import Rules, tie_order
from psfm_sim.engines.matching import Matching, new_matching
from psfm_sim.model.network import Network

REBUILT, REPAIRED, ASSIGNED = range(3)
_CLEAR = 1e-9  # a share of a score that no rounding hides

_MODE = record(places="method", flags="drifts")
# `number` counts the visits as they begin. The rest links a job in service into its activity's heap.
_SENIORITY = record(counts="number", places="child sibling previous")
# A lane's jobs end with the one in slot `cursor`, which is the class's `end`-th oldest.
_LANE = record(
    reals="priority queue_weight wait_weight min_queue min_score most",
    counts="held end standing tie_rank",
    places="activity job_class pool cursor",
)
_CLASS = record(places="first last", flags="changed")
_POOL = record(counts="held", places="first last", flags="changed contested")


class Preemption(NamedTuple):
    """Lanes are listed by class, best first, and `pool_lanes` lists them again by pool."""

    mode: Records  # a single one
    matching: Matching
    lanes: Records
    pool_lanes: Records
    classes: Records
    pools: Records
    seniority: Records  # for each slot of the jobs
    oldest: Records  # the root of each activity's heap, or 0, which is no job's slot


def new_preemption(network: Network) -> Preemption:
    return Preemption(
        mode=np.zeros(1, _MODE),
        matching=new_matching(network),
        lanes=np.zeros(0, _LANE),
        pool_lanes=np.zeros(0, np.uint32),
        classes=np.zeros(len(network.classes), _CLASS),
        pools=np.zeros(len(network.pools), _POOL),
        seniority=np.zeros(0, _SENIORITY),
        oldest=np.zeros(len(network.activities), np.uint32),
    )


def following(preemption: Preemption, rules: Rules, network: Network, rescored: bool) -> Preemption:
    """Ready for a new directive, with no server placed. If it is to be `rescored`, there will be nothing to repair."""
    lanes = np.zeros(0, _LANE) if rules.assigned or rescored or rules.overflows.any() else _lanes(rules, network)
    method = ASSIGNED if rules.assigned else REPAIRED if len(lanes) else REBUILT
    preemption.mode[0] = method, lanes["wait_weight"].any()
    preemption.matching.fixed[:], preemption.matching.least[:] = rules.activities["priority"], rules.least_score

    classes, pools, by_pool = preemption.classes, preemption.pools, np.argsort(lanes["pool"], kind="stable")
    classes["first"], classes["last"] = spans(lanes["job_class"], len(classes))
    pools["first"], pools["last"] = spans(lanes["pool"][by_pool], len(pools))
    classes["changed"], pools["changed"], pools["held"] = True, True, 0
    return preemption._replace(lanes=clone(lanes), pool_lanes=by_pool.astype(np.uint32))


@lru_cache(maxsize=256)
def _lanes(rules: Rules, network: Network) -> Records:
    """Each activity's dedicated servers, and its borrowed ones; or none, if the allocation cannot be repaired."""
    rule, activities = rules.activities, len(network.activities)
    lanes = np.zeros((2, activities), _LANE)
    for name in ("priority", "queue_weight", "wait_weight", "min_queue", "min_score"):
        lanes[name] = rule[name]
    lanes["min_queue"][1], lanes["min_score"][1] = 0, -np.inf
    lanes["most"], lanes["standing"] = [rule["borrow"], rule["dedicated"]], [[1], [2]]
    lanes["activity"], lanes["tie_rank"] = np.arange(activities), np.argsort(tie_order(network))
    lanes["job_class"], lanes["pool"] = network.activity_class, network.activity_pool
    lanes["cursor"] = len(network.classes) + network.activity_class

    lanes = lanes[lanes["most"] > 0]
    best_first = (-lanes[name] for name in ("wait_weight", "queue_weight", "priority", "standing"))
    lanes = lanes[np.lexsort([lanes["tie_rank"], *best_first, lanes["job_class"]])]
    looks_elsewhere = rule["reserve"], rule["shortfall_weight"], rule["downstream_weight"] * network.routing.sum(axis=0)
    scores_fall = min(rule["queue_weight"].min(), rule["wait_weight"].min()) >= 0
    return lanes if scores_fall and not np.any(looks_elsewhere) and _keep_their_order(lanes) else lanes[:0]


def _keep_their_order(lanes: Records) -> bool:
    """Whether each lane outranks the next of its class, for any job."""
    one, other = lanes[:-1], lanes[1:]
    weights = np.array([lanes["priority"], lanes["queue_weight"], lanes["wait_weight"]])
    lead = -np.diff(weights)
    wins_ties = one["tie_rank"] < other["tie_rank"]
    never_ties = lead[0] + lead[1] > _CLEAR * np.abs(weights).max(initial=0)
    apart = (one["job_class"] != other["job_class"]) | (one["standing"] != other["standing"])
    return bool((apart | ((lead >= 0).all(axis=0) & (wins_ties | never_ties))).all())
