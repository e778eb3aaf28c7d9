"""The time axis of a scenario's charts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from psfm_sim.model.calendar import DAY, time_of_day
from psfm_sim.model.system import System

_STEPS = (5, 15, 30, 60, 120, 180, 240, 360, 720, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 28 * DAY, 91 * DAY)  # minutes
_ROOM_FOR_DATES = 8  # an axis that allows this many ticks has room for whole dates


def mark_times(axes: Axes, system: System, most: int) -> None:
    """Label the axis with at most `most` ticks: clock times or days if there is a clock, and otherwise time units."""
    calendar, window = system.calendar, np.array([system.warm_up, system.horizon])
    axes.set_xlim(*window)
    first, last = calendar.origin.minutes + window / calendar.minute
    fitting = [step for step in _STEPS if (last - first) / step <= most and (step >= DAY or last - first <= 2 * DAY)]
    if not calendar.start or not fitting or last - first < 2 * _STEPS[0]:
        axes.set_xlabel(f"Time ({system.time_unit}s)")
        axes.xaxis.set_major_locator(MaxNLocator(most))
        return
    minutes = fitting[0] * np.arange(np.ceil(first / fitting[0]), last / fitting[0])
    times = (minutes - calendar.origin.minutes) * calendar.minute
    if fitting[0] < DAY:
        axes.set_xticks(times, map(time_of_day, minutes))
    else:
        days = [calendar.days_text([time]) for time in times]
        axes.set_xticks(
            times, days if most >= _ROOM_FOR_DATES else [" ".join(day.split()[:2]) for day in days], ha="left"
        )
