"""Delay announcements (Section 7)."""

import math

from psfm_sim.engines import draws
from psfm_sim.engines.exact_times import is_within
from psfm_sim.engines.simpy_engine.state import Buffer, Job


def balks(job: Job, ahead: int) -> bool:
    """Whether a job that must wait leaves on hearing the estimate."""
    if not job.buffer.willingness:
        return False
    job.announced = announced_delay(job.buffer, ahead)
    return is_within(job.buffer.willingness(job.key, draws.WILLINGNESS), job.announced, job.announced)


def announced_delay(buffer: Buffer, ahead: int) -> float:
    """(36): the queue over the rate at which its servers are emptying it."""
    if not ahead:
        return 0.0
    rate = 0.0
    for activity in buffer.activities:
        rate += activity.removal_rate * activity.busy
    return ahead / rate if rate else math.inf
