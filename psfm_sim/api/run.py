"""`run`: planning, simulating, comparing with the fluid prediction, and writing a report."""

import math
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from psfm_sim.api.plan import public_plan
from psfm_sim.api.run_result import Report
from psfm_sim.api.workers import working
from psfm_sim.control.labels import Policies, label_policies, labelled
from psfm_sim.control.lookup import PLANNED, policy_names
from psfm_sim.fluid.must_serve import has_no_peak
from psfm_sim.fluid.pointwise.forms import undefined_because
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.model.system import System
from psfm_sim.optimise.plan_review import Origin, reviewed
from psfm_sim.optimise.planning import PlanRequest, make_plan
from psfm_sim.report.contents import ReportContents
from psfm_sim.report.folder import check_folder
from psfm_sim.report.interval_tables import IntervalTables
from psfm_sim.report.roster.outcome import RosterOutcome
from psfm_sim.study.backlog import follow_backlogs
from psfm_sim.study.reporting_intervals import IntervalSample, reporting_edges, simulated_intervals
from psfm_sim.study.request import Request, run_request
from psfm_sim.study.results import PolicyResult, Simulation
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample
from psfm_sim.study.sensitivity import sensitivity

_PERIODS = 48
_PLAN_OPTIONS = ("interval", "lag", "smoothing", "gap", "refine", "tune", "budget", "time_limit", "confidence")


def run(
    scenario: ScenarioLike, policies: Policies | None = None, *, out: str | PathLike[str] | None = None, **options: Any
) -> Report:
    """Plan the staffing, simulate it under each policy, and return a `Report` of both.

    Where no fluid plan exists, as for e-mail under unbounded demand, the plan is refined without being asked.

    Args:
        scenario: The path of a scenario file, the name of a bundled example, or a Scenario.
        policies: A policy's name or a Policy, a list of them, or a dictionary of them by label. A plan is refined under
            the first. The default is "psfm-plus", "psfm" and "fcfs", or "fcfs" alone without a fluid model. If the
            scenario has a [policy] table, or `tune` makes one, the default is that policy and "fcfs". Otherwise a
            policy that the scenario's [plan] table names is run alone.
        out: A folder in which to write the report and its tables. By default nothing is written.
        options: Any of the keyword arguments below.

    Keyword Args:
        interval: The time between changes of staffing, in the scenario's time unit. By default it is the one in the
            scenario's [plan] table. Without either, a pool that has no shifts keeps one level throughout.
        lag: Whether to plan for the offered load, which lags the arrivals by about a service time. It needs an interval
            or shifts. The default is False, unless the scenario's [plan] table asks for it.
        smoothing: The cost charged for each head by which a pool changes between intervals. The default is 0.
        gap: The relative optimality gap at which to stop solving for the fluid plan. By default it is 1e-7 for a small
            network and 1e-3 for a large one, and may be looser for a plan that is then refined.
        refine: Whether to improve the fluid plan by simulation, and to meet any service targets. The default is False,
            unless the scenario's [plan] table has `meet_targets`.
        tune: Whether to refine, and to choose the policy's options together with the staffing. The plan's scenario then
            holds the tuned policy under the name "planned". The default is False.
        budget: The most work to spend on the search, in seconds of two ordinary cores. The default is 60, or 6 if
            the scenario has a `now`. Work is counted and not timed, so the result is the same on every machine.
        time_limit: The seconds of wall time after which to stop the search, even if the budget is not spent. By default
            there is no limit.
        confidence: The one-sided confidence level at which each target must be confirmed, from 0.5 to below 1. The
            default is 0.95.
        replications: The number of runs of each policy. The default is 100.
        seed: The random seed, 0 by default. The same seed gives the same customers under every policy and staffing.
        engine: "simpy", "compiled", or "auto" (the default), which uses the compiled engine wherever it can run.
        periods: The number of equal periods in the charts and in `path_table`. The default is 48, or the number of
            intervals if the scenario's [plan] table has an `interval`.
        trace: Whether to keep a row for every visit of every job. The default is False.
        workers: The number of processes to use, or a `Workers` pool to share between calls. By default every core is
            used, if the work is long enough to gain from that. It changes no result.
        cluster: The address of a Dask scheduler on which to run the replications, in place of `workers`. By default
            they run on this machine.
        progress: True to show progress bars on stderr, or a `Progress`, which receives reports and can cancel the call.
            By default nothing is shown.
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
        backlogs = follow_backlogs(experiment, request.replications, runner)
        roster = RosterOutcome.of(experiment, request.replications, runner, intervals) if system.has_roster else None
    plan = public_plan(planned, review) if planned else None
    tables = IntervalTables.of(intervals) if intervals else None
    contents = ReportContents(plan, simulation, label, samples[label], variations, tables, review, roster, backlogs)
    report = Report(plan, simulation, variations, contents)
    if out is not None:
        report.save(out)
    return report


def _leading_policy(simulation: Simulation, made_for: str | None) -> str:
    """Return the policy that the plan was made for, or else the cheapest that misses no target, or the cheapest."""

    def sort_key(result: PolicyResult) -> tuple[bool, bool]:
        return result.policy != made_for, any(notice.topic == "missed_target" for notice in result.notices)

    return min(simulation.ranking, key=sort_key).policy


def _periods(system: System, interval: float | None) -> int:
    """Return the number of periods in the charts, which is that of the intervals if the scenario sets them."""
    is_valid = interval is None or 0 < interval < math.inf
    return len(reporting_edges(system, interval)) - 1 if system.plan.interval and is_valid else _PERIODS


def _intervals(
    request: Request, sample: Sample, label: str, interval: float | None, runner: Runner
) -> IntervalSample | None:
    """Return the runs tallied by reporting interval, reusing `sample` if it fits, or None if there is no clock."""
    system = sample.system
    if not system.calendar.start:
        return None
    edges, tallied = reporting_edges(system, interval), np.linspace(system.warm_up, system.horizon, request.periods + 1)
    if len(edges) == len(tallied) and np.allclose(edges, tallied):
        return IntervalSample(sample, edges, label)
    return simulated_intervals(request.experiment(system, label), interval, request.replications, runner)


def _default_policies(system: System, has_fluid_model: bool, tunes: bool) -> list[str]:
    """Return the policies to run when none are given.

    A [policy] table that names a Python file is run only on request, so that opening a scenario runs no code.
    """
    if tunes:
        return ["fcfs"]
    if system.plan.policy and not system.policy:
        return [system.plan.policy]
    if system.policy and system.policy.name in policy_names():
        return [PLANNED, "fcfs"]
    return ["psfm-plus", "psfm", "fcfs"] if has_fluid_model else ["fcfs"]
