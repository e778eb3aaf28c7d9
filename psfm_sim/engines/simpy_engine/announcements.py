"""Delay announcements (Section 7)."""

import math

from psfm_sim.engines import draws
from psfm_sim.engines.exact_times import is_within
from psfm_sim.engines.simpy_engine.entities import Buffer, Job


def balks(job: Job, ahead: int) -> bool:
    """Announce a delay to a job that must wait, and return whether it leaves on hearing it."""
    if not job.buffer.willingness:
        return False
    job.announced = announced_delay(job.buffer, ahead)
    return is_within(job.buffer.willingness(job.key, draws.WILLINGNESS), job.announced, job.announced)


def announced_delay(buffer: Buffer, ahead: int) -> float:
    """Return the estimate (36): the number of jobs ahead, divided by the rate at which servers remove them."""
    if not ahead:
        return 0.0
    rate = 0.0
    for activity in buffer.activities:
        rate += activity.removal_rate * activity.busy
    return ahead / rate if rate else math.inf
