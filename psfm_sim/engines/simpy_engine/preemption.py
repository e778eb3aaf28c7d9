"""With preemption, X is chosen afresh after each event, and jobs are moved to fit it."""

import math

from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.simpy_engine.state import Activity, Buffer, Job


class PreemptiveEngine(Engine):
    """The oldest jobs of each class are in service, and as few as possible change activity."""

    def start_services(self) -> None:
        world, wanted = self.world, self.decider.allocation()
        for buffer in world.buffers:
            self._return_youngest(buffer, wanted)
            self._move_between_activities(buffer, wanted)
        for buffer in world.buffers:
            for activity in buffer.activities:
                while activity.busy < wanted[activity]:
                    world.serve(world.take_first(buffer), activity)

    def _return_youngest(self, buffer: Buffer, wanted: dict[Activity, int]) -> None:
        while len(buffer.serving) > sum(wanted[activity] for activity in buffer.activities):
            job, _ = buffer.serving.popitem()
            self._interrupt(job)
            buffer.accrue(self.env.now)
            buffer.waiting[job] = None
            buffer.waiting.move_to_end(job, last=False)
            job.since = self.env.now
            self.world.set_deadline(job)
            self.world.set_alarm(buffer)

    def _move_between_activities(self, buffer: Buffer, wanted: dict[Activity, int]) -> None:
        for job in buffer.serving:
            assert job.activity
            if job.activity.busy > wanted[job.activity]:
                self._interrupt(job)
                self.world.serve(job, next(other for other in buffer.activities if other.busy < wanted[other]))

    def _interrupt(self, job: Job) -> None:
        """The job keeps the share of its work, and of its patience in service, that is left."""
        assert job.activity
        now = self.env.now
        self.env.cut_short(job.completion)
        job.interruptions += 1
        job.activity.change_busy(-1, now)
        job.activity.pool.idle += 1
        job.work_left = (job.due - now) / job.service_time if job.service_time else 0.0
        if job.activity.patience:
            job.patience_left = (job.quits - now) / job.service_patience if job.service_patience else 0.0
            job.quits = math.inf
