"""The SimPy engine's state, and the ways in which a job can move through it."""

import math
from collections.abc import Callable

import numpy as np

from psfm_sim.common import limits
from psfm_sim.common.arrays import Ints
from psfm_sim.control.rules import tie_order
from psfm_sim.engines import attendance, draws
from psfm_sim.engines.draws import sampler
from psfm_sim.engines.exact_times import has_reached
from psfm_sim.engines.replication import Replication
from psfm_sim.engines.simpy_engine.books import Books
from psfm_sim.engines.simpy_engine.clock import ABANDONMENT, ALARM, COMPLETION, Clock, Moment
from psfm_sim.engines.simpy_engine.state import Activity, Buffer, Job, Pool
from psfm_sim.model.network import Network


class World:
    """The buffers, pools and activities, each in file order.

    Attributes:
        present, away: The number of jobs, and of lost callers who are yet to redial.
        visits_left: How many more visits routing and redials may begin.
        empty: The time after the horizon in which nobody is present, and a redial is yet to come.
        wake: Called when a wait reaches a `min_wait`, or an absence ends.
    """

    def __init__(self, replication: Replication) -> None:
        network = replication.network
        self.replication, self.env = replication, Clock(replication.ticks)
        self.buffers = [_buffer(network, index) for index in range(len(network.classes))]
        self.pools = [Pool(pool.concurrency) for pool in replication.system.pools.values()]
        in_tie_order = [self._activity(index, rank) for rank, index in enumerate(tie_order(network).tolist())]
        for activity in in_tie_order:
            activity.buffer.activities.append(activity)
            activity.pool.activities.append(activity)
        self.activities = sorted(in_tie_order, key=lambda activity: activity.index)
        self.books = Books(replication, self.buffers, self.pools, self.activities)
        self.present = self.away = 0
        self.visits_left, self.empty = math.inf, 0.0
        self.wake: Callable[[], object] = lambda: None

    def queues(self) -> list[int]:
        return [len(buffer.waiting) for buffer in self.buffers]

    def busy(self) -> list[int]:
        return [activity.busy for activity in self.activities]

    def arrivals(self) -> list[int]:
        return [buffer.arrivals for buffer in self.buffers]

    def jobs_present(self) -> Ints:
        return np.array([len(buffer.waiting) + len(buffer.serving) for buffer in self.buffers])

    def schedule(self, servers: Ints) -> None:
        for pool, staffed in zip(self.pools, servers.tolist(), strict=True):
            attendance.accrue(pool, self.env.now)
            pool.staffed = staffed
            self.attend(pool)

    def attend(self, pool: Pool, more_owed: float = 0.0) -> None:
        """Work out who is absent from a pool, and set an alarm for the return."""
        env, was_due = self.env, pool.back_at
        attendance.accrue(pool, env.now)
        attendance.attend(pool, env.now, more_owed, self.replication.system.preemptive)
        if pool.back_at == was_due > env.now:
            return
        if pool.alarm and not pool.alarm.processed:
            env.cancel(pool.alarm)
        pool.alarm = None
        if pool.back_at < math.inf:
            pool.alarm = env.at(pool.back_at, ALARM)
            pool.alarm.callbacks.append(lambda _: self._welcome_back(pool))

    def _welcome_back(self, pool: Pool) -> None:
        self.attend(pool)
        self.wake()

    def free_servers(self, pool: Pool, count: int) -> None:
        """At the end of a service. Anyone who was waiting to leave now does."""
        if pool.idle < 0:
            attendance.accrue(pool, self.env.now)
        pool.idle += count
        if attendance.is_waiting_to_leave(pool):
            self.attend(pool)

    def arrival(self, job_class: int, key: int, size: float) -> Job:
        """A job from outside, at the back of its queue."""
        buffer, tally = self.buffers[job_class], self.replication.tally
        buffer.arrivals += 1
        tally.jobs += 1
        return self._join(buffer, tally.jobs - 1, 0, key, size)

    def next_visit(self, job: Job, buffer: Buffer, output: int = 0) -> Job | None:
        """The same for a routed job, unless the follow-up has had enough of them."""
        if not self.visits_left:
            return None
        self.visits_left -= 1
        return self._join(buffer, job.number, job.visit + 1, draws.next_visit(job.key, output), job.size)

    def begin_wait(self, job: Job) -> None:
        """For a newcomer that stays."""
        job.buffer.newcomers -= 1
        self.set_deadline(job)
        if job.buffer.min_waits:
            self.set_alarm(job.buffer)

    def set_alarm(self, buffer: Buffer) -> None:
        """For when one more activity may take the first job of a queue."""
        env = self.env
        if buffer.alarm and not buffer.alarm.processed:
            env.cancel(buffer.alarm)
        buffer.alarm = None
        if not buffer.waiting:
            return
        first = next(iter(buffer.waiting))
        for wait in buffer.min_waits:
            if not has_reached(env.now - first.arrived, wait, env.now):
                buffer.alarm = env.at(env.since(first.arrived, wait), ALARM)
                buffer.alarm.callbacks.append(lambda _: self._ring(buffer))
                return

    def _ring(self, buffer: Buffer) -> None:
        self.set_alarm(buffer)
        self.wake()

    def set_deadline(self, job: Job) -> None:
        patience = job.buffer.patience(job.key, draws.PATIENCE) - job.waited
        env = self.env
        job.deadline = env.at(env.after(patience), ABANDONMENT) if patience < math.inf else Moment(env, [])

    def give_up(self, job: Job, outcome: str) -> None:
        """End a visit from the queue."""
        self._leave_queue(job, self.env.now)
        self.leave(job, outcome)

    def take_first(self, buffer: Buffer) -> Job:
        """Call the first job in a queue into service."""
        job, now = next(iter(buffer.waiting)), self.env.now
        self._leave_queue(job, now)
        if job.deadline:
            self.env.cut_short(job.deadline)
            job.deadline = None
        buffer.serving[job] = None
        if job.activity is None:
            self.books.note_first_start(job, now)
        return job

    def serve(self, job: Job, activity: Activity) -> None:
        env = self.env
        activity.change_busy(1, env.now)
        activity.pool.idle -= 1
        job.activity = activity
        job.service_time = activity.service(job.key, draws.SERVICE)
        end = job.due = env.after(job.work_left * job.service_time)
        if activity.patience:
            job.service_patience = activity.patience(job.key, draws.SERVICE_PATIENCE)
            job.quits = env.after(job.patience_left * job.service_patience)
            end = min(job.due, job.quits)
        job.completion = env.at(end, COMPLETION)

    def end_service(self, job: Job) -> Activity:
        """End a visit from service. Returns the activity."""
        activity, now, served = job.activity, self.env.now, job.is_served
        assert activity
        activity.change_busy(-1, now)
        self.free_servers(activity.pool, 1)
        activity.completions += served
        del job.buffer.serving[job]
        self.leave(job, "served" if served else "abandoned")
        return activity

    def leave(self, job: Job, outcome: str) -> None:
        self.present -= 1
        self.books.note_end(job, outcome, self.env.now)

    def _join(self, buffer: Buffer, number: int, visit: int, key: int, size: float) -> Job:
        now = self.env.now
        job = Job(number, visit, key, buffer, now, buffer.cohort, now, size, size)
        buffer.cohort["arrived"] += 1
        buffer.accrue(now)
        buffer.waiting[job] = None
        buffer.newcomers += 1
        self.present += 1
        if self.present + self.away > limits.JOBS_PRESENT:
            self.replication.stop_overflowing(now, self.queues())
        if visit >= limits.VISITS_PER_JOB:
            self.replication.stop_circling(buffer.index)
        return job

    def _leave_queue(self, job: Job, now: float) -> None:
        buffer = job.buffer
        buffer.accrue(now)
        del buffer.waiting[job]
        job.waited += now - job.since
        if not job.deadline:
            buffer.newcomers -= 1
        if buffer.min_waits:
            self.set_alarm(buffer)

    def _activity(self, index: int, tie_rank: int) -> Activity:
        network = self.replication.network
        buffer, patience = self.buffers[network.activity_class[index]], network.service_patience[index]
        routing = network.routing[:, index]
        return Activity(
            index=index,
            tie_rank=tie_rank,
            buffer=buffer,
            pool=self.pools[network.activity_pool[index]],
            service=sampler(network.service[index]),
            patience=sampler(patience) if patience else None,
            removal_rate=float(network.removal[buffer.index, index]),
            routes=[(self.buffers[target], float(routing[target])) for target in np.flatnonzero(routing)],
        )


def _buffer(network: Network, index: int) -> Buffer:
    willingness = network.willingness[index]
    return Buffer(
        index=index,
        patience=sampler(network.patience[index]),
        willingness=sampler(willingness) if willingness else None,
        answer_within=float(network.answer_within[index]),
        holding_power=float(network.holding_power[index]),
        redial_chance=float(network.redial_chance[index]),
        redial_after=sampler(network.redial_after[index]),
    )
