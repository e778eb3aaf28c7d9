"""Redials, and waits that reach a `min_wait`. They are out of line, so a run with neither pays next to nothing."""

from typing import Any

import numpy as np

from psfm_sim.common.jit import inlined, keep_out_of_line, separate
from psfm_sim.common.shelf import Shelf
from psfm_sim.engines import draws
from psfm_sim.engines.compiled import jobs
from psfm_sim.engines.compiled.state import NOBODY, State
from psfm_sim.engines.compiled.timers import cancel_timer, earliest, earliest_leaf, set_timer
from psfm_sim.engines.instants import has_reached_inline, snapped_inline


@separate
def set_alarm(shelf: Shelf[State], place: int) -> None:
    keep_out_of_line()
    state = shelf[place]
    run = state.run[0]
    for slot in state.lost[: run.lost]:
        _may_redial(state, slot)
    run.lost, run.stale, run.alarm_at = 0, False, earliest(state.redials)
    for job_class, buffer in enumerate(state.buffers):
        if buffer.overflows and buffer.waiting:
            since = state.jobs[state.jobs[job_class].after].arrived
            for index in state.members[buffer.first : buffer.last]:
                if not has_reached_inline(run.now - since, state.rules[index].min_wait, run.now):
                    due = max(snapped_inline(since + state.rules[index].min_wait, run.ticks), run.now)
                    run.alarm_at = min(run.alarm_at, due)


@inlined
def _may_redial(state: State, slot: Any) -> None:
    run, job = state.run[0], state.jobs[slot]
    buffer = state.buffers[job.job_class]
    if draws.redial_chance(job.key) >= buffer.redial_chance:
        jobs.free(state, slot)
        return
    state.cohorts[job.cohort].retried += 1
    run.away += 1
    run.serial += 1
    law = buffer.redial_after
    delay = draws.duration(law.kind, law.a, law.b, state.law_values, job.key, draws.REDIAL_DELAY)
    set_timer(state.redials, slot, jobs.after(run, delay), run.serial)


@inlined
def is_redial(state: State) -> bool:
    """Whether the alarm that is ringing is for one."""
    return earliest(state.redials) == state.run[0].now


@inlined
def next_attempt(state: State) -> Any:
    """The slot of the caller who now redials; or NOBODY, if the follow-up has had enough visits."""
    run, slot = state.run[0], earliest_leaf(state.redials)
    job = state.jobs[slot]
    cancel_timer(state.redials, slot)
    run.away -= 1
    jobs.free(state, slot)
    if not run.visits_left:
        return np.uint32(NOBODY)
    run.visits_left -= 1
    slot = jobs.enter(state, job.job_class, job.job, job.visit + 1, draws.next_visit(job.key, 0), job.size)
    state.cohorts[state.jobs[slot].cohort].redials += 1
    return slot
