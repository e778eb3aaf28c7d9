"""report.html: one page with nothing to fetch."""

from dataclasses import dataclass

import jinja2
import pandas as pd

from psfm_sim.fluid.transient import Transient
from psfm_sim.model.system import System
from psfm_sim.report import dated_tables, plan_tables, tables, weak_spots
from psfm_sim.report.drawing import charts
from psfm_sim.report.drawing.network_chart import network_figure
from psfm_sim.report.drawing.style import chart_style, colour
from psfm_sim.report.drawing.week_chart import week_figure
from psfm_sim.report.notes import all_advice, notes
from psfm_sim.report.plan_tables import spans_days
from psfm_sim.search.handover.intervals import Intervals
from psfm_sim.search.handover.review import Review
from psfm_sim.search.plan import Plan
from psfm_sim.study.results import PolicyResult, Simulation
from psfm_sim.study.sample import Sample
from psfm_sim.study.sensitivity import Variation


@dataclass(frozen=True)
class _Section:
    title: str
    text: str
    panels: list[charts.Panel]
    of: int


def render(
    plan: Plan | None,
    simulation: Simulation,
    leader: PolicyResult,
    sample: Sample,
    paths: pd.DataFrame,
    middle: Transient | str,
    variations: list[Variation],
    intervals: Intervals | None,
    review: Review,
) -> str:
    """`leader` is the result that the page leads with, and `sample` its runs."""
    system = sample.system
    network, busy = system.network, sample.design.means(sample.total("busy_time"))
    servers = [tables.servers_text(count) for count in simulation.servers.values()]
    with chart_style():
        diagram = charts.data_url(network_figure(network, busy, servers))
        staffing = [charts.staffing_panel(system, busy), *charts.sensitivity_panels(variations)]
        week = intervals and charts.data_url(week_figure(intervals))
        demand = charts.demand_panels(system)
        sections = [
            _Section(title, text, charts.path_panels(paths, measure, label, system), len(names))
            for title, text, measure, label, names in (
                ("Service level", "By the time of arrival.", "service_level", "Answered in time", network.classes),
                ("Queues", "The fluid queue leaves out random fluctuation.", "queue", "Jobs waiting", network.classes),
                ("Allocation", "Servers at work on each activity.", "allocation", "Busy servers", network.activities),
                ("Utilisation", "Busy time over time on duty.", "utilisation", "Utilisation", network.pools),
            )
        ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("psfm_sim", "report"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html").render(
        scenario=simulation.scenario,
        leader=leader,
        is_cheapest=leader is simulation.ranking[0],
        heads=tables.total_servers_text(system),
        planned=bool(plan and plan.planned),
        fluid_cost=None if simulation.fluid_cost is None else tables.number(simulation.fluid_cost),
        gap=simulation.fluid_gap(leader.policy),
        ranking=tables.ranking(simulation) if len(simulation.results) > 1 else None,
        answers=[
            *(plan_tables.overview(plan) if plan else [tables.given_staffing(simulation)]),
            tables.service_levels(simulation),
            *tables.redials(simulation),
            tables.costs(simulation),
            tables.utilisation(simulation),
            *([] if isinstance(middle, str) else [tables.gap_split(simulation, middle)]),
            *([plan_tables.sensitivity(variations, leader.policy)] if variations else []),
            *tables.announcements(simulation),
        ],
        no_split=middle if isinstance(middle, str) else None,
        advice=notes(all_advice(plan, simulation, review)),
        weak_spots=weak_spots.table(review, system) if review.findings else None,
        weak_headline=weak_spots.headline(review),
        details=[tables.waits(simulation), *map(tables.classes, simulation.results)],
        method=tables.method(simulation),
        diagram=diagram,
        week=week,
        assumptions=system.notes,
        days=dated_tables.by_day(intervals) if intervals and spans_days(system) else None,
        window=_window(system),
        demand=demand,
        staffing=staffing,
        sections=sections,
        legend=[(result.policy, colour(position)) for position, result in enumerate(simulation.results)],
    )


def _window(system: System) -> str:
    unit = "" if system.calendar.start else f"{system.time_unit} "
    ending = ", and on until the system is empty" * system.drain + ", as a cycle that repeats" * system.repeats
    return f"from {unit}{system.clock(system.warm_up)} to {system.clock(system.horizon)}{ending}"
