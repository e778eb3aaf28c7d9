"""Reading a directive. The arithmetic is the SimPy engine's, in the same order, so that ties fall the same way."""

import math
from typing import Any

import numpy as np

from psfm_sim._jit import inlined
from psfm_sim.engines.compiled.state import EVERYBODY, NOBODY, State

INELIGIBLE, BORROWING, ENTITLED = range(3)


@inlined
def rank(state: State, index: Any, busy: int, idle: int, wait: float, afresh: bool) -> tuple[int, float]:
    """The standing and score of an activity with a waiting job and an idle server."""
    rule, activity = state.rules[index], state.activities[index]
    buffer = state.buffers[activity.job_class]
    queue = buffer.unplaced if afresh else buffer.waiting
    score = rule.priority + rule.queue_weight * queue + rule.shortfall_weight * (rule.dedicated - busy)
    if rule.downstream_weight != 0:
        for place in range(activity.first_route, activity.last_route):
            route = state.routes[place]
            onward = state.buffers[route.job_class]
            score -= rule.downstream_weight * route.probability * (onward.unplaced if afresh else onward.waiting)
    standing = INELIGIBLE
    if busy < rule.dedicated:
        standing = ENTITLED
    elif (
        busy < rule.dedicated + rule.borrow
        and idle > rule.reserve
        and queue >= rule.min_queue
        and score >= rule.min_score
    ):
        standing = BORROWING
    return standing, score + rule.wait_weight * wait


@inlined
def outranks(state: State, index: Any, place: tuple[int, float], best: Any, best_place: tuple[int, float]) -> bool:
    if place[0] != best_place[0] or place[0] == INELIGIBLE:
        return place[0] > best_place[0]
    if place[1] != best_place[1]:
        return place[1] > best_place[1]
    return state.activities[index].tie_rank < state.activities[best].tie_rank


@inlined
def best_start(state: State) -> Any:
    """Among the activities that this instant's events may have made eligible; NOBODY if none is."""
    run = state.run[0]
    first = last = then_first = then_last = np.uint32(0)
    if run.coupled or run.touched_class == EVERYBODY or run.touched_pool == EVERYBODY:
        last = np.uint32(len(state.activities))
    else:
        if run.touched_class != NOBODY:
            first, last = state.buffers[run.touched_class].first, state.buffers[run.touched_class].last
        if run.touched_pool != NOBODY:
            then_first, then_last = state.pools[run.touched_pool].first, state.pools[run.touched_pool].last
    best, best_place = np.uint32(NOBODY), (INELIGIBLE, -math.inf)
    for step in range(np.int64(last) - first + then_last - then_first):
        index = state.members[np.uint32(first + step if first + step < last else first + step - last + then_first)]
        activity = state.activities[index]
        idle = state.pools[activity.pool].idle
        if min(idle, state.buffers[activity.job_class].waiting) > 0:
            wait = run.now - state.jobs[state.jobs[activity.job_class].after].arrived
            place = rank(state, index, activity.busy, idle, wait, False)
            if outranks(state, index, place, best, best_place):
                best, best_place = index, place
    return best
