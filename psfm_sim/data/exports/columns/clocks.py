"""Times of day that can be read only in context: plain numbers, and clocks that wrap round at noon or midnight."""

import numpy as np

from psfm_sim.common.arrays import Flags, Floats
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option
from psfm_sim.data.exports.columns.fields import Fields
from psfm_sim.data.options import Placeholder
from psfm_sim.data.tables import cells
from psfm_sim.data.tables.headings import tidy
from psfm_sim.data.tables.stamps import Stamps, range_start

_HOUR = 3600
_MOST_PERIODS = 288


def times_of_day(fields: Fields, clock: Floats, at_end: bool) -> Floats:
    """Return seconds since midnight for a time column that may hold hours, times such as 930, or period numbers."""
    place, kept = fields.roles["time"], fields.sheet.kept
    if fields.kinds[place] == "text":
        codes, distinct = fields.coded("time")
        return np.where(np.isnan(clock), np.array([range_start(tidy(cell)) for cell in distinct])[codes], clock)
    if fields.kinds[place] != "number" or fields.kinds.is_timed(place):
        return clock
    number = cells.numbers(fields.sheet, place, fields.options).values
    distinct = np.unique(number[kept & (number >= 0)])
    if not len(distinct):
        return number
    if distinct[-1] <= 24:  # hours from 1 to 24 are named by their end
        minutes = fields.number("minute")
        return (number - (distinct[-1] == 24 and not at_end)) * _HOUR + (0 if minutes is None else 60 * minutes)
    if distinct[-1] <= _MOST_PERIODS and len(distinct) > 1 and np.median(np.diff(distinct)) == 1:
        if not fields.options.interval:
            remedy = Option("interval", Placeholder("MINUTES"))
            raise InputError(
                f"column {fields.heading('time')!r} numbers the periods of a day; give their length with {remedy}, "
                "and the first will start at midnight",
                topic="numbered_periods",
                remedies=[remedy],
            )
        return (number - min(distinct[0], 1)) * 60 * fields.options.interval
    valid = (number <= 2400) & (number % 100 < 60)
    return np.where(valid & (valid[kept].mean() > 0.95), number // 100 * _HOUR + number % 100 * 60, np.nan)


def unwrap_times(fields: Fields, found: Stamps) -> Stamps:
    """Correct times that wrap in ordered rows: 1:00 after 12:30 is 13:00, and 00:00 after 23:30 is a day later."""
    rows = np.flatnonzero(fields.sheet.kept & np.isfinite(found.clock) & np.isfinite(found.day))
    if len(rows) < 3:
        return found
    clock, day = found.clock[rows], found.day[rows]
    if clock.min() >= _HOUR and clock.max() < 13 * _HOUR and (late := _after_a_wrap(clock, day, 12, 1)).any():
        message = "The times have no AM or PM. Those that follow 12 o'clock were taken for the afternoon."
        fields.sheet.notify(Notice("twelve_hour_clock", message, value=int(late.sum())))
        return found._replace(clock=found.clock + 12 * _HOUR * np.isin(np.arange(len(found.day)), rows[late]))
    if (late := _after_a_wrap(clock, day, 23, 0)).any() and clock[late].max() < clock[~late].min():
        message = "Times after midnight bear the date of the evening before, and were moved to the next."
        fields.sheet.notify(Notice("times_after_midnight", message, value=int(late.sum())))
        return found._replace(day=found.day + np.isin(np.arange(len(found.day)), rows[late]))
    return found


def _after_a_wrap(clock: Floats, day: Floats, last_hour: int, first_hour: int) -> Flags:
    """Mark the rows from each wrap from `last_hour` to `first_hour`, up to the next break in their order."""
    step, same_day = np.diff(clock), np.diff(day) == 0
    turns = same_day & (clock[:-1] // _HOUR == last_hour) & (clock[1:] // _HOUR == first_hour)
    breaks = ~same_day | (step < 0)
    if not turns.any() or (same_day & (step < 0) & ~turns).mean() > 0.2:
        return np.zeros(len(clock), bool)
    return np.append(False, np.append(False, turns[breaks])[np.cumsum(breaks)])
