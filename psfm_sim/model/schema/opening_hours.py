"""The opening hours in the [plan] table of a scenario file."""

import math

import numpy as np

from psfm_sim.common import limits
from psfm_sim.common.arrays import Floats
from psfm_sim.common.validation import KeyProblem
from psfm_sim.model.calendar import DAY, WEEKDAYS, Calendar, Moment, weekdays_named
from psfm_sim.model.components import PlanSettings


def opening_hours(settings: PlanSettings, calendar: Calendar, horizon: float) -> Floats | None:
    """Return the open periods as sorted, disjoint rows of a start and an end, or None if no hours are given."""
    if settings.open is None:
        return None
    if horizon / calendar.length(DAY) > limits.PERIODS:
        raise KeyProblem(("plan", "open"), f"needs a horizon of at most {limits.PERIODS:,} days")
    merged: list[list[float]] = []
    spans = [span for place, text in enumerate(settings.open) for span in _spans(text, place, calendar, horizon)]
    for start, end in sorted(np.clip(np.round(spans, 9), 0, horizon).tolist()):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        elif start < end:
            merged.append([start, end])
    if not merged:
        raise KeyProblem(("plan", "open"), "it is never open before the horizon; give some hours, or leave the key out")
    return np.array(merged)


def _spans(text: str, place: int, calendar: Calendar, horizon: float) -> list[tuple[float, float]]:
    days, _, hours = text.strip().rpartition(" ")
    first, _, last = hours.partition("-")
    weekdays = weekdays_named(days)
    names = [f"{WEEKDAYS[day]} " for day in weekdays] if weekdays else [f"{days} "]
    openings, closing = [Moment.written(name + first) for name in names], Moment.written(last)
    spans = []
    for opening in openings:
        if opening is None or closing is None or (opening.date and not calendar.is_dated):
            examples = '"08:00-18:00", "mon-fri 08:00-18:00" or, with a dated `clock`, "2026-01-05 08:00-18:00"'
            raise KeyProblem(("plan", "open", place), f"must be such as {examples}, not {text!r}")
        length = calendar.length((closing.minutes - opening.minutes) % DAY or DAY)
        period = calendar.length(DAY if opening.weekday is None else 7 * DAY)
        repeats = [0] if opening.date else range(-1, math.ceil(horizon / period))
        spans += [(start := calendar.time_of(opening) + repeat * period, start + length) for repeat in repeats]
    return spans
