"""Reading a directive's JobValues. Both engines call this, so that they round alike.

Only what is asked for is worked out. It is kept under a stamp, which the caller changes whenever the jobs present do.
"""

from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, Records, record
from psfm_sim.common.jit import compiled, inlined
from psfm_sim.control.value_tables import ADDED, FLOOR, Valuation

_KEPT = record(reals="figure", counts="stamp")


class Reading(NamedTuple):
    valuation: Valuation
    levels: Records  # of the curves
    values: Records  # of the classes


def new_reading(valuation: Valuation) -> Reading:
    """It keeps nothing under a stamp above 0."""
    return Reading(valuation, np.zeros(len(valuation.curves), _KEPT), np.zeros(len(valuation.classes), _KEPT))


@inlined
def bonus_of(reading: Reading, jobs: Ints, stamp: int, index: Any) -> float:
    """The value that an activity removes per time unit, less that which it creates."""
    activity = reading.valuation.activities[index]
    bonus = activity.removed * value_of(reading, jobs, stamp, activity.job_class)
    for place in range(activity.first, activity.last):
        creation = reading.valuation.creations[place]
        bonus -= creation.rate * min(value_of(reading, jobs, stamp, creation.job_class), creation.block_cost)
    return bonus


@inlined
def value_of(reading: Reading, jobs: Ints, stamp: int, index: Any) -> float:
    kept = reading.values[index]
    if kept.stamp != stamp:
        job_class, value = reading.valuation.classes[index], 0.0
        for place in range(job_class.first, job_class.last):
            term = reading.valuation.shares[place]
            part = term.share * _level(reading, jobs, stamp, term.curve)
            if term.kind == FLOOR:
                value = max(value, min(part, job_class.most))
            elif term.kind == ADDED:
                value += part
            else:
                value = min(value, max(part, 0.0))
        kept.figure, kept.stamp = value, stamp
    return kept.figure


@inlined
def _level(reading: Reading, jobs: Ints, stamp: int, index: Any) -> float:
    kept, valuation = reading.levels[index], reading.valuation
    if kept.stamp != stamp:
        curve, last = valuation.curves[index], valuation.tables.shape[1] - 1
        position = curve.offset
        for place in range(curve.first, curve.last):
            position += valuation.weights[place].weight * jobs[valuation.weights[place].job_class]
        position = min(max(position, 0.0), last)
        left = np.uint32(min(position, last - 1))
        low, high = valuation.tables[index, left], valuation.tables[index, np.uint32(left + 1)]
        kept.figure, kept.stamp = low + (position - left) * (high - low), stamp
    return kept.figure


def values_at_each(valuation: Valuation, jobs: Ints) -> tuple[Floats, Floats]:
    """Each class's value and each activity's bonus, for each row of jobs present."""
    values, bonus = np.empty(jobs.shape), np.empty((len(jobs), len(valuation.activities)))
    _read_each(new_reading(valuation), jobs, values, bonus)
    return values, bonus


@compiled
def _read_each(reading: Reading, jobs: Ints, values: Floats, bonus: Floats) -> None:
    for row in range(len(jobs)):
        for index in range(values.shape[1]):
            values[row, index] = value_of(reading, jobs[row], row + 1, np.uint32(index))
        for index in range(bonus.shape[1]):
            bonus[row, index] = bonus_of(reading, jobs[row], row + 1, np.uint32(index))
