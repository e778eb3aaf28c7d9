"""The ranking of activities by the scores of a directive.

The arithmetic is the SimPy engine's, in the same order, so that ties are broken the same way.
"""

import math
from typing import Any

import numpy as np

from psfm_sim.common.jit import inlined
from psfm_sim.engines.compiled.preemption.records import Preemption
from psfm_sim.engines.compiled.state import NOBODY, State
from psfm_sim.engines.exact_times import has_reached_inline
from psfm_sim.engines.value_lookup import bonus_of

INELIGIBLE, BORROWING, ENTITLED = range(3)
Rank = tuple[int, float]  # A rank is a standing, which is one of the three above, and then a score.


@inlined
def queue_term(rule: Any, queue: int) -> float:
    """Return the part of a score that comes from the class's own queue. The usual power of 1 costs no call."""
    return rule.queue_weight * (float(queue) if rule.queue_power == 1 else float(queue) ** rule.queue_power)


@inlined
def rank(state: State, index: Any, busy: int, idle: int, wait: float, bonus: float, afresh: bool) -> Rank:
    """Return the standing and score of an activity that has a waiting job and an idle server.

    If `afresh` is true, an allocation is being rebuilt, and a queue is the jobs that have not yet been placed.
    """
    rule, activity = state.rules[index], state.activities[index]
    buffer = state.buffers[activity.job_class]
    queue = buffer.unplaced if afresh else buffer.waiting
    score = rule.priority + bonus + queue_term(rule, queue) + rule.shortfall_weight * (rule.dedicated - busy)
    if rule.downstream_weight != 0:
        for place in range(activity.first_route, activity.last_route):
            route = state.routes[place]
            onward = state.buffers[route.job_class]
            score -= rule.downstream_weight * route.probability * (onward.unplaced if afresh else onward.waiting)
    standing = INELIGIBLE
    if busy < rule.dedicated:
        standing = ENTITLED
    elif busy < rule.dedicated + rule.borrow and idle > rule.reserve and queue >= rule.min_queue:
        if score >= rule.min_score:
            standing = BORROWING
        else:  # Any event might raise that score.
            state.run[0].needs_full_scan = True
    return standing, score + rule.wait_weight * wait


@inlined
def outranks(state: State, index: Any, own_rank: Rank, best: Any, best_rank: Rank) -> bool:
    if own_rank[0] != best_rank[0] or own_rank[0] == INELIGIBLE:
        return own_rank[0] > best_rank[0]
    if own_rank[1] != best_rank[1]:
        return own_rank[1] > best_rank[1]
    return state.activities[index].tie_rank < state.activities[best].tie_rank


@inlined
def best_start(state: State, first: Any, last: Any) -> Any:
    """Return the best eligible activity in a span of `members`, or NOBODY."""
    if first + 1 == last and state.activities[state.members[first]].unconditional:  # It needs no ranking.
        return state.members[first] if _can_start(state, state.members[first]) else np.uint32(NOBODY)
    return _best_in_span(state, first, last, np.uint32(NOBODY), (INELIGIBLE, -math.inf))[0]


@inlined
def best_of_two_spans(state: State, first: Any, last: Any, then_first: Any, then_last: Any) -> Any:
    best, best_rank = _best_in_span(state, first, last, np.uint32(NOBODY), (INELIGIBLE, -math.inf))
    return _best_in_span(state, then_first, then_last, best, best_rank)[0]


@inlined
def has_choice(state: State, preemption: Preemption | None) -> bool:
    """Return whether a service could start, or a job could be blocked."""
    for index in range(np.uint32(len(state.activities))):
        if is_eligible(state, preemption, index):
            return True
    return may_block(state)


@inlined
def may_block(state: State) -> bool:
    """Return whether a job that has just entered could be blocked."""
    for buffer in state.buffers:  # noqa: SIM110, since numba compiles no generator
        if buffer.blockable and buffer.newcomers:
            return True
    return False


@inlined
def is_eligible(state: State, preemption: Preemption | None, index: Any) -> bool:
    """Return whether an activity could start. With preemption, all jobs count as waiting and all servers as idle."""
    if preemption is None:
        return _can_start(state, index) and _has_reached_min_wait(state, index)
    activity = state.activities[index]
    return min(state.pools[activity.pool].scheduled, state.present[activity.job_class]) > 0


@inlined
def _can_start(state: State, index: Any) -> bool:
    activity = state.activities[index]
    return min(state.pools[activity.pool].idle, state.buffers[activity.job_class].waiting) > 0


@inlined
def _has_reached_min_wait(state: State, index: Any) -> bool:
    """Return whether the first job of an activity's queue has waited for its `min_wait`."""
    now, first = state.run[0].now, state.jobs[state.activities[index].job_class].after
    return has_reached_inline(now - state.jobs[first].arrived, state.rules[index].min_wait, now)


@inlined
def _best_in_span(state: State, first: Any, last: Any, best: Any, best_rank: Rank) -> tuple[Any, Rank]:
    """Return the best activity and its rank, among a span of `members` and the best so far."""
    for member in range(np.uint32(first), np.uint32(last)):
        index = state.members[member]
        if _can_start(state, index) and (state.rules[index].min_wait == 0 or _has_reached_min_wait(state, index)):
            run, activity = state.run[0], state.activities[index]
            bonus = bonus_of(state.value_cache, state.present, run.stamp, index) if run.valued else 0.0
            wait = run.now - state.jobs[state.jobs[activity.job_class].after].arrived
            own_rank = rank(state, index, activity.busy, state.pools[activity.pool].idle, wait, bonus, False)
            if outranks(state, index, own_rank, best, best_rank):
                best, best_rank = index, own_rank
    return best, best_rank
