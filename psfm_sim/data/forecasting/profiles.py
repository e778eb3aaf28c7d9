"""The usual day of each kind, and the waves in which a day may depart from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.fitting.denoise import usual_day
from psfm_sim.data.history.calendar import weekday_of
from psfm_sim.data.history.history import Grid

_SURELY_CLOSED = 12  # calls that an interval would have had, over all the days of a weekday on which it had none


@dataclass(frozen=True, eq=False)
class Profiles:
    """Arrays are by weekday first.

    Attributes:
        counts: The usual arrivals, by interval and class.
        waves: By interval, class and wave: the share by which a score of 1 moves the arrivals. The first wave is the
            day's level, and the rest are ever shorter. Counts give their scores independent noise of one size.
    """

    counts: Floats
    waves: list[Floats]

    @classmethod
    def of(cls, grid: Grid, kinds: Ints) -> Self:
        weekday, counts = weekday_of(grid.days), np.zeros((7, *grid.counts.shape[1:]))
        for kind in np.unique(kinds):  # all days stand in for a kind with none, in case one opens after all
            alike = kinds[weekday] == kind
            alike |= not alike.any()
            counts[kinds == kind] = _bridged(
                usual_day(grid.counts[alike], grid.seen[alike], np.diff(grid.edges)), alike.sum()
            )
        for day in np.unique(weekday):
            own, seen = grid.counts[weekday == day], grid.seen[weekday == day]
            level = own.sum() / max((counts[day] * seen).sum(), 1e-9)
            missed = level * len(own) * counts[day].sum(axis=1) * ~own.any(axis=(0, 2))
            # A report may lack an interval by accident, but not every week.
            counts[day, (missed > _SURELY_CLOSED) & (seen.any(axis=(0, 2)) | (len(own) > 1))] = 0
        waves = {day.tobytes(): _waves(day) for day in {day.tobytes(): day for day in counts}.values()}
        return cls(counts, [waves[day.tobytes()] for day in counts])

    def in_what_was_seen(self, grid: Grid) -> Floats:
        """The usual arrivals, by day, interval and class."""
        return self.counts[weekday_of(grid.days)] * grid.seen


def _bridged(counts: Floats, days: int) -> Floats:
    """With half an arrival in all for each quiet stretch within the day that may be empty by chance."""
    totals = counts.sum(axis=1)
    ends = np.flatnonzero(np.diff(totals == 0, prepend=False, append=False)).reshape(-1, 2)
    for first, last in ends[(ends[:, 0] > 0) & (ends[:, 1] < len(totals))]:
        if min(totals[first - 1], totals[last]) * (last - first) * days < _SURELY_CLOSED:
            counts[first:last] = counts.sum(axis=0) / totals.sum() / (2 * days * (last - first))
    return counts


def _waves(counts: Floats) -> Floats:
    """Cosines over the open intervals, made orthonormal with the counts as weights."""
    intervals, classes = counts.shape
    waves = np.zeros((intervals, classes, intervals))
    for index in np.flatnonzero(counts.any(axis=0)):
        is_open = counts[:, index] > 0
        roots, steps = np.sqrt(counts[is_open, index] / counts[:, index].sum())[:, None], np.arange(is_open.sum())
        basis, triangle = np.linalg.qr(roots * np.cos(np.pi * np.outer(steps + 0.5, steps) / len(steps)))
        waves[is_open, index, : len(steps)] = basis * np.where(triangle.diagonal() < 0, -1, 1) / roots
    return waves
