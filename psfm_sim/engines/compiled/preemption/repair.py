"""The incremental repair of the allocation that a directive would build from nothing, best score first.

Suppose that no score rises as jobs are placed, and that a class ranks its lanes the same way for all of its jobs. Then
each lane holds a block of the class's jobs that are consecutive in age, and the best lane holds the oldest. The
allocation is the unique stable matching: no lane's rank for the job just after its block is above the rank of the last
job of any block in its pool. After an event, a short chain of exchanges makes the matching stable again.
"""

import math
from typing import Any

import numpy as np

from psfm_sim.common.jit import inlined
from psfm_sim.engines.compiled import jobs
from psfm_sim.engines.compiled.preemption.records import Preemption
from psfm_sim.engines.compiled.routing import queue_term
from psfm_sim.engines.compiled.state import NOBODY, State

# A rank is a standing, which is 0 if the job is not eligible, then a score, and then a number that breaks ties.
Rank = tuple[int, float, int]


@inlined
def repair_quotas(state: State, preemption: Preemption) -> None:
    if preemption.mode[0].drifts:  # Scores that depend on waits can overtake one another between events.
        for pool in preemption.pools:
            pool.changed |= pool.contested
    repairing = True
    while repairing:
        repairing = False
        for index, pool in enumerate(preemption.pools):
            if pool.changed:
                pool.changed = False
                repairing |= _exchange(state, preemption, pool, state.pools[index].scheduled)


@inlined
def _exchange(state: State, preemption: Preemption, pool: Any, servers: int) -> bool:
    """Make one exchange in a pool if it needs any, and return whether it did."""
    best, best_rank = np.uint32(NOBODY), (0, math.inf, 0)
    worst, worst_rank = np.uint32(NOBODY), (3, 0.0, 0)
    for index in preemption.pool_lanes[pool.first : pool.last]:
        lane = preemption.lanes[index]
        queue = state.present[lane.job_class] - lane.end
        if lane.held:
            rank = _rank(state, lane, lane.cursor, queue + 1)
            if rank < worst_rank:
                worst, worst_rank = index, rank
        if queue and lane.held < lane.most:
            rank = _rank(state, lane, jobs.younger(state, lane.job_class, lane.cursor), queue)
            if rank > best_rank:
                best, best_rank = index, rank
    pool.contested = best != NOBODY
    if pool.held > servers or worst_rank[0] == 0:
        _release_last(state, preemption, worst)
    elif pool.contested and (pool.held < servers or best_rank > worst_rank):
        _take_next(state, preemption, best)
    else:
        return False
    return True


@inlined
def _rank(state: State, lane: Any, slot: Any, queue: int) -> Rank:
    score = lane.priority + queue_term(lane, queue)
    standing = lane.standing if queue >= lane.min_queue and score >= lane.min_score else 0
    return standing, score + lane.wait_weight * (state.run[0].now - state.jobs[slot].arrived), -lane.tie_rank


@inlined
def _take_next(state: State, preemption: Preemption, index: Any) -> None:
    """Give a lane one more job, from the next lane that holds any, or else from the queue."""
    taker = preemption.lanes[index]
    cursor, end = jobs.younger(state, taker.job_class, taker.cursor), taker.end + 1
    _hold(state, preemption, taker, 1)
    for lane in preemption.lanes[index : preemption.classes[taker.job_class].last]:
        if lane.end >= end:
            _hold(state, preemption, lane, -1)
            return
        lane.cursor, lane.end = cursor, end
        preemption.pools[lane.pool].changed = True


@inlined
def _release_last(state: State, preemption: Preemption, index: Any) -> None:
    """Take the youngest job from a lane. The blocks of the later lanes each move up by one job."""
    loser = preemption.lanes[index]
    _hold(state, preemption, loser, -1)
    for lane in preemption.lanes[index : preemption.classes[loser.job_class].last]:
        lane.cursor, lane.end = jobs.older(state, lane.job_class, lane.cursor), lane.end - 1
        preemption.pools[lane.pool].changed = True


@inlined
def _hold(state: State, preemption: Preemption, lane: Any, change: int) -> None:
    pool = preemption.pools[lane.pool]
    lane.held += change
    pool.held += change
    state.activities[lane.activity].quota += change
    pool.changed = preemption.classes[lane.job_class].changed = True


@inlined
def count_changed(preemption: Preemption, job_class: Any) -> None:
    """Mark a class whose number of jobs has changed, and the pools of its lanes, for repair."""
    owner = preemption.classes[job_class]
    owner.changed = True
    for lane in preemption.lanes[owner.first : owner.last]:
        preemption.pools[lane.pool].changed = True


@inlined
def withdraw(state: State, preemption: Preemption, slot: Any) -> None:
    """Take a job out of the lanes' blocks. It must still be in its class's linked lists."""
    job_class, number, held = state.jobs[slot].job_class, preemption.seniority[slot].number, True
    owner = preemption.classes[job_class]
    for lane in preemption.lanes[owner.first : owner.last]:
        if preemption.seniority[lane.cursor].number >= number:
            if held:
                _hold(state, preemption, lane, -1)
            if lane.cursor == slot:
                lane.cursor = jobs.older(state, job_class, slot)
            lane.end, held = lane.end - 1, False
    count_changed(preemption, job_class)
