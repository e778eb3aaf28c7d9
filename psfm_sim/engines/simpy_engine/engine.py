"""The processing network of Section 2, event by event."""

import math
from collections.abc import Generator
from typing import Any

import simpy

from psfm_sim.engines import draws
from psfm_sim.engines.replication import Replication
from psfm_sim.engines.simpy_engine.clock import (
    ABANDONMENT,
    ARRIVAL,
    BOUNDARY,
    COMPLETION,
    REVIEW,
    STARTS,
    Clock,
    Moment,
)
from psfm_sim.engines.simpy_engine.routing import best_start, fresh_allocation
from psfm_sim.engines.simpy_engine.state import Activity, Buffer, Job, Rule
from psfm_sim.engines.simpy_engine.world import World
from psfm_sim.engines.tally import Tally
from psfm_sim.model import limits

Process = Generator[simpy.Event, Any, None]


class Engine:
    """Events only fill queues and free servers. Once all of an instant's are in, `_settle` starts services."""

    def __init__(self, replication: Replication) -> None:
        self.replication, self.clock, self.world = replication, Clock(), World(replication)
        self.preemptive = replication.scenario.preemptive
        self.newcomers: list[Job] = []
        self.candidates: set[Activity] = set()  # activities that this instant's events may have made eligible
        self.coupled = self.settling = False

    def run(self) -> Tally:
        clock, world = self.clock, self.world
        clock.process(self._reviews())
        clock.process(self._arrivals())
        clock.run(clock.process(self._periods()))
        if self.replication.scenario.drain:
            while world.present:
                if clock.peek() == math.inf:
                    self.replication.stop_stuck(world.queues())
                clock.step()
            world.close_period(clock.now)
        return world.finish(clock.now)

    def _periods(self) -> Process:
        for edge in self.replication.experiment.edges[1:].tolist():
            yield self.clock.at(edge, BOUNDARY)
            self.world.close_period(edge)

    def _reviews(self) -> Process:
        """Staffing changes, and then the policy speaks."""
        world = self.world
        for time, servers in self.replication.calendar():
            yield self.clock.at(time, REVIEW)
            for pool, scheduled in zip(world.pools, servers.tolist(), strict=True):
                pool.accrue(time)
                pool.idle += scheduled - pool.scheduled
                pool.scheduled = scheduled
            busy, arrivals = [a.busy for a in world.activities], [buffer.arrivals for buffer in world.buffers]
            if rules := self.replication.review(time, world.queues(), busy, arrivals, servers):
                self.coupled = rules.coupled
                for activity, rule in zip(world.activities, rules.activities.tolist(), strict=True):
                    activity.rule = Rule(*rule)
                for buffer, limit in zip(world.buffers, rules.queue_limit.tolist(), strict=True):
                    buffer.queue_limit = limit
            self.candidates.update(world.activities)
            self._settle_soon(time)

    def _arrivals(self) -> Process:
        """F of (2)."""
        world, now = self.world, 0.0
        for batch in self.replication.arrival_batches:
            for time, job_class, key in batch.tolist():
                arrival = self.clock.at(time, ARRIVAL)
                self._settle_soon(now)  # only now can the clock tell whether the last arrival had company
                yield arrival
                now = time
                buffer = world.buffers[job_class]
                buffer.arrivals += 1
                self._enter(buffer, world.tally.jobs, 0, key, now)
                world.tally.jobs += 1
        self._settle_soon(now)

    def _service(self, job: Job, activity: Activity, completion: Moment) -> Process:
        """A service, and the routing that follows it."""
        yield completion
        if job.timer is not completion:  # it was interrupted
            return
        now, pool = job.due, activity.pool
        if pool.idle < 0:
            pool.accrue(now)
        self._release(activity, now)
        self.candidates.update(pool.activities)
        activity.completions += 1
        del job.buffer.serving[job]
        self.world.leave(job, "served", now)
        if activity.routes:
            chance = draws.route_chance(job.key)
            for buffer, probability in activity.routes:
                chance -= probability
                if chance < 0:
                    self._enter(buffer, job.number, job.visit + 1, draws.next_visit(job.key), now)
                    break
        self._settle_soon(now)

    def _abandon(self, deadline: Moment) -> None:
        job, now = deadline.job, self.clock.now
        self._leave_queue(job, now)
        job.buffer.abandonments += 1
        self.world.leave(job, "abandoned", now)
        if self.coupled or self.preemptive:
            self._settle_soon(now)

    def _enter(self, buffer: Buffer, number: int, visit: int, key: int, now: float) -> None:
        job = Job(number, visit, key, buffer, now, buffer.cohort, now)
        buffer.cohort["arrived"] += 1
        buffer.accrue(now)
        buffer.waiting[job] = None
        buffer.unscreened += 1
        self.newcomers.append(job)
        self.candidates.update(buffer.activities)
        self.world.present += 1
        if self.world.present > limits.JOBS_PRESENT:
            self.replication.stop_overflowing(now, self.world.queues())
        if visit >= limits.VISITS_PER_JOB:
            self.replication.stop_circling(buffer.index)

    def _settle_soon(self, now: float) -> None:
        if self.clock.peek() > now:
            self._settle(now)
        elif not self.settling:
            self.settling = True
            self.clock.at(now, STARTS, then=self._settle_later)

    def _settle_later(self, _: Moment) -> None:
        self.settling = False
        self._settle(self.clock.now)

    def _settle(self, now: float) -> None:
        """Start all that the directive allows, then turn away the newcomers that it does not admit."""
        self._dispatch(now)
        if self.newcomers and self._screen_newcomers(now) and (self.coupled or self.preemptive):
            self._dispatch(now)
        self.candidates.clear()

    def _dispatch(self, now: float) -> None:
        if self.preemptive:
            allocation = fresh_allocation(self.world.activities, now)
            for buffer in self.world.buffers:
                self._make_way(buffer, allocation, now)
            for buffer in self.world.buffers:
                for activity in buffer.activities:
                    while activity.busy < allocation[activity]:
                        self._start(activity, now)
            return
        candidates = self.world.activities if self.coupled else self.candidates
        while activity := best_start(candidates, now):
            self._start(activity, now)

    def _make_way(self, buffer: Buffer, quota: dict[Activity, int], now: float) -> None:
        """With preemption: keep the oldest jobs of a class in service, moving as few as possible between activities."""
        while len(buffer.serving) > sum(quota[activity] for activity in buffer.activities):
            job, _ = buffer.serving.popitem()
            self._interrupt(job, now)
            buffer.accrue(now)
            buffer.waiting[job] = None
            buffer.waiting.move_to_end(job, last=False)
            job.since = now
            self._await_abandonment(job, now)
        for job in list(buffer.serving):
            assert job.activity
            if job.activity.busy > quota[job.activity]:
                self._interrupt(job, now)
                self._occupy(job, next(other for other in buffer.activities if other.busy < quota[other]), now)

    def _screen_newcomers(self, now: float) -> bool:
        """U of (3): only a job that entered at this instant can be blocked. True if any was."""
        turned_away = False
        for job in self.newcomers:
            if job.activity is None:
                buffer = job.buffer
                if len(buffer.waiting) - buffer.unscreened >= buffer.queue_limit:
                    self._leave_queue(job, now)
                    self.world.leave(job, "blocked", now)
                    turned_away = True
                else:
                    buffer.unscreened -= 1
                    self._await_abandonment(job, now)
        self.newcomers.clear()
        return turned_away

    def _await_abandonment(self, job: Job, now: float) -> None:
        patience = draws.duration(*job.buffer.patience, self.world.law_values, job.key, draws.PATIENCE)
        due = now + max(patience - job.waited, 0.0)
        job.timer = self.clock.at(due, ABANDONMENT, job, self._abandon if due < math.inf else None)

    def _leave_queue(self, job: Job, now: float) -> None:
        buffer = job.buffer
        buffer.accrue(now)
        del buffer.waiting[job]
        job.waited += now - job.since
        if job.timer:
            self.clock.cancel(job.timer)
        else:
            buffer.unscreened -= 1

    def _start(self, activity: Activity, now: float) -> None:
        """Serve the first job in the queue."""
        buffer = activity.buffer
        job = next(iter(buffer.waiting))
        self._leave_queue(job, now)
        buffer.serving[job] = None
        if job.activity is None:
            job.started = now
            job.cohort["answered_in_time"] += job.waited <= buffer.answer_within
        self._occupy(job, activity, now)

    def _occupy(self, job: Job, activity: Activity, now: float) -> None:
        activity.accrue(now)
        activity.busy += 1
        activity.pool.idle -= 1
        job.activity = activity
        job.service_time = draws.duration(*activity.service, self.world.law_values, job.key, draws.SERVICE)
        job.due = now + job.work_left * job.service_time
        job.timer = self.clock.at(job.due, COMPLETION)
        self.clock.process(self._service(job, activity, job.timer))

    def _interrupt(self, job: Job, now: float) -> None:
        assert job.timer
        assert job.activity
        self.clock.cancel(job.timer)
        self._release(job.activity, now)
        job.work_left = (job.due - now) / job.service_time if job.service_time else 0.0
        job.interruptions += 1

    def _release(self, activity: Activity, now: float) -> None:
        activity.accrue(now)
        activity.busy -= 1
        activity.pool.idle += 1
