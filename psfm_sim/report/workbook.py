"""The plan's workbook, with sheets for the intervals, the shifts, a summary and any weak spots."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from psfm_sim.common import formats
from psfm_sim.model.calendar import WEEKDAYS, time_of_day
from psfm_sim.model.people import people_of
from psfm_sim.model.system import System
from psfm_sim.optimise.plan_review import Review
from psfm_sim.report.interval_tables import IntervalTables
from psfm_sim.report.workbook_summary import summary

_COLUMNS = {
    "class": ("Class", ""),
    "pool": ("Pool", ""),
    "calls": ("Calls", "#,##0.0"),
    "low": ("Calls, low", "#,##0"),
    "high": ("Calls, high", "#,##0"),
    "handling": ("Handling time (s)", "#,##0"),
    "required": ("Required heads", "#,##0"),
    "scheduled": ("Scheduled heads", "General"),
    "on_duty": ("On duty", "General"),
    "service_level": ("Service level", "0.0%"),
    "wait": ("Mean wait (s)", "#,##0.0"),
    "lost": ("Lost", "0.0%"),
    "redials": ("Redials", "#,##0.0"),
    "callers_lost": ("Callers finally lost", "0.0%"),
    "occupancy": ("Occupancy", "0.0%"),
}
_HEADINGS = {name: heading for name, (heading, _) in _COLUMNS.items()}
_HEADINGS |= {f"{name}_half_width": f"{heading} ±" for name, heading in _HEADINGS.items()}
_FORMATS = {heading + sign: style for heading, style in _COLUMNS.values() for sign in ("", " ±") if style}
_FORMATS |= {"Start": "yyyy-mm-dd hh:mm", "Paid hours": "#,##0.0", "Wages": "#,##0"}
_FORMATS |= {"Not answered in time": "#,##0.0", "Target": "0%"}


def plan_workbook(intervals: IntervalTables, review: Review, notes: list[str], routing: pd.DataFrame | None) -> bytes:
    """Return the workbook as the bytes of an .xlsx file. It opens at the weak spots, if there are any."""
    system, overall = intervals.system, intervals.overall
    live = overall["start"][(overall["calls"] > 0) | (overall["scheduled"] > 0)]

    def sheet(table: pd.DataFrame) -> pd.DataFrame:
        table = table[table["start"].isin(live)].round({"scheduled": 1, "on_duty": 1})
        return pd.concat([_when(system, table), table.drop(columns=["start", "end"]).rename(columns=_HEADINGS)], axis=1)

    sheets = {"Intervals": sheet(overall)}
    if system.shifts:
        sheets["Shifts"] = pd.DataFrame(_shifts(system), columns=_SHIFT_COLUMNS)
    sheets["Summary"] = pd.DataFrame(summary(intervals, notes), columns=["Item", "Value"])
    if len(system.classes) > 1:
        sheets["By class"] = sheet(intervals.by_class())
    if len(system.pools) > 1:
        sheets["By pool"] = sheet(intervals.by_pool())
    if routing is not None:
        sheets["Routing"] = routing
    if any(pool.people is not None for pool in system.pools.values()):
        sheets["People"] = _people(system)
    if review.findings:
        sheets["Weak spots"] = _weak_spots(system, review)
    return formats.workbook(sheets, _FORMATS, opens_at="Weak spots" if review.findings else None)


def _weak_spots(system: System, review: Review) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "start": found.spot.start,
            "end": found.spot.end,
            "Hours": round((found.spot.end - found.spot.start) / system.minute / 60, 2),
            "Class": found.spot.job_class,
            "Calls": found.spot.arrived,
            "Not answered in time": found.late,
            "Service level": found.spot.service_level.mean,
            "Service level ±": found.spot.service_level.half_width,
            "Target": found.target,
            "Cause": found.detail[0].upper() + found.detail[1:] + ".",
            "Remedy": remedy,
        }
        for found, remedy, _ in review.findings
    )
    return pd.concat([_when(system, table), table.drop(columns=["start", "end"])], axis=1)


def _people(system: System) -> pd.DataFrame:
    rows = [(name, own.available, own.needed, own.missing, own.paid_hours) for name, own in people_of(system).items()]
    return pd.DataFrame(rows, columns=["Pool", "People", "Needed, at least", "More to find", "Paid hours"])


def _when(system: System, table: pd.DataFrame) -> pd.DataFrame:
    calendar = system.calendar
    ends = [time_of_day(calendar.origin.minutes + time / calendar.minute) for time in table["end"]]
    if not calendar.is_dated:
        return pd.DataFrame({"Start": table["start"].map(calendar.text), "End": ends}, index=table.index)
    starts = [calendar.moment(time) for time in table["start"]]
    columns = {"Start": starts, "End": ends, "Day": [WEEKDAYS[start.weekday()] for start in starts]}
    return pd.DataFrame(columns, index=table.index)


_SHIFT_COLUMNS = ["Shift", "Pool", "Days", "From", "To", "Breaks", "Heads", "Paid hours", "Wages"]


def _shifts(system: System) -> Iterator[list[Any]]:
    """Yield a row for each shift that has heads, in order of their first starts."""
    calendar = system.calendar

    def span(start: float, length: float) -> list[str]:
        return [time_of_day(calendar.origin.minutes + time / calendar.minute) for time in (start, start + length)]

    for _, name in sorted((shift.hours.starts[0], name) for name, shift in system.shifts.items() if shift.heads):
        shift = system.shifts[name]
        hours, heads, first = shift.hours, shift.heads or 0, shift.hours.starts[0]
        breaks = ", ".join("-".join(span(first + start, length)) for start, length in hours.breaks)
        paid = np.round(heads * len(hours.starts) * hours.length / calendar.minute / 60, 6)
        about = shift.entry, shift.pool, calendar.days_text(hours.starts), *span(first, hours.length), breaks
        yield [*about, heads, paid, heads * shift.wage(system.pools)]
