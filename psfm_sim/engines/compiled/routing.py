"""Reading a directive. The arithmetic is the SimPy engine's, in the same order, so that ties fall the same way."""

import math
from typing import Any

import numpy as np

from psfm_sim.common.jit import inlined
from psfm_sim.engines.compiled.preemption.records import Preemption
from psfm_sim.engines.compiled.state import NOBODY, State
from psfm_sim.engines.exact_times import has_reached_inline
from psfm_sim.engines.value_lookup import bonus_of

INELIGIBLE, BORROWING, ENTITLED = range(3)
Place = tuple[int, float]  # a standing and a score


@inlined
def rank(state: State, index: Any, busy: int, idle: int, wait: float, bonus: float, afresh: bool) -> Place:
    """The standing and score of an activity with a waiting job and an idle server."""
    rule, activity = state.rules[index], state.activities[index]
    buffer = state.buffers[activity.job_class]
    queue = buffer.unplaced if afresh else buffer.waiting
    score = rule.priority + bonus + rule.queue_weight * queue + rule.shortfall_weight * (rule.dedicated - busy)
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
        else:  # any event might raise that score
            state.run[0].entangled = True
    return standing, score + rule.wait_weight * wait


@inlined
def outranks(state: State, index: Any, place: Place, best: Any, best_place: Place) -> bool:
    if place[0] != best_place[0] or place[0] == INELIGIBLE:
        return place[0] > best_place[0]
    if place[1] != best_place[1]:
        return place[1] > best_place[1]
    return state.activities[index].tie_rank < state.activities[best].tie_rank


@inlined
def best_start(state: State, first: Any, last: Any) -> Any:
    """The best eligible activity in a span of `members`, or NOBODY."""
    if first + 1 == last and state.activities[state.members[first]].unconditional:  # it needs no ranking
        return state.members[first] if _can_start(state, state.members[first]) else np.uint32(NOBODY)
    return _challenge(state, first, last, np.uint32(NOBODY), (INELIGIBLE, -math.inf))[0]


@inlined
def best_of_two_spans(state: State, first: Any, last: Any, then_first: Any, then_last: Any) -> Any:
    best, place = _challenge(state, first, last, np.uint32(NOBODY), (INELIGIBLE, -math.inf))
    return _challenge(state, then_first, then_last, best, place)[0]


@inlined
def has_choice(state: State, preemption: Preemption | None) -> bool:
    """Whether a service could start, or a job be blocked."""
    for index in range(np.uint32(len(state.activities))):
        if is_eligible(state, preemption, index):
            return True
    for buffer in state.buffers:  # noqa: SIM110, since numba compiles no generator
        if buffer.blockable and buffer.newcomers:
            return True
    return False


@inlined
def is_eligible(state: State, preemption: Preemption | None, index: Any) -> bool:
    """With preemption, every job present counts as waiting, and every server as idle."""
    if preemption is None:
        return _can_start(state, index) and _is_in_time(state, index)
    activity = state.activities[index]
    return min(state.pools[activity.pool].scheduled, state.present[activity.job_class]) > 0


@inlined
def _can_start(state: State, index: Any) -> bool:
    activity = state.activities[index]
    return min(state.pools[activity.pool].idle, state.buffers[activity.job_class].waiting) > 0


@inlined
def _is_in_time(state: State, index: Any) -> bool:
    """Whether the first job of its queue has waited for its `min_wait`."""
    now, first = state.run[0].now, state.jobs[state.activities[index].job_class].after
    return has_reached_inline(now - state.jobs[first].arrived, state.rules[index].min_wait, now)


@inlined
def _challenge(state: State, first: Any, last: Any, best: Any, best_place: Place) -> tuple[Any, Place]:
    for member in range(np.uint32(first), np.uint32(last)):
        index = state.members[member]
        if _can_start(state, index) and (state.rules[index].min_wait == 0 or _is_in_time(state, index)):
            run, activity = state.run[0], state.activities[index]
            bonus = bonus_of(state.reading, state.present, run.stamp, index) if run.valued else 0.0
            wait = run.now - state.jobs[state.jobs[activity.job_class].after].arrived
            place = rank(state, index, activity.busy, state.pools[activity.pool].idle, wait, bonus, False)
            if outranks(state, index, place, best, best_place):
                best, best_place = index, place
    return best, best_place
