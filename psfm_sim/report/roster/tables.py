"""A roster's outcome as tables of text."""

import numpy as np

from psfm_sim.model.calendar import time_of_day
from psfm_sim.optimise.plan_review import callers_text
from psfm_sim.report.channels import joint_name
from psfm_sim.report.roster.heat_map import heat_maps
from psfm_sim.report.roster.outcome import RosterOutcome
from psfm_sim.report.text import Table, count_text, number
from psfm_sim.study.day_outlook import Outlook, actual_service
from psfm_sim.study.roster_fixes import Gain

_MOST_HOLES, _MOST_FIXES = 10, 60
_HOUR = 60  # minutes


def service_and_holes(outcome: RosterOutcome) -> list[Table]:
    return [*([_finals(outcome)] if outcome.finals else []), _days(outcome), _holes(outcome)]


def _finals(outcome: RosterOutcome) -> Table:
    def texts(outlook: Outlook) -> list[str]:
        return [
            f"{outlook.service_level:%}",
            "n/a" if outlook.low is None else f"{outlook.low:.0%} to {outlook.high:.0%}",
        ]

    system, has_channels = outcome.system, len(outcome.finals) > 1
    choices = ["Doing nothing", "With the fixes"][: 1 + bool(outcome.fixes)]
    rows = [
        [*[final.channel] * has_channels, choice, *texts(outlook)]
        for final in outcome.finals
        for choice, outlook in zip(choices, (final.before, final.after), strict=False)
    ]
    note = "The scenario has no actual service figures for the day so far, so that part is simulated too."
    if system.actual and (actual := actual_service(system)):
        in_time, jobs = np.sum([(own.in_time, own.jobs) for own in actual.values()], axis=0)
        note = (
            f"Until {system.clock(system.actual.until)}, {in_time:,.0f} of {jobs:,.0f} were in fact answered in time."
        )
        if simulated := [name for name in system.classes if name not in actual]:
            note += f" That leaves out {joint_name(simulated)}, for which the day so far is simulated."
    header = [*["Channel"] * has_channels, "", "Service level", "In four runs of five"]
    return Table("How the whole day is likely to end", header, rows, note, labels=1 + has_channels)


def _days(outcome: RosterOutcome) -> Table:
    intervals, has_channels = outcome.after, len(outcome.after.channels) > 1
    levels = ["As rostered", "With the fixes", "Change"] if outcome.fixes else ["Service level"]
    rows = [
        [
            intervals.period_text(day.start),
            *[day.channel] * has_channels,
            f"{day.arrived:,.0f}",
            *[f"{day.before:%}", f"{day.after:%}", f"{day.change:+%}"][: len(levels)],
        ]
        for day in outcome.days()
    ]
    period, now = "week" if intervals.is_long else "day", outcome.system.now
    title = f"Service level by {period}" + (f", from {outcome.system.clock(now)}" if now else "")
    note = f"The routing policy is {intervals.policy!r}." + " Both are simulated on the same customers." * bool(
        outcome.fixes
    )
    header = [period.capitalize(), *["Channel"] * has_channels, "Calls", *levels]
    return Table(title, header, rows, note, labels=1 + has_channels)


def _holes(outcome: RosterOutcome) -> Table:
    system, holes = outcome.system, outcome.holes
    rows = [
        [
            system.span(hole.start, hole.end).removeprefix("from "),
            joint_name(hole.classes),
            count_text(round(hole.heads_short, 1)),
            callers_text(hole.arrived),
            callers_text(hole.late),
            f"{hole.service_level:%}",
        ]
        for hole in holes[:_MOST_HOLES]
    ]
    note = "A hole is short of heads and below the target, or over 30 points below it."
    if not holes:
        note += " There is none."
    if len(holes) > len(rows):
        note += f" The JSON has {len(holes) - len(rows):,} more."
    header = ["When", "Classes", "Most heads short", "Callers", "Not in time", "Service level"]
    return Table("Holes in the roster, worst first", header, rows, note, labels=2)


def over_and_under(outcome: RosterOutcome) -> list[Table]:
    """Return the heat maps of the roster as text, with the worst interval of each hour."""
    tables = []
    for heat in heat_maps(outcome.before):
        hours = np.unique(heat.minutes // _HOUR)
        cells = np.array([np.fmin.reduce(heat.over[:, heat.minutes // _HOUR == hour], axis=1) for hour in hours]).T
        rows = [[day, *map(_signed, own)] for day, own in zip(heat.days, cells, strict=True)]
        header = ["Hour", *(time_of_day(_HOUR * hour)[:2] for hour in hours)]
        note = "Each figure is the scheduled less the required heads, in the worst interval of that hour."
        tables.append(Table(f"Heads over and under{heat.of}, as rostered", header, rows, note))
    return tables


def _signed(heads: float) -> str:
    return "" if np.isnan(heads) else f"{round(heads):+}" if round(heads) else "0"


def fixes(outcome: RosterOutcome) -> list[Table]:
    """Return the table of the extra shifts, in a list that is empty if there are none."""
    if not outcome.fixes:
        return []
    system, found = outcome.system, outcome.fixes
    has_costs = any(fix.gain.operating_cost.mean for fix in found)

    def gains(gain: Gain) -> list[str]:
        return [f"{gain.answered:+}", f"{gain.service_level:+%}", *[f"{gain.operating_cost}"] * has_costs]

    rows = [
        [
            fix.shift,
            system.span(fix.start, fix.end).removeprefix("from "),
            f"{fix.heads:,}",
            number(fix.cost),
            *gains(fix.gain),
        ]
        for fix in found[:_MOST_FIXES]
    ]
    totals = f"{sum(fix.heads for fix in found):,}", number(sum(fix.cost for fix in found))
    note = "A fix's gain is what would be lost without it, if the others were kept, so the gains need not add up."
    note += f" The JSON has {len(found) - len(rows):,} more." * (len(found) > len(rows))
    header = [
        "Shift",
        "When",
        "Heads",
        "Cost",
        "Answered in time",
        "Service level",
        *["Operating cost saved"] * has_costs,
    ]
    return [Table("Fixes", header, [*rows, ["All together", "", *totals, *gains(outcome.gain)]], note, labels=2)]
