"""A plan as tables of text."""

import math

import numpy as np

from psfm_sim.model.calendar import DAY, length_text
from psfm_sim.model.schema.loading import system_of
from psfm_sim.model.staffing import Schedule
from psfm_sim.model.system import System
from psfm_sim.report import target_tables
from psfm_sim.report.tables import CUT_SHORT, Table, count_text, number, servers_text
from psfm_sim.search.confirming.refinement import Refinement
from psfm_sim.search.plan import Plan
from psfm_sim.search.teams import Teams
from psfm_sim.study.sensitivity import Variation
from psfm_sim.study.statistics.estimates import Estimate

_MOST_ROWS = 60


def overview(plan: Plan) -> list[Table]:
    tables = [_staffing(plan)]
    if plan.shifts:
        tables.append(_shifts(plan))
    if plan.refinement:
        tables.append(_refinement(plan, plan.refinement))
        if plan.refinement.targets:
            tables.append(target_tables.targets(plan.refinement, system_of(plan.scenario)))
        if plan.refinement.under_fcfs:
            tables.append(target_tables.routing(plan))
    if plan.erlang_c:
        tables.append(_beside_erlang_c(plan, plan.erlang_c))
    return tables


def spans_days(system: System) -> bool:
    return system.calendar.start is not None and system.horizon > 1.5 * DAY * system.minute


def by_time(plan: Plan) -> list[Table]:
    """The servers of the planned pools over time, if they vary."""
    if not any(isinstance(plan.servers[pool], Schedule) for pool in plan.planned):
        return []
    if spans_days(system_of(plan.scenario)) and len(system_of(plan.scenario).staffing.times) > _MOST_ROWS:
        return [_hours_by_day(plan)]
    wide = (
        plan.table().query("planned").pivot(index="time", columns="pool", values="servers")[list(plan.planned)].ffill()
    )
    clock = system_of(plan.scenario).clock
    rows = [[clock(time), *map(count_text, counts)] for time, *counts in wide.itertuples()]
    return [Table("Servers on duty", ["From", *plan.planned], rows)]


def _hours_by_day(plan: Plan) -> Table:
    system = system_of(plan.scenario)
    midnights = (
        np.arange(0, system.horizon / system.minute + DAY, DAY) - system.calendar.origin.minutes
    ) * system.minute
    edges = np.unique(np.append(midnights, system.horizon).clip(0, system.horizon))
    hours = system.hours_on_duty(edges)
    rows = [[system.calendar.days_text([start]), *map(number, own)] for start, own in zip(edges, hours, strict=False)]
    return Table("Hours on duty", ["Day", *system.pools], rows, "A saved plan has each interval.")


def sensitivity(variations: list[Variation], policy: str) -> Table:
    rows = [[f"{v.servers:+}", f"{v.cost:+}", f"{v.service_level:+%}", f"{v.abandonment:+%}"] for v in variations]
    note = f"Changes under {policy}, paired by replication. They are scheduled heads, shared among the pools by size."
    return Table("A few servers more or fewer", ["Servers", "Cost", "Service level", "Abandonment"], rows, note)


def _staffing(plan: Plan) -> Table:
    shrinks = plan.heads != plan.servers
    rows = [
        [
            *(pool, "planned" if pool in plan.planned else "given", servers_text(servers)),
            *[servers_text(plan.heads[pool])] * shrinks,
            number(plan.fluid_servers[pool]),
        ]
        for pool, servers in plan.servers.items()
    ]
    note = f"Wages {number(plan.wages)}." + (
        f" Fluid cost {number(plan.fluid_cost)}." if plan.fluid_cost is not None else ""
    )
    if plan.smoothing_cost:
        note += f" Smoothing adds {number(plan.smoothing_cost)}."
    if plan.lagged and not plan.refinement:
        cost, within = number(plan.lagged.fluid_cost), _within(plan.lagged.gap)
        note += f" That ignores the lag. With it, the fluid cost is {cost}, {within} of that model's best."
    elif plan.planned and not plan.refinement:
        note += f" The plan is {_within(plan.gap)} of the fluid model's best."
    varies = not all(isinstance(servers, int) for servers in plan.servers.values())
    headings = ["Pool", "Source", "Servers", *["Heads"] * shrinks, "Fluid optimum" + ", on average" * varies]
    return Table("Staffing", headings, rows, note, labels=2)


def _shifts(plan: Plan) -> Table:
    system = system_of(plan.scenario)

    def length(time: float) -> str:
        return length_text(time / system.minute) if system.calendar.start else number(time)

    used = plan.shift_table().query("heads > 0").itertuples()
    rows = [[row.shift, row.pool, system.clock(row.start), length(row.length), f"{row.heads:,}"] for row in used]
    note = "Shifts with no heads are left out."
    note += f" {len(rows) - _MOST_ROWS:,} more are in a saved plan." * (len(rows) > _MOST_ROWS)
    return Table("Shifts", ["Shift", "Pool", "Start", "Length", "Heads"], rows[:_MOST_ROWS], note, labels=2)


def _within(gap: float) -> str:
    return f"within {100 * gap:.0f}%" if gap >= 0.1 else f"within {100 * max(gap, 1e-6):.2g}%"


def _refinement(plan: Plan, found: Refinement) -> Table:
    columns = {"Simulated cost": [f"{found.start_cost}", f"{found.cost}"]}
    if found.start_smoothing_cost or plan.smoothing_cost:
        columns["Smoothing"] = [number(found.start_smoothing_cost), number(plan.smoothing_cost)]
    columns["Unpaid"] = [f"{found.start_unpaid}", f"{found.unpaid}"]
    rows = [list(row) for row in zip(["Starting plan", "Refined plan"], *columns.values(), strict=True)]
    note = (
        f"The refined plan {_saving(found.gain)}. Counting what is unpaid, such as overtime and all that follows the "
        f"horizon, it {_saving(found.net_gain)}. Under {found.policy}, on {found.compared:,} new replications."
    )
    if found.under_fcfs:
        note += f" Under fcfs the refined staffing would cost {found.under_fcfs.cost}."
    return Table("Refinement", ["", *columns], rows, note + CUT_SHORT * found.cut_short)


def _saving(gain: Estimate) -> str:
    if gain.mean == 0:
        return "costs the same"
    amount = Estimate(abs(gain.mean), gain.half_width)
    verdict = f"saves {amount}" if gain.mean > 0 else f"costs {amount} more"
    return verdict + ("" if gain.significant else ", which is within chance")


def _beside_erlang_c(plan: Plan, teams: Teams) -> Table:
    rows = [["This plan", f"{plan.total_heads:,}", number(plan.wages)]]
    note = "The pools' limits leave no room for a team for each class."
    if teams.wages is not None:
        rows.append(["Erlang C, a team for each class", f"{teams.heads:,}", number(teams.wages)])
        note = f"{_against(plan.wages, teams.wages)} Erlang C takes the mean demand as certain, and is not tested here."
        system = system_of(plan.scenario)
        if len(system.classes) > 1 and all(part.service_target is None for part in system.classes.values()):
            note += " Each of its teams meets the target, where this plan may let some classes fall short."
    return Table("Beside Erlang C", ["", "Heads", "Wages"], rows, note)


def _against(wages: float, erlang_c: float) -> str:
    if math.isclose(wages, erlang_c):
        return "The wages are the same."
    share = f" ({abs(wages / erlang_c - 1):.1%})" if erlang_c else ""
    difference = number(abs(wages - erlang_c)) + share
    return f"This plan saves {difference}." if wages < erlang_c else f"This plan costs {difference} more."
