"""Lasting changes in a history: classes that begin or stop, and steps to a new level."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.history.calendar import weekday_of
from psfm_sim.data.history.history import Grid

_LASTING = 3  # days in a row
_MISSED = 20  # arrivals, that a class would have had on the days without any
_COMPARED = 10  # days on each side of a step
_LEAST_STEP = 0.15  # in the logarithm
_SURE = 5  # times the scatter from day to day


class Change(NamedTuple):
    """From this day on, a class has so many times its arrivals: infinity if it is new. None stands for all classes."""

    day: int
    job_class: int | None
    factor: float


def present_classes(grid: Grid) -> tuple[Grid, list[Change]]:
    """The grid, in which a class was not seen before it began, and one that has stopped never had an arrival."""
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
    """Whether these days without arrivals are more than chance, or the class's own rhythm, explains."""
    span = np.s_[active[0] : active[-1] + 1]
    usual = np.bincount(weekday[span], totals[span], 7) / np.maximum(np.bincount(weekday[span], minlength=7), 1)
    longest_pause = np.diff(active).max(initial=1) - 1
    return len(totals[days]) >= max(_LASTING, 2 * longest_pause) and usual[weekday[days]].sum() >= _MISSED


def level_steps(days: Ints, counts: Floats, usual: Floats) -> list[Change]:
    """From the arrivals by day and class, and the usual ones. A class's own step counts if all do not step with it."""
    counts = counts * (usual > 0)
    steps = [Change(day, None, factor) for day, factor in _steps(days, counts.sum(axis=1), usual.sum(axis=1))]
    for index in range(counts.shape[1]) if counts.shape[1] > 1 else ():
        own = _steps(days, counts[:, index], usual[:, index])
        steps += [Change(day, index, factor) for day, factor in own if day not in [step.day for step in steps]]
    return sorted(steps, key=lambda step: step.day)


def _steps(days: Ints, counts: Floats, usual: Floats) -> Iterator[tuple[int, float]]:
    days, counts, usual = days[usual > 0], counts[usual > 0], usual[usual > 0]
    if len(days) < 3 * _LASTING:
        return
    levels, weekday = np.log((counts + 0.5) / (usual + 0.5)), weekday_of(days)
    about_the_week = levels - ndimage.median_filter(levels, 7, mode="mirror")
    for day in np.flatnonzero(np.bincount(weekday) >= 3):
        levels[weekday == day] -= np.median(about_the_week[weekday == day])
    scatter = max(np.median(np.abs(np.diff(levels))) / 0.954, (np.median(counts) + 0.5) ** -0.5)
    least = max(_LEAST_STEP, _SURE * scatter)
    for first in range(_LASTING, len(days) - _LASTING + 1):
        before, after = levels[max(first - _COMPARED, 0) : first], levels[first : first + _COMPARED]
        step = np.median(after) - np.median(before)
        # Each of the first days after lies well beyond each of the last days before.
        clearance = (np.sign(step) * (after[:_LASTING, None] - before[-_LASTING:])).min()
        if abs(step) > least and clearance > abs(step) / 2:
            yield int(days[first]), float(np.exp(step))
