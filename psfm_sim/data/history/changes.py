"""Detecting lasting changes in a history: classes that begin or stop, and level shifts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.history.calendar import weekday_of
from psfm_sim.data.history.history import Grid

_LASTING = 3  # the fewest consecutive days that make a change
_MISSED = 20  # a class is absent if its empty days would usually have had this many arrivals
_COMPARED = 10  # the days compared on each side of a level shift
_LEAST_STEP = 0.15  # the smallest shift in the logarithm of the level
_THRESHOLD_SDS = 5  # a shift must exceed this many day-to-day standard deviations


class Change(NamedTuple):
    """A factor on a class's arrivals from a day onwards. It is infinite for a new class. A class of None means all."""

    day: int
    job_class: int | None
    factor: float


def adjust_for_class_changes(grid: Grid) -> tuple[Grid, list[Change]]:
    """Return the grid adjusted for classes that began or stopped, and a list of those changes.

    A new class is marked as unobserved before it began, and a class that has stopped loses all its arrivals.
    """
    counts, seen, changes = grid.counts.copy(), grid.seen.copy(), []
    is_open = np.flatnonzero(grid.counts.any(axis=(1, 2)))
    totals, weekday = grid.counts[is_open].sum(axis=1), weekday_of(grid.days[is_open])
    for index in np.flatnonzero(totals.any(axis=0)).tolist():
        active = np.flatnonzero(totals[:, index])
        first, last = active[0], active[-1] + 1
        if _is_absent(totals[:, index], weekday, active, np.s_[last:]):
            counts[..., index] = 0
            changes.append(Change(int(grid.days[is_open[last]]), index, 0.0))
        elif _is_absent(totals[:, index], weekday, active, np.s_[:first]):
            seen[: is_open[first], :, index] = 0
            changes.append(Change(int(grid.days[is_open[first]]), index, np.inf))
    return (replace(grid, counts=counts, seen=seen), changes) if counts.any() else (grid, [])


def _is_absent(totals: Floats, weekday: Ints, active: Ints, days: slice) -> bool:
    """Return whether these days without arrivals are more than chance or the class's usual pauses can explain."""
    span = np.s_[active[0] : active[-1] + 1]
    usual = np.bincount(weekday[span], totals[span], 7) / np.maximum(np.bincount(weekday[span], minlength=7), 1)
    longest_pause = np.diff(active).max(initial=1) - 1
    return len(totals[days]) >= max(_LASTING, 2 * longest_pause) and usual[weekday[days]].sum() >= _MISSED


def level_shifts(days: Ints, counts: Floats, usual: Floats) -> list[Change]:
    """Return the level shifts, given the actual and the usual arrivals by day and class.

    A shift in one class is listed only if total demand does not shift on the same day.
    """
    counts = counts * (usual > 0)
    steps = [Change(day, None, factor) for day, factor in _shifts_in(days, counts.sum(axis=1), usual.sum(axis=1))]
    for index in range(counts.shape[1]) if counts.shape[1] > 1 else ():
        own = _shifts_in(days, counts[:, index], usual[:, index])
        steps += [Change(day, index, factor) for day, factor in own if day not in [step.day for step in steps]]
    return sorted(steps, key=lambda step: step.day)


def _shifts_in(days: Ints, counts: Floats, usual: Floats) -> Iterator[tuple[int, float]]:
    """Yield the day and the factor of each level shift in one series."""
    days, counts, usual = days[usual > 0], counts[usual > 0], usual[usual > 0]
    if len(days) < 3 * _LASTING:
        return
    levels, weekday = np.log((counts + 0.5) / (usual + 0.5)), weekday_of(days)
    about_the_week = levels - ndimage.median_filter(levels, 7, mode="mirror")
    for day in np.flatnonzero(np.bincount(weekday) >= 3):
        levels[weekday == day] -= np.median(about_the_week[weekday == day])
    scatter = max(np.median(np.abs(np.diff(levels))) / 0.954, (np.median(counts) + 0.5) ** -0.5)
    least = max(_LEAST_STEP, _THRESHOLD_SDS * scatter)
    for first in range(_LASTING, len(days) - _LASTING + 1):
        before, after = levels[max(first - _COMPARED, 0) : first], levels[first : first + _COMPARED]
        step = np.median(after) - np.median(before)
        # Each of the first days after the shift must lie well beyond each of the last days before it.
        clearance = (np.sign(step) * (after[:_LASTING, None] - before[-_LASTING:])).min()
        if abs(step) > least and clearance > abs(step) / 2:
            yield int(days[first]), float(np.exp(step))
