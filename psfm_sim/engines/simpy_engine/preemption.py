"""The engine with preemption, which chooses X afresh after each event and moves jobs to fit it."""

import math

from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.simpy_engine.entities import Activity, Buffer, Job


class PreemptiveEngine(Engine):
    """An engine that keeps the oldest jobs of each class in service, and moves as few of them as it can."""

    def start_services(self) -> None:
        state, wanted = self.state, self.controller.allocation()
        for buffer in state.buffers:
            self._return_youngest(buffer, wanted)
            self._move_between_activities(buffer, wanted)
        for buffer in state.buffers:
            for activity in buffer.activities:
                while activity.busy < wanted[activity]:
                    state.serve(state.call_first(buffer), activity)

    def _return_youngest(self, buffer: Buffer, wanted: dict[Activity, int]) -> None:
        """Send the youngest jobs in service back to the front of the queue, until no more are served than wanted."""
        while len(buffer.serving) > sum(wanted[activity] for activity in buffer.activities):
            job, _ = buffer.serving.popitem()
            self._preempt(job)
            buffer.accrue(self.env.now)
            buffer.waiting[job] = None
            buffer.waiting.move_to_end(job, last=False)
            job.since = self.env.now
            job.called = self.env.event()
            self.state.update_min_wait_alarm(buffer)

    def _move_between_activities(self, buffer: Buffer, wanted: dict[Activity, int]) -> None:
        for job in buffer.serving:
            assert job.activity
            if job.activity.busy > wanted[job.activity]:
                self._preempt(job)
                self.state.serve(job, next(other for other in buffer.activities if other.busy < wanted[other]))

    def _preempt(self, job: Job) -> None:
        """Interrupt a service. The job keeps the remaining fraction of its work and of its patience in service."""
        assert job.activity
        now = self.env.now
        job.process.interrupt()
        job.interruptions += 1
        job.activity.change_busy(-1, now)
        job.activity.pool.idle += 1
        job.work_left = (job.due - now) / job.service_time if job.service_time else 0.0
        if job.activity.patience:
            job.patience_left = (job.quits - now) / job.service_patience if job.service_patience else 0.0
            job.quits = math.inf
