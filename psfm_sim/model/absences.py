"""A fraction of a server, modelled as one person who is absent for part of each half hour.

Shrinkage leaves heads × (1 − shrinkage) on duty. The engines move whole servers, so they round that up, and send one
person away for the difference. The pools take turns, so their total stays within one person of its mean.
"""

import math

import numpy as np

from psfm_sim.common.arrays import Ints, Records, record
from psfm_sim.model.calendar import HALF_HOUR
from psfm_sim.model.staffing import Staffing

# From `time` on, the pool must take a further `server_time` of absence.
ABSENCE = record(reals="time server_time", places="pool")

_MOST_BLOCKS = 100_000  # a longer run has longer blocks


def rounded_up(staffing: Staffing, concurrency: Ints) -> Staffing:
    """Return the staffing with each fraction rounded up to a whole person: the servers while nobody is absent."""
    if staffing.is_whole:
        return staffing
    counts = staffing.counts
    return Staffing.of(staffing.times, np.where(counts % 1, np.ceil(counts / concurrency) * concurrency, counts))


def absences_of(staffing: Staffing, concurrency: Ints, horizon: float, minute: float) -> Records:
    """Return the absences that bring the rounded servers down to their mean, in order of time.

    At the horizon, a `server_time` of −∞ cancels any absence that a pool has yet to take.
    """
    if staffing.is_whole:
        return np.zeros(0, ABSENCE)
    block = HALF_HOUR * minute * math.ceil(horizon / (HALF_HOUR * minute) / _MOST_BLOCKS)
    edges = np.union1d(np.round(np.arange(0, horizon * (1 - 1e-12), block), 9), staffing.edges(0, horizon))
    starts, lengths = edges[:-1, None], np.diff(edges)[:, None]
    share = (rounded_up(staffing, concurrency).at(edges[:-1]) - staffing.at(edges[:-1])) / concurrency

    # The pools' absences are laid end to end, centred on the middle of each block, and wrap round at its ends.
    begins = np.round(share.cumsum(axis=1) - share + (1 - share.sum(axis=1, keepdims=True)) / 2, 12) % 1
    wrapped = np.round(np.maximum(begins + share - 1, 0), 12)
    times = np.stack([starts + 0 * begins, starts + begins * lengths])
    server_times = np.stack([wrapped, share - wrapped]) * lengths * concurrency

    kept, pools = server_times > 0, np.arange(len(concurrency))
    absences = np.zeros(kept.sum() + len(pools), ABSENCE)
    absences["time"] = np.append(np.minimum(np.round(times[kept], 9), horizon), np.full(len(pools), horizon))
    absences["server_time"] = np.append(server_times[kept], np.full(len(pools), -np.inf))
    absences["pool"] = np.append(np.nonzero(kept)[2], pools)
    return absences[absences["time"].argsort(kind="stable")]
