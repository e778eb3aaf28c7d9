"""The third step: the plan, or the roster with its fixes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import psfm_sim
from psfm_sim.api.run_result import contents_of
from psfm_sim.common.files import write_atomically
from psfm_sim.common.formats import toml_text
from psfm_sim.common.progress import Progress
from psfm_sim.control.lookup import policy_names
from psfm_sim.model.calendar import time_of_day
from psfm_sim.model.schema.replanning import has_heads, roster_notes
from psfm_sim.optimise.plan_review import WEAK_SPOT
from psfm_sim.report import backlog, day_table, plan_tables, simulation_tables, weak_spots
from psfm_sim.report.contents import ReportContents
from psfm_sim.report.headline import headline_lines
from psfm_sim.report.interval_tables import IntervalTables
from psfm_sim.report.roster import tables as roster_tables
from psfm_sim.report.text import Table, count_text
from psfm_sim.study.statistics.estimates import Share
from psfm_sim.web import fields
from psfm_sim.web.calls import calls_of
from psfm_sim.web.forms import shift_tables
from psfm_sim.web.steps import charts
from psfm_sim.web.steps.blocks import Block, Result, blocks, plain_notices
from psfm_sim.web.steps.scenarios import safe_scenario
from psfm_sim.web.workspace import Job, Workspace

_DOWNLOADS = {"plan.xlsx": "Workbook", "report.html": "Report", "plan.toml": "Scenario"}
_STOPPED = "The search was stopped, so this is the best plan so far. The command below would search to the end."
_MOST_DAYS = 42


def results(job: Job, workspace: Workspace, progress: Progress) -> Iterator[Result]:
    *forecasts, call = calls_of(job)
    options = dict(call.options)
    if "shifts" in options:
        write_atomically(options["shifts"], toml_text(shift_tables(job.options["shifts"])))
    for forecast in forecasts:
        week = forecast.options.pop("out")
        psfm_sim.forecast(forecast.arguments, progress=progress, **forecast.options).save(week)
    search = {name: options.pop(name) for name in fields.SEARCH if name in options}
    scenario = psfm_sim.load_scenario(safe_scenario(call.arguments[0]), roster=options.pop("roster", None))
    report = psfm_sim.run(scenario.adjusted(**options), progress=progress, **search)
    progress.report("Writing the report", 0)
    report.save(job.folder)
    contents = contents_of(report)
    yield {
        "blocks": blocks(*[_STOPPED] * progress.search_stopped, *_overview(contents)),
        "notices": plain_notices(notice for notice in report.notices if notice.topic != WEAK_SPOT),
        "days": list(_days(contents.intervals)) if contents.intervals else [],
        "downloads": {
            name: label for name, label in _DOWNLOADS.items() if (workspace.root / job.folder / name).exists()
        },
        "facts": _for_what_if(contents),
    }


def _overview(contents: ReportContents) -> Iterator[Table | str | Block]:
    plan, review, intervals, system = contents.plan, contents.review, contents.intervals, contents.sample.system
    yield {"headline": headline_lines(plan, contents.simulation, contents.policy, review)}
    if roster := contents.roster:
        yield from (*roster_tables.service_and_holes(roster), *roster_tables.fixes(roster))
        yield from charts.heat_maps(roster.before, ", as rostered") if roster.fixes else ()
    if review.findings:
        yield weak_spots.table(review, system)
    elif system.targets.service_target or any(kind.service_target for kind in system.classes.values()):
        yield "There is no weak spot: no class is clearly more than 30 points below its target in any half hour."
    if intervals:
        yield from charts.heat_maps(intervals, ", with the fixes" * bool(roster and roster.fixes))
        yield charts.plan_over_time(intervals, slice(None), "The whole plan")
    if not roster:
        yield day_table.by_day(intervals) if intervals else simulation_tables.service_levels(contents.simulation)
        yield from (
            table for table in (plan_tables.overview(plan) if plan else ()) if table.title in ("Staffing", "Shifts")
        )
    yield from backlog.tables(contents.backlogs, system)
    yield from roster_notes(system)


def _days(intervals: IntervalTables) -> Iterator[Result]:
    """Yield each day that has calls or heads, with its chart and its table."""
    days = intervals.by_day()
    for day in days.live(days.overall).head(_MOST_DAYS).itertuples():
        live = intervals.live(intervals.overall)
        own = live[live["start"].between(day.start, day.end, inclusive="left")]
        name, rows = intervals.system.calendar.days_text([day.start]), slice(own.index[0], own.index[-1] + 1)
        yield {"name": name, "blocks": blocks(charts.plan_over_time(intervals, rows, name), _day_table(intervals, own))}


def _day_table(intervals: IntervalTables, own: pd.DataFrame) -> Table:
    system, has_channels = intervals.system, len(intervals.channels) > 1

    def row(interval: pd.Series) -> list[str]:
        levels = (
            table.loc[interval.name, ["service_level", "service_level_half_width"]] for table in intervals.by_channel
        )
        return [
            time_of_day(system.calendar.origin.minutes + interval["start"] / system.minute),
            f"{interval['calls']:,.0f}",
            *(count_text(interval[heads]) for heads in ("required", "scheduled")),
            *(f"{Share(*level):%}" for level in levels),
        ]

    levels = [f"Service level{f', {channel.name}' * has_channels}" for channel in intervals.channels]
    return Table(
        "By interval", ["From", "Calls", "Required", "Scheduled", *levels], [row(each) for _, each in own.iterrows()]
    )


def _for_what_if(contents: ReportContents) -> Result:
    """Return where the sliders stand for the plan as it is. Pools whose shrinkage differs have no one value."""
    system = contents.sample.system
    shrinkages = {pool.shrinkage for pool in system.pools.values()}
    as_planned = {"scale_volume": 1, "scale_handling": 1, "policy": contents.policy}
    peaks = zip(system.pools.items(), system.staffing.counts.max(axis=0), strict=True)
    return {
        "as_planned": as_planned | {"shrinkage": round(float(np.mean(list(shrinkages))), 2)},
        "pools": {name: int(peak / pool.servers_per_head) for (name, pool), peak in peaks if has_heads(name, system)},
        "policies": list(dict.fromkeys([contents.policy, *policy_names()])),
    }
