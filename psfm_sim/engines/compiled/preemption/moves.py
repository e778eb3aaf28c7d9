"""The update of each activity's quota of servers after an event, and the moves of jobs that fit it."""

import math
from typing import Any

import numpy as np

from psfm_sim.common.jit import inlined
from psfm_sim.engines.compiled import jobs
from psfm_sim.engines.compiled.preemption.oldest_jobs import heap_insert, heap_remove
from psfm_sim.engines.compiled.preemption.rebuild import build_quotas, build_sorted_quotas
from psfm_sim.engines.compiled.preemption.records import ASSIGNED, REBUILT, REPAIRED, SORTED, Preemption
from psfm_sim.engines.compiled.preemption.repair import count_changed, repair_quotas, withdraw
from psfm_sim.engines.compiled.routing import queue_term
from psfm_sim.engines.compiled.state import NOBODY, State
from psfm_sim.engines.compiled.timers import cancel_timer
from psfm_sim.engines.matching import match
from psfm_sim.engines.value_lookup import bonus_of


@inlined
def note_entry(state: State, preemption: Preemption, slot: Any) -> None:
    preemption.seniority[slot].number = state.run[0].stamp
    count_changed(preemption, state.jobs[slot].job_class)


@inlined
def note_completion(state: State, preemption: Preemption, slot: Any) -> None:
    withdraw(state, preemption, slot)
    heap_remove(preemption, state.jobs[slot].activity, slot)
    jobs.unlink(state.jobs, slot)


@inlined
def has_spare_server(preemption: Preemption, job_class: Any) -> bool:
    """Return whether the last assignment left idle a server who can serve this class."""
    matching, spare = preemption.matching, 0
    for place in range(matching.nodes[job_class].first, matching.nodes[job_class].last):
        spare += matching.nodes[matching.neighbours[place].node].spare
    return spare > 0


@inlined
def reallocate(state: State, preemption: Preemption) -> None:
    """Update the quotas, preempt the jobs that exceed them, and then start jobs to fill them."""
    mode = preemption.mode[0]
    if mode.method == REPAIRED:
        repair_quotas(state, preemption)
    elif mode.method == ASSIGNED:
        _assign_quotas(state, preemption)
    elif mode.method == SORTED:
        build_sorted_quotas(state, preemption)
    if mode.method == REBUILT or state.run[0].tiered:
        build_quotas(state, mode.method == ASSIGNED)
        for owner in preemption.classes:
            owner.changed = True
    for job_class, owner in enumerate(preemption.classes):
        if owner.changed:
            _preempt_excess(state, preemption, np.uint32(job_class))
    for job_class, owner in enumerate(preemption.classes):
        if owner.changed:
            owner.changed = False
            _fill(state, preemption, np.uint32(job_class))


@inlined
def _assign_quotas(state: State, preemption: Preemption) -> None:
    run, matching = state.run[0], preemption.matching
    for index in range(np.uint32(len(state.activities))):
        if run.valued:
            state.activities[index].bonus = bonus_of(state.value_cache, state.present, run.stamp, index)
        matching.varying[index] = state.activities[index].bonus
    if not run.static:
        _add_queue_terms(state, matching.varying)
    for index, present in enumerate(state.present):
        matching.nodes[index].count = present
    for index, pool in enumerate(state.pools):
        matching.nodes[np.uint32(len(state.buffers) + index)].count = pool.scheduled
    match(matching)
    for index, activity in enumerate(state.activities):
        if activity.quota != matching.servers[index]:
            activity.quota, preemption.classes[activity.job_class].changed = matching.servers[index], True


@inlined
def _add_queue_terms(state: State, scores: Any) -> None:
    for index, activity in enumerate(state.activities):
        rule = state.rules[index]
        scores[index] += queue_term(rule, state.present[activity.job_class])
        if rule.downstream_weight != 0:
            for route in state.routes[activity.first_route : activity.last_route]:
                scores[index] -= rule.downstream_weight * route.probability * state.present[route.job_class]


@inlined
def _preempt_excess(state: State, preemption: Preemption, job_class: Any) -> None:
    """Preempt jobs until no activity of a class exceeds its quota. The oldest stay in service, and few are moved."""
    buffer, now = state.buffers[job_class], state.run[0].now
    members = state.members[buffer.first : buffer.last]
    buffer.unplaced = state.present[job_class]
    for index in members:
        buffer.unplaced -= state.activities[index].quota
    while buffer.waiting < buffer.unplaced:
        slot = state.jobs[jobs.in_service_head(state, job_class)].before
        jobs.unlink(state.jobs, slot)
        cancel_timer(state.completions, state.jobs[slot].seat)
        _preempt(state, preemption, slot)
        jobs.change_queue(buffer, 1, now)
        jobs.link_before(state.jobs, slot, state.jobs[job_class].after)
        state.jobs[slot].since = now
        jobs.await_abandonment(state, slot)
    while True:
        slot = _oldest_in_excess(state, preemption, members)
        if slot == NOBODY:
            return
        _preempt(state, preemption, slot)
        _serve(state, preemption, slot, buffer)  # It takes the same seat, so its timer is replaced.


@inlined
def _oldest_in_excess(state: State, preemption: Preemption, members: Any) -> Any:
    """Return the oldest job on any of these activities that exceeds its quota, or NOBODY."""
    found, ages = np.uint32(NOBODY), preemption.seniority
    for index in members:
        if state.activities[index].busy > state.activities[index].quota:
            slot = preemption.oldest[index]
            if found == NOBODY or ages[slot].number < ages[found].number:
                found = slot
    return found


@inlined
def _fill(state: State, preemption: Preemption, job_class: Any) -> None:
    buffer = state.buffers[job_class]
    while buffer.waiting > buffer.unplaced:
        slot = jobs.take_first(state, job_class)
        jobs.link_before(state.jobs, slot, jobs.in_service_head(state, job_class))
        _serve(state, preemption, slot, buffer)


@inlined
def _serve(state: State, preemption: Preemption, slot: Any, buffer: Any) -> None:
    """Serve a job on the first of its class's activities that is below its quota."""
    for index in state.members[buffer.first : buffer.last]:
        if state.activities[index].busy < state.activities[index].quota:
            jobs.occupy(state, slot, index)
            heap_insert(preemption, index, slot)
            return


@inlined
def _preempt(state: State, preemption: Preemption, slot: Any) -> None:
    job = state.jobs[slot]
    jobs.release(state, slot)
    heap_remove(preemption, job.activity, slot)
    job.work_left = (job.due - state.run[0].now) / job.service_time if job.service_time else 0.0
    if state.activities[job.activity].impatient:
        job.patience_left = (job.quits - state.run[0].now) / job.service_patience if job.service_patience else 0.0
        job.quits = math.inf
    job.interruptions += 1
