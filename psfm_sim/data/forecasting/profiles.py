"""The intraday profile of each kind of day, and the basis functions, or waves, in which a day departs from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.fitting.denoise import usual_day
from psfm_sim.data.history.calendar import weekday_of
from psfm_sim.data.history.history import Grid

_SURELY_CLOSED = 12  # an always empty interval is closed if it would otherwise have had this many calls in all


@dataclass(frozen=True, eq=False)
class Profiles:
    """The profile and the waves of each weekday. Both are indexed by weekday first.

    Attributes:
        counts: The usual arrivals, by interval and class.
        waves: The relative change in arrivals that a score of 1 causes, by interval, class and wave. The first wave is
            the day's level, and the rest are ever shorter. Poisson counts give the scores uncorrelated, equal noise.
    """

    counts: Floats
    waves: list[Floats]

    @classmethod
    def of(cls, grid: Grid, kinds: Ints) -> Self:
        weekday, counts = weekday_of(grid.days), np.zeros((7, *grid.counts.shape[1:]))
        for kind in np.unique(kinds):  # all days stand in for a kind with none, in case one opens after all
            alike = kinds[weekday] == kind
            alike |= not alike.any()
            counts[kinds == kind] = _fill_chance_zeros(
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

    def expected_in(self, grid: Grid) -> Floats:
        """Return the usual arrivals in the observed part of the grid, by day, interval and class."""
        return self.counts[weekday_of(grid.days)] * grid.seen


def _fill_chance_zeros(counts: Floats, days: int) -> Floats:
    """Add half an arrival, over all the days, to each empty stretch within the day that could be empty by chance."""
    totals = counts.sum(axis=1)
    ends = np.flatnonzero(np.diff(totals == 0, prepend=False, append=False)).reshape(-1, 2)
    for first, last in ends[(ends[:, 0] > 0) & (ends[:, 1] < len(totals))]:
        if min(totals[first - 1], totals[last]) * (last - first) * days < _SURELY_CLOSED:
            counts[first:last] = counts.sum(axis=0) / totals.sum() / (2 * days * (last - first))
    return counts


def _waves(counts: Floats) -> Floats:
    """Return cosines over the open intervals, made orthonormal with the counts as weights."""
    intervals, classes = counts.shape
    waves = np.zeros((intervals, classes, intervals))
    for index in np.flatnonzero(counts.any(axis=0)):
        is_open = counts[:, index] > 0
        roots, steps = np.sqrt(counts[is_open, index] / counts[:, index].sum())[:, None], np.arange(is_open.sum())
        basis, triangle = np.linalg.qr(roots * np.cos(np.pi * np.outer(steps + 0.5, steps) / len(steps)))
        waves[is_open, index, : len(steps)] = basis * np.where(triangle.diagonal() < 0, -1, 1) / roots
    return waves
