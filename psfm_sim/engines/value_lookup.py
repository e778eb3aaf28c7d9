"""The evaluation of a directive's JobValues. Both engines call this code, so that they round alike.

A value is computed only when it is needed. It is cached under a stamp, which the caller changes whenever the numbers of
jobs present change.
"""

from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, Records, record
from psfm_sim.common.jit import compiled, inlined
from psfm_sim.control.value_tables import ADDED, FLOOR, Valuation

_CACHED = record(reals="value", counts="stamp")


class ValueCache(NamedTuple):
    """A valuation, with the cached level of each curve and the cached value of each class."""

    valuation: Valuation
    levels: Records
    values: Records


def new_value_cache(valuation: Valuation) -> ValueCache:
    """Return a cache that is empty for every stamp above 0."""
    return ValueCache(valuation, np.zeros(len(valuation.curves), _CACHED), np.zeros(len(valuation.classes), _CACHED))


@inlined
def bonus_of(cache: ValueCache, jobs: Ints, stamp: int, index: Any) -> float:
    """Return the value that an activity removes per time unit, less the value that it creates."""
    activity = cache.valuation.activities[index]
    bonus = activity.removed * value_of(cache, jobs, stamp, activity.job_class)
    for place in range(activity.first, activity.last):
        creation = cache.valuation.creations[place]
        bonus -= creation.rate * min(value_of(cache, jobs, stamp, creation.job_class), creation.block_cost)
    return bonus


@inlined
def value_of(cache: ValueCache, jobs: Ints, stamp: int, index: Any) -> float:
    """Return the value of one job of a class, given the numbers of jobs present."""
    cached = cache.values[index]
    if cached.stamp != stamp:
        job_class, value = cache.valuation.classes[index], 0.0
        for place in range(job_class.first, job_class.last):
            term = cache.valuation.shares[place]
            part = term.share * _level(cache, jobs, stamp, term.curve)
            if term.kind == FLOOR:
                value = max(value, min(part, job_class.most))
            elif term.kind == ADDED:
                value += part
            else:
                value = min(value, max(part, 0.0))
        cached.value, cached.stamp = value, stamp
    return cached.value


@inlined
def _level(cache: ValueCache, jobs: Ints, stamp: int, index: Any) -> float:
    """Return the level of a curve, by linear interpolation in its table."""
    cached, valuation = cache.levels[index], cache.valuation
    if cached.stamp != stamp:
        curve, last = valuation.curves[index], valuation.tables.shape[1] - 1
        position = curve.offset
        for place in range(curve.first, curve.last):
            position += valuation.weights[place].weight * jobs[valuation.weights[place].job_class]
        position = min(max(position, 0.0), last)
        left = np.uint32(min(position, last - 1))
        low, high = valuation.tables[index, left], valuation.tables[index, np.uint32(left + 1)]
        cached.value, cached.stamp = low + (position - left) * (high - low), stamp
    return cached.value


def values_at_each(valuation: Valuation, jobs: Ints) -> tuple[Floats, Floats]:
    """Return each class's value and each activity's bonus, for each row of numbers of jobs present."""
    values, bonus = np.empty(jobs.shape), np.empty((len(jobs), len(valuation.activities)))
    _evaluate_rows(new_value_cache(valuation), jobs, values, bonus)
    return values, bonus


@compiled
def _evaluate_rows(cache: ValueCache, jobs: Ints, values: Floats, bonus: Floats) -> None:
    for row in range(len(jobs)):
        for index in range(values.shape[1]):
            values[row, index] = value_of(cache, jobs[row], row + 1, np.uint32(index))
        for index in range(bonus.shape[1]):
            bonus[row, index] = bonus_of(cache, jobs[row], row + 1, np.uint32(index))
