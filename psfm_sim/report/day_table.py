"""A plan of several days as a table of text, with a row for each day."""

from typing import TYPE_CHECKING, Any

from psfm_sim.report.text import Table
from psfm_sim.study.statistics.estimates import Estimate, Share

if TYPE_CHECKING:
    from psfm_sim.report.interval_tables import IntervalTables


def by_day(intervals: "IntervalTables") -> Table:
    system, days, fine = intervals.system, intervals.by_day(), intervals.overall
    hours = system.hours_on_duty(days.edges).sum(axis=1)

    def row(day: Any, on_duty: float) -> list[str]:
        heads = fine["scheduled"][(fine["start"] >= day.start) & (fine["start"] < day.end)].max()
        return [
            system.calendar.days_text([day.start]),
            *(f"{figure:,.0f}" for figure in (day.calls, heads, on_duty)),
            f"{Share(day.service_level, day.service_level_half_width):%}",
            f"{Estimate(day.wait, day.wait_half_width)}",
            f"{Share(day.occupancy, day.occupancy_half_width):%}",
        ]

    rows = [row(day, own) for day, own in zip(days.overall.itertuples(), hours, strict=True) if day.calls or own]
    header = ["Day", "Calls", "Most heads", "Hours on duty", "Service level", "Mean wait (s)", "Occupancy"]
    return Table(f"By day, under {intervals.policy}", header, rows)
