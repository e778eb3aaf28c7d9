"""Redials, waits that reach a `min_wait`, and absences.

They share one timer. When none of them is used, it costs one comparison per event.
"""

from typing import Any

import numpy as np

from psfm_sim.common.jit import inlined, keep_out_of_line, separate
from psfm_sim.common.state_pointer import StatePointers
from psfm_sim.engines import draws
from psfm_sim.engines.attendance import accrue_inline, attend_inline, is_waiting_to_leave_inline
from psfm_sim.engines.compiled import jobs
from psfm_sim.engines.compiled.preemption.records import Preemption
from psfm_sim.engines.compiled.state import NOBODY, State
from psfm_sim.engines.compiled.timers import cancel_timer, earliest, earliest_leaf, set_timer
from psfm_sim.engines.exact_times import has_reached_inline, snapped_inline


@separate
def set_alarm(pointers: StatePointers[State], place: int) -> None:
    """Decide which lost jobs will redial, and set `alarm_at` to the time of the next alarm."""
    keep_out_of_line()
    state = pointers[place]
    run = state.run[0]
    for slot in state.lost[: run.lost]:
        _maybe_redial(state, slot)
    run.lost, run.alarm_stale, run.alarm_at = 0, False, earliest(state.redials)
    for job_class, buffer in enumerate(state.buffers):
        if buffer.overflows and buffer.waiting:
            since = state.jobs[state.jobs[job_class].after].arrived
            for index in state.members[buffer.first : buffer.last]:
                if not has_reached_inline(run.now - since, state.rules[index].min_wait, run.now):
                    due = max(snapped_inline(since + state.rules[index].min_wait, run.ticks), run.now)
                    run.alarm_at = min(run.alarm_at, due)
    if run.next_absence < len(state.absences):
        run.alarm_at = min(run.alarm_at, state.absences[run.next_absence].time)
        for pool in state.pools:
            if is_waiting_to_leave_inline(pool):  # A service may have ended since the last update.
                accrue_inline(pool, run.now)
                attend_inline(pool, run.now, 0.0, run.preemptive)
            run.alarm_at = min(run.alarm_at, pool.back_at)


@inlined
def take_absences(state: State, preemption: Preemption | None) -> None:
    """Start and end the absences that are due."""
    run = state.run[0]
    if run.next_absence == len(state.absences):
        return
    while run.next_absence < len(state.absences) and state.absences[run.next_absence].time <= run.now:
        absence = state.absences[run.next_absence]
        run.next_absence += 1
        _attend(state, preemption, absence.pool, absence.server_time)
    for index in range(np.uint32(len(state.pools))):
        if state.pools[index].back_at <= run.now:
            _attend(state, preemption, index, 0.0)


@inlined
def _attend(state: State, preemption: Preemption | None, index: Any, more_owed: float) -> None:
    run, pool = state.run[0], state.pools[index]
    accrue_inline(pool, run.now)
    attend_inline(pool, run.now, more_owed, run.preemptive)
    if preemption is not None:
        preemption.pools[index].changed = True


@inlined
def _maybe_redial(state: State, slot: Any) -> None:
    run, job = state.run[0], state.jobs[slot]
    buffer = state.buffers[job.job_class]
    if draws.redial_chance(job.key) >= buffer.redial_chance:
        jobs.free(state, slot)
        return
    state.cohorts[job.cohort].retried += 1
    run.in_orbit += 1
    run.serial += 1
    distribution = buffer.redial_after
    delay = draws.duration(
        distribution.kind, distribution.a, distribution.b, state.distribution_values, job.key, draws.REDIAL_DELAY
    )
    set_timer(state.redials, slot, jobs.after(run, delay), run.serial)


@inlined
def is_redial(state: State) -> bool:
    """Return whether a redial is due now."""
    return earliest(state.redials) == state.run[0].now


@inlined
def next_attempt(state: State) -> Any:
    """Begin the visit of the caller who redials now, and return its slot, or NOBODY if no more are allowed."""
    run, slot = state.run[0], earliest_leaf(state.redials)
    job = state.jobs[slot]
    cancel_timer(state.redials, slot)
    run.in_orbit -= 1
    jobs.free(state, slot)
    if not run.visits_left:
        return np.uint32(NOBODY)
    run.visits_left -= 1
    slot = jobs.enter(state, job.job_class, job.job, job.visit + 1, draws.next_visit(job.key, 0), job.size)
    state.cohorts[state.jobs[slot].cohort].redials += 1
    return slot
