"""The event loop. It runs until it needs something that only Python can give, and resumes where it left off."""

import math
from typing import Any

import numpy as np

from psfm_sim._jit import compiled, inlined, separate
from psfm_sim.engines import draws
from psfm_sim.engines.compiled import jobs
from psfm_sim.engines.compiled.preemption import reallocate
from psfm_sim.engines.compiled.routing import best_start
from psfm_sim.engines.compiled.state import NOBODY, State
from psfm_sim.engines.compiled.timers import earliest, earliest_leaf
from psfm_sim.engines.tally import ABANDONED, BLOCKED, SERVED
from psfm_sim.model.arrays import Records

FINISHED, NEEDS_REVIEW, NEEDS_ARRIVALS, NEEDS_ROOM, NEEDS_TRACE_ROOM, STUCK, CIRCLING, PAUSED = range(8)
_EVENTS_PER_CALL = 50_000  # so that Python can notice Ctrl-C


@compiled
def advance(state: State, arrivals: Records, most_visits: int) -> int:
    """Run events in the order of the SimPy engine's clock, and return the reason for stopping."""
    run = state.run[0]
    for _ in range(_EVENTS_PER_CALL):
        if run.next_arrival == len(arrivals):
            return NEEDS_ARRIVALS
        if run.free_jobs == 0:
            return NEEDS_ROOM
        if run.tracing and run.traced + run.newcomers + 1 >= len(state.visits):
            return NEEDS_TRACE_ROOM
        arrival, edge = arrivals[run.next_arrival], state.edges[np.uint32(run.period + 1)]
        outside = min(arrival.time, run.review_at)
        if run.unsettled and min(earliest(state.completions), outside) > run.now:
            _settle(state)
        completion, deadline = earliest(state.completions), earliest(state.deadlines)
        soonest = min(completion, outside)

        if edge <= min(soonest, deadline):
            if edge == math.inf and run.present:
                return STUCK
            _close_period(state, run.now if edge == math.inf else edge)
            if run.period + 1 == len(state.edges):
                return FINISHED
        elif deadline < soonest:
            run.now = deadline
            _abandon(state, earliest_leaf(state.deadlines))
        elif completion <= outside:
            run.now = completion
            if not _complete(state, state.seated[earliest_leaf(state.completions)], most_visits):
                return CIRCLING
        elif run.review_at == outside:
            run.now = outside
            return NEEDS_REVIEW
        else:
            run.now = outside
            _arrive(state, arrival)
    return PAUSED


@inlined
def _arrive(state: State, arrival: Any) -> None:
    run, job_class = state.run[0], np.uint32(arrival.job_class)
    state.buffers[job_class].arrivals += 1
    jobs.enter(state, job_class, run.jobs, 0, arrival.key)
    run.jobs += 1
    run.next_arrival += 1


@inlined
def _complete(state: State, slot: Any, most_visits: int) -> bool:
    """End a service and route the job. False if it has gone round too often."""
    run, job = state.run[0], state.jobs[slot]
    activity = state.activities[job.activity]
    if state.pools[activity.pool].idle < 0:
        jobs.accrue_overtime(state.pools[activity.pool], run.now)
    jobs.release(state, slot)
    run.touched_pool, run.unsettled = jobs.touched(run.touched_pool, activity.pool), True
    activity.completions += 1
    if run.preemptive:
        jobs.unlink(state.jobs, slot)
        state.buffers[job.job_class].serving -= 1
    jobs.leave(state, slot, SERVED)
    if activity.first_route < activity.last_route:
        chance = draws.route_chance(job.key)
        for place in range(activity.first_route, activity.last_route):
            chance -= state.routes[place].probability
            if chance < 0:
                run.culprit, visit = state.routes[place].job_class, job.visit + 1
                jobs.enter(state, run.culprit, job.job, visit, draws.next_visit(job.key))
                return visit < most_visits
    return True


@inlined
def _abandon(state: State, slot: Any) -> None:
    run = state.run[0]
    jobs.leave_queue(state, slot)
    jobs.leave(state, slot, ABANDONED)
    run.unsettled = run.coupled or run.preemptive


@inlined
def _settle(state: State) -> None:
    """Start all that the directive allows, then turn away the newcomers that it does not admit."""
    run = state.run[0]
    while True:
        if run.preemptive:
            reallocate(state)
        else:
            while True:
                best = best_start(state)
                if best == NOBODY:
                    break
                jobs.occupy(state, jobs.take_first(state, state.activities[best].job_class), best)
        if not (_screen_newcomers(state) and (run.coupled or run.preemptive)):
            break
    run.touched_class, run.touched_pool, run.unsettled = NOBODY, NOBODY, False


@inlined
def _screen_newcomers(state: State) -> bool:
    run, turned_away = state.run[0], False
    for place in range(run.newcomers):
        slot = state.newcomers[place]
        job = state.jobs[slot]
        if job.activity == NOBODY:
            buffer = state.buffers[job.job_class]
            if buffer.waiting - buffer.unscreened >= buffer.queue_limit:
                jobs.leave_queue(state, slot)
                jobs.leave(state, slot, BLOCKED)
                turned_away = True
            else:
                buffer.unscreened -= 1
                jobs.await_abandonment(state, slot)
    run.newcomers = 0
    return turned_away


@separate
def _close_period(state: State, now: float) -> None:
    run = state.run[0]
    run.now = state.edges[run.period + 1] = now
    for index, buffer in enumerate(state.buffers):
        jobs.change_queue(buffer, 0, now)
        use = state.class_use[run.period * len(state.buffers) + index]
        use.queue_time, use.abandonments = buffer.queue_time, buffer.abandonments
        buffer.queue_time, buffer.abandonments = 0, 0
    for index, activity in enumerate(state.activities):
        jobs.change_busy(activity, 0, now)
        work = state.activity_use[run.period * len(state.activities) + index]
        work.busy_time, work.completions = activity.busy_time, activity.completions
        activity.busy_time, activity.completions = 0, 0
    for index, pool in enumerate(state.pools):
        jobs.accrue_overtime(pool, now)
        state.overtime[run.period * len(state.pools) + index], pool.overtime = pool.overtime, 0
    run.period += 1
