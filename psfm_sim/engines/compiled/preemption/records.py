"""The part of the compiled engine's state that exists only with preemption.

A lane is a group of an activity's servers that are ranked alike. Each activity has up to two: one for its dedicated
servers, and one for those that it borrows.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Records, clone, record, spans
from psfm_sim.control.rules import Rules, tie_order
from psfm_sim.engines.matching import Matching, new_matching
from psfm_sim.model.network import Network

REBUILT, REPAIRED, ASSIGNED, SORTED = range(4)
_SCORE_TOLERANCE = 1e-9  # Rounding cannot hide a relative difference in scores that is larger than this.

# `drifts` is true if scores depend on waits, so that their order can change between events.
_MODE = record(places="method", flags="drifts")
# `number` orders the visits by when they began. The other fields link a job in service into its activity's heap.
_SENIORITY = record(counts="number", places="child sibling previous")
# A lane serves `held` jobs of consecutive ages. The youngest is in slot `cursor`, and is its class's `end`-th oldest.
_LANE = record(
    reals="priority queue_weight queue_power wait_weight min_queue min_score most",
    counts="held end standing tie_rank",
    places="activity job_class pool cursor",
)
_CLASS = record(places="first last", flags="changed")
_POOL = record(counts="held", places="first last", flags="changed contested")


class Preemption(NamedTuple):
    """The state from which the allocation is updated.

    Attributes:
        mode: A single record, which says how the allocation is found under the present directive.
        lanes: The lanes by class, best first.
        pool_lanes: The indices of the lanes, by pool.
        seniority: A record for each slot of the jobs.
        oldest: The root of each activity's heap of jobs in service, or 0 if it has none.
    """

    mode: Records
    matching: Matching
    lanes: Records
    pool_lanes: Records
    classes: Records
    pools: Records
    seniority: Records
    oldest: Records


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


def following(preemption: Preemption, rules: Rules, network: Network, scored: bool) -> Preemption:
    """Return the state for a new directive, with no server placed.

    If the activities are `scored` at each event, no allocation can be repaired, so there are no lanes.
    """
    is_tiered = rules.overflows.any()
    lanes = np.zeros(0, _LANE) if rules.assigned or scored or is_tiered else _lanes(rules, network)
    method = ASSIGNED if rules.assigned else REPAIRED if len(lanes) else SORTED if scored and not is_tiered else REBUILT
    preemption.mode[0] = method, lanes["wait_weight"].any()
    preemption.matching.fixed[:], preemption.matching.least[:] = rules.activities["priority"], rules.least_score

    classes, pools, by_pool = preemption.classes, preemption.pools, np.argsort(lanes["pool"], kind="stable")
    classes["first"], classes["last"] = spans(lanes["job_class"], len(classes))
    pools["first"], pools["last"] = spans(lanes["pool"][by_pool], len(pools))
    classes["changed"], pools["changed"], pools["held"] = True, True, 0
    return preemption._replace(lanes=clone(lanes), pool_lanes=by_pool.astype(np.uint32))


@lru_cache(maxsize=256)
def _lanes(rules: Rules, network: Network) -> Records:
    """Return the lanes of all activities, or no lanes if the directive's allocation cannot be repaired."""
    rule, activities = rules.activities, len(network.activities)
    lanes = np.zeros((2, activities), _LANE)
    for name in ("priority", "queue_weight", "queue_power", "wait_weight", "min_queue", "min_score"):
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
    return lanes if scores_fall and not np.any(looks_elsewhere) and _have_fixed_order(lanes) else lanes[:0]


def _have_fixed_order(lanes: Records) -> bool:
    """Return whether each lane outranks the next lane of its class for every job."""
    one, other = lanes[:-1], lanes[1:]
    weights = np.array([lanes["priority"], lanes["queue_weight"], lanes["wait_weight"]])
    lead = -np.diff(weights)
    wins_ties = one["tie_rank"] < other["tie_rank"]
    never_ties = lead[0] + lead[1] > _SCORE_TOLERANCE * np.abs(weights).max(initial=0)
    apart = (one["job_class"] != other["job_class"]) | (one["standing"] != other["standing"])
    stays_ahead = (lead >= 0).all(axis=0) & (one["queue_power"] == other["queue_power"])
    return bool((apart | (stays_ahead & (wins_ties | never_ties))).all())
