"""Rendering report.html, a single page that needs no other file."""

from dataclasses import dataclass

import numpy as np

from psfm_sim.model.notices import ROSTER_NOTE
from psfm_sim.model.schema.replanning import roster_notes
from psfm_sim.model.system import System
from psfm_sim.report import backlog, day_table, plan_tables, simulation_tables, weak_spots, week_table
from psfm_sim.report.channels import Channel, channels_of
from psfm_sim.report.charts import panels
from psfm_sim.report.charts.backlog import backlog_panels
from psfm_sim.report.charts.heat_map import heat_map_figure
from psfm_sim.report.charts.network import network_figure
from psfm_sim.report.charts.style import colour, house_style
from psfm_sim.report.charts.week import week_figure
from psfm_sim.report.contents import ReportContents
from psfm_sim.report.notices import messages
from psfm_sim.report.plan_tables import spans_days
from psfm_sim.report.roster import tables as roster_tables
from psfm_sim.report.templates import rendered
from psfm_sim.report.text import number, servers_text, total_servers_text
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.estimates import Estimate


@dataclass(frozen=True)
class _Section:
    """A group of chart panels. `of` is the number of classes, activities or pools that they were chosen from."""

    title: str
    text: str
    panels: list[panels.Panel]
    of: int


def render(contents: ReportContents) -> str:
    """Return the report as HTML."""
    plan, simulation, sample, review = contents.plan, contents.simulation, contents.sample, contents.review
    leader, intervals, variations = simulation[contents.policy], contents.intervals, contents.sensitivity
    paths, transient, roster = contents.paths, contents.transient, contents.roster
    system = sample.system
    network, busy = system.network, sample.design.means(sample.total("busy_time"))
    servers = [servers_text(count) for count in simulation.servers.values()]
    with house_style():
        diagram = panels.data_url(network_figure(network, busy, servers))
        staffing = [panels.staffing_panel(system, busy), *panels.sensitivity_panels(variations)]
        week = intervals and panels.data_url(week_figure(intervals))
        heat_map = roster and heat_map_figure(roster)
        heat_map_image = heat_map and panels.data_url(heat_map)
        backlog_charts = backlog_panels(contents.backlogs, system)
        demand = panels.demand_panels(system)
        sections = [
            _Section(title, text, panels.path_panels(paths, measure, label, system), len(names))
            for title, text, measure, label, names in (
                ("Service level", "By the time of arrival.", "service_level", "Answered in time", network.classes),
                ("Queues", "The fluid queue leaves out random fluctuation.", "queue", "Jobs waiting", network.classes),
                ("Allocation", "Servers at work on each activity.", "allocation", "Busy servers", network.activities),
                ("Utilisation", "Busy time over time on duty.", "utilisation", "Utilisation", network.pools),
            )
        ]
    return rendered(
        "page.html",
        scenario=simulation.scenario,
        leader=leader,
        service=_service_card(sample),
        is_cheapest=leader is simulation.ranking[0],
        heads=total_servers_text(system),
        planned=bool(plan and plan.planned),
        fluid_cost=None if simulation.fluid_cost is None else number(simulation.fluid_cost),
        gap=simulation.fluid_gap(leader.policy),
        ranking=simulation_tables.ranking(simulation) if len(simulation.results) > 1 else None,
        answers=[
            *(plan_tables.overview(plan) if plan else [simulation_tables.given_staffing(simulation)]),
            simulation_tables.service_levels(simulation),
            *simulation_tables.redials(simulation),
            simulation_tables.costs(simulation),
            simulation_tables.utilisation(simulation),
            *([] if isinstance(transient, str) else [simulation_tables.gap_split(simulation, transient)]),
            *([plan_tables.sensitivity(variations, leader.policy)] if variations else []),
            *simulation_tables.announcements(simulation),
        ],
        no_split=transient if isinstance(transient, str) else None,
        notices=messages(contents.notices),
        roster=roster and roster_tables.service_and_holes(roster),
        heat_map=heat_map_image,
        fixes=roster and roster_tables.fixes(roster),
        backlog_tables=backlog.tables(contents.backlogs, system),
        backlog_charts=backlog_charts,
        understood=roster_notes(system),
        weak_spots=weak_spots.table(review, system) if review.findings else None,
        weak_headline=weak_spots.headline(review),
        details=[simulation_tables.waits(simulation), *map(simulation_tables.classes, simulation.results)],
        method=simulation_tables.method(simulation),
        diagram=diagram,
        week=week,
        assumptions=[note for note in system.notes if not note.startswith(ROSTER_NOTE)],
        days=day_table.by_day(intervals) if intervals and spans_days(system) else None,
        weeks=week_table.by_week(system),
        window=_window(system),
        demand=demand,
        staffing=staffing,
        sections=sections,
        legend=[(result.policy, colour(position)) for position, result in enumerate(simulation.results)],
    )


def _service_card(sample: Sample) -> tuple[Estimate, str]:
    """Return the service level to lead with, and whose it is. Channels have different terms, so the weakest stands."""
    channels = channels_of(sample.system)
    in_time, counted = (part.sum(axis=1) for part in sample.ratios()["service_level"])

    def level(channel: Channel) -> Estimate:
        return sample.design.share(*(part[:, channel.classes].sum(axis=1) for part in (in_time, counted)))

    def slack(channel: Channel) -> float:
        return float(np.nan_to_num(level(channel).mean - (channel.terms.service_target or 0), nan=np.inf))

    weakest = min(channels, key=slack)
    whose = f"{weakest.name} ({weakest.terms.text(sample.system.minute)}), the weakest of {len(channels)} channels"
    return level(weakest), whose if len(channels) > 1 else "all classes"


def _window(system: System) -> str:
    unit = "" if system.calendar.start else f"{system.time_unit} "
    ending = ", and on until the system is empty" * system.drain + ", as a cycle that repeats" * system.repeats
    return f"from {unit}{system.clock(system.warm_up)} to {system.clock(system.horizon)}{ending}"
