"""`run`: plan, simulate, compare with the fluid prediction, and write it all up."""

import math
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from psfm_sim.api.plan import Plan, public_plan
from psfm_sim.api.workers import working
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.control.labels import Policies, label_policies, labelled
from psfm_sim.control.lookup import PLANNED, policy_names
from psfm_sim.fluid.must_serve import has_no_peak
from psfm_sim.fluid.pointwise.forms import undefined_because
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.model.system import System
from psfm_sim.optimise.plan_review import Origin, reviewed
from psfm_sim.optimise.planning import PlanRequest, make_plan
from psfm_sim.report.contents import ReportContents
from psfm_sim.report.folder import check_folder, write_folder
from psfm_sim.report.interval_tables import IntervalTables
from psfm_sim.study.reporting_intervals import IntervalSample, reporting_edges, simulated_intervals
from psfm_sim.study.request import Request, run_request
from psfm_sim.study.results import PolicyResult, Simulation
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample
from psfm_sim.study.sensitivity import Variation, sensitivity
from psfm_sim.study.weak_spots import WeakSpot

if TYPE_CHECKING:
    import pandas as pd

_PERIODS = 48
_PLAN_OPTIONS = ("interval", "lag", "smoothing", "gap", "refine", "tune", "budget", "time_limit", "confidence")


@dataclass(frozen=True, eq=False)
class Report:
    """A plan, and its simulation under one or more policies.

    Attributes:
        plan: As from `plan`. It is None if the staffing was given and the fluid model is undefined.
        simulation: As from `simulate`, for the plan's staffing.
        sensitivity: How the cost and the service change with a few heads more or fewer.
    """

    plan: Plan | None
    simulation: Simulation
    sensitivity: list[Variation]
    _contents: ReportContents = field(repr=False)

    @property
    def weak_spots(self) -> tuple[WeakSpot, ...]:
        """The stretches in which a class is over 30 points below its target, worst first, under the leading policy."""
        return self._contents.review.weak_spots

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The warnings and notes on the plan and the simulation, with those that affect the most callers first."""
        return self._contents.notices

    def to_dict(self) -> dict[str, Any]:
        """Return the contents of summary.json: `weak_spots`, `advice`, the simulation's keys, `plan` and `lag`."""
        return self._contents.to_dict()

    def interval_table(self) -> "pd.DataFrame":
        """Return the calls, heads and predicted service of each interval. The scenario needs a `clock`."""
        if not self._contents.intervals:
            raise InputError(f"{self.simulation.scenario.source}: intervals are by the clock, so give it a `clock`")
        return self._contents.intervals.overall.copy()

    def html(self) -> str:
        """Return the report as one HTML page, which needs no other file."""
        from psfm_sim.report.page import render

        return render(self._contents)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write report.html, summary.json, plan.toml, the CSV tables and, with a clock, plan.xlsx: all or none.

        Any of these that an earlier report left there, and that this one lacks, is removed. Returns the page's path.
        """
        return write_folder(self._contents, folder)["report.html"]


def contents_of(report: Report) -> ReportContents:
    return report._contents  # noqa: SLF001 - the front ends show more of a report than is public


def run(
    scenario: ScenarioLike, policies: Policies | None = None, *, out: str | PathLike[str] | None = None, **options: Any
) -> Report:
    """Plan the staffing, simulate it, and return a report of both.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        policies: As for `simulate`. By default psfm-plus, psfm and fcfs. A plan is refined under the first.
            Where the scenario has a [policy], or `tune` makes one, the default is that and fcfs.
        out: A folder for the report and its tables. By default nothing is written.
        options: Those of `plan`, such as `interval` and `refine`, and those of `simulate`, such as `replications`.
            Where there can be no fluid plan, as for e-mail under demand with no bound, it refines without being asked.
    """
    system = system_of(scenario)
    if out is not None:
        check_folder(out, system.source)
    has_fluid_model = undefined_because(system.network) is None
    for_plan = {name: options.pop(name) for name in _PLAN_OPTIONS if name in options}
    tunes = bool(for_plan.get("tune"))
    given = labelled(policies or _default_policies(system, has_fluid_model, tunes))
    known = {label: policy for label, policy in given.items() if system.policy or not (tunes and policy == PLANNED)}
    workers, cluster = options.pop("workers", None), options.pop("cluster", None)
    progress = options.pop("progress", False)
    request = Request(
        label_policies(known or "fcfs", system), **{"periods": _periods(system, for_plan.get("interval")), **options}
    )
    request.check(system)
    first = dict([next(iter(known.items()))]) if policies and next(iter(given)) in known else None
    planning = PlanRequest(**for_plan, policy=first, seed=request.seed).for_scenario(system)
    if has_no_peak(system) and not system.is_staffed:
        planning = replace(planning, refine=True)

    with working(workers, cluster, progress) as runner:
        planned = None
        if has_fluid_model or planning.searches or not system.is_staffed:
            planned = make_plan(system, planning, runner)
            system = system_of(planned.plan.scenario)
        if tunes:
            request = replace(request, policies=label_policies({PLANNED: PLANNED} | given, system))
        simulation, samples = run_request(system, request, runner)
        made_for = None
        if planned and planned.plan.refinement:
            made_for = next(iter(request.policies)) if first or tunes else planned.plan.refinement.policy
        label = _leading_policy(simulation, made_for)
        experiment = request.experiment(system, label)
        variations = sensitivity(experiment, request.replications, runner)
        intervals = _intervals(request, samples[label], label, planning.interval, runner)
        review = reviewed(experiment, planned.origin if planned else Origin(), request.replications, runner, intervals)
    plan = public_plan(planned, review) if planned else None
    tables = IntervalTables.of(intervals) if intervals else None
    contents = ReportContents(plan, simulation, label, samples[label], variations, tables, review)
    report = Report(plan, simulation, variations, contents)
    if out is not None:
        report.save(out)
    return report


def _leading_policy(simulation: Simulation, made_for: str | None) -> str:
    """The one that the plan was made for; or else the cheapest that misses no target, if any does not."""

    def standing(result: PolicyResult) -> tuple[bool, bool]:
        return result.policy != made_for, any(advice.topic == "missed_target" for advice in result.advice)

    return min(simulation.ranking, key=standing).policy


def _periods(system: System, interval: float | None) -> int:
    """Of the charts: the intervals, for a scenario that names them."""
    is_valid = interval is None or 0 < interval < math.inf
    return len(reporting_edges(system, interval)) - 1 if system.plan.interval and is_valid else _PERIODS


def _intervals(
    request: Request, sample: Sample, label: str, interval: float | None, runner: Runner
) -> IntervalSample | None:
    system = sample.system
    if not system.calendar.start:
        return None
    edges, tallied = reporting_edges(system, interval), np.linspace(system.warm_up, system.horizon, request.periods + 1)
    if len(edges) == len(tallied) and np.allclose(edges, tallied):
        return IntervalSample(sample, edges, label)
    return simulated_intervals(request.experiment(system, label), interval, request.replications, runner)


def _default_policies(system: System, has_fluid_model: bool, tunes: bool) -> list[str]:
    """A [policy] that names a Python file is run only if it is asked for, so that opening a scenario runs no code."""
    if tunes:
        return ["fcfs"]
    if system.plan.policy and not system.policy:
        return [system.plan.policy]
    if system.policy and system.policy.name in policy_names():
        return [PLANNED, "fcfs"]
    return ["psfm-plus", "psfm", "fcfs"] if has_fluid_model else ["fcfs"]
