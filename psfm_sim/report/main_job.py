"""`run`: plan, simulate, compare with the fluid prediction, and write it all up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from psfm_sim.common.errors import InputError, PsfmError
from psfm_sim.common.files import check_output, remove_outdated, write_together
from psfm_sim.common.formats import csv_text, strict_json
from psfm_sim.control.lookup import PLANNED, policy_names
from psfm_sim.fluid.must_serve import has_no_peak
from psfm_sim.fluid.pointwise.forms import undefined_because
from psfm_sim.fluid.transient import Transient, solve_transient
from psfm_sim.model.schema.document import text_of
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.model.system import System
from psfm_sim.report.notes import all_advice
from psfm_sim.search.handover.intervals import Intervals, reporting_edges, simulated_intervals
from psfm_sim.search.handover.review import Origin, Review, reviewed
from psfm_sim.search.handover.workbook import plan_workbook
from psfm_sim.search.plan import Plan, staffing_table
from psfm_sim.search.planning import PlanRequest, make_plan
from psfm_sim.study.frames import with_intervals
from psfm_sim.study.results import PolicyResult, Simulation
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample
from psfm_sim.study.sensitivity import Variation, sensitivity
from psfm_sim.study.simulation import Policies, Request, label_policies, labelled, run_request
from psfm_sim.study.weak_spots import WeakSpot

if TYPE_CHECKING:
    import pandas as pd

_PERIODS = 48
_PLAN_OPTIONS = ("interval", "lag", "smoothing", "gap", "refine", "tune", "budget", "time_limit", "confidence")
_FILES = (
    "report.html",
    "summary.json",
    "plan.toml",
    "plan.xlsx",
    *(
        f"{name}.csv"
        for name in (
            "staffing",
            "costs",
            "classes",
            "pools",
            "replications",
            "paths",
            "sensitivity",
            "shifts",
            "routing",
        )
    ),
)


@dataclass(frozen=True, eq=False)
class Report:
    """A plan and its test. `plan` is None if the fluid model is undefined and the staffing was given."""

    plan: Plan | None
    simulation: Simulation
    sensitivity: list[Variation]
    _policy: str = field(repr=False)  # that the report leads with
    _sample: Sample = field(repr=False)  # of that policy
    _intervals: Intervals | None = field(default=None, repr=False)  # if the scenario has a clock
    _review: Review = field(default=Review(), repr=False)

    @property
    def weak_spots(self) -> tuple[WeakSpot, ...]:
        """The stretches in which a class is over 30 points below its target, worst first, under the leading policy."""
        return self._review.weak_spots

    def to_dict(self) -> dict[str, Any]:
        """The contents of summary.json: `weak_spots`, `advice`, the keys of `simulate`, `plan` and `lag`."""
        middle = self._transient
        lag = None if isinstance(middle, str) else {"mean": middle.lag, "half_width": middle.lag_half_width}
        return {
            "weak_spots": [spot.to_dict() for spot in self.weak_spots],
            "advice": [vars(advice) for advice in all_advice(self.plan, self.simulation, self._review)],
            **self.simulation.to_dict(),
            "plan": self.plan.to_dict() if self.plan else None,
            "lag": lag,
        }

    def interval_table(self) -> "pd.DataFrame":
        """The calls, heads and predicted service of each interval, as in plan.xlsx. The scenario needs a `clock`."""
        if not self._intervals:
            raise InputError(f"{self.simulation.scenario.source}: intervals are by the clock, so give it a `clock`")
        return self._intervals.overall.copy()

    def _show(self, written: Mapping[str, Path]) -> None:
        """Print the answer, as `psfm run` does."""
        from psfm_sim.report.terminal import show_run

        show_run(self.plan, self.simulation, self._policy, self._review, self._intervals, written)

    def html(self) -> str:
        from psfm_sim.report.page import render

        leader = self.simulation[self._policy], self._sample
        periods = self._intervals, self._review
        return render(self.plan, self.simulation, *leader, self._paths, self._transient, self.sensitivity, *periods)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the page, summary.json, plan.toml, the CSV tables and, with a clock, plan.xlsx: all or none.

        Any of these that an earlier report left there, and that this one lacks, is removed. Returns the page's path.
        """
        return self._write(folder)["report.html"]

    def _write(self, folder: str | PathLike[str]) -> dict[str, Path]:
        """Return where each file went."""
        simulation = self.simulation
        check_folder(folder, simulation.scenario.source)
        frames = {
            "staffing": staffing_table(self._sample.system, self.plan.planned if self.plan else ()),
            "costs": simulation.cost_table(),
            "classes": simulation.class_table(),
            "pools": simulation.pool_table(),
            "replications": simulation.replication_table(),
            "paths": self._paths,
            "sensitivity": with_intervals(variation._asdict() for variation in self.sensitivity),
        }
        if self.plan and self.plan.shifts:
            frames["shifts"] = self.plan.shift_table()
        if self.plan and self.plan.rule:
            frames["routing"] = self.plan.rule_table()
        contents: dict[str, str | bytes] = {"report.html": self.html(), "summary.json": strict_json(self.to_dict())}
        contents |= {f"{name}.csv": csv_text(frame) for name, frame in frames.items()}
        contents["plan.toml"] = text_of(system_of(simulation.scenario), Path(folder, "plan.toml"))
        if self._intervals:
            warnings = [advice.message for advice in all_advice(self.plan, simulation, self._review, self._policy)]
            contents["plan.xlsx"] = plan_workbook(self._intervals, self._review, warnings, frames.get("routing"))
        had_report = Path(folder, "report.html").exists() and Path(folder, "summary.json").exists()
        written = write_together({Path(folder, name): content for name, content in contents.items()})
        remove_outdated(Path(folder, name) for name in _FILES if had_report and name not in contents)
        return dict(zip(contents, written, strict=True))

    @cached_property
    def _paths(self) -> "pd.DataFrame":
        paths, middle = self.simulation.path_table(), self._transient
        return paths if isinstance(middle, str) else paths.merge(middle.table(), how="left")

    @cached_property
    def _transient(self) -> Transient | str:
        """The transient fluid model under the psfm policy, or why there is none."""
        system = self._sample.system
        if "psfm" not in (result.policy for result in self.simulation.results):
            return "that needs the psfm policy, with its default options"
        periods = self._sample.by_period["length"].shape[1] - system.drain
        try:
            return solve_transient(system, None, None, periods)
        except PsfmError as error:
            return str(error).removeprefix(f"{system.source}: ")


def run(
    scenario: ScenarioLike, policies: Policies | None = None, *, out: str | PathLike[str] | None = None, **options: Any
) -> Report:
    """The main job.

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
    request = Request(
        label_policies(known or "fcfs", system), **{"periods": _periods(system, for_plan.get("interval")), **options}
    )
    request.check(system)
    first = dict([next(iter(known.items()))]) if policies and next(iter(given)) in known else None
    planning = PlanRequest(**for_plan, policy=first, seed=request.seed, progress=request.progress).for_scenario(system)
    if has_no_peak(system) and not system.is_staffed:
        planning = replace(planning, refine=True)

    with Runner(workers, cluster) as runner:
        plan, origin = None, Origin()
        if has_fluid_model or planning.searches or not system.is_staffed:
            plan, origin, _ = make_plan(system, planning, runner)
            system = system_of(plan.scenario)
        if tunes:
            request = replace(request, policies=label_policies({PLANNED: PLANNED} | given, system))
        simulation, samples = run_request(system, request, runner)
        made_for = None
        if plan and plan.refinement:
            made_for = next(iter(request.policies)) if first or tunes else plan.refinement.policy
        label = _leading_policy(simulation, made_for)
        variations = sensitivity(request.experiment(system, label), request.replications, runner)
        intervals = _intervals(request, samples[label], label, planning.interval, runner)
        review = reviewed(request.experiment(system, label), origin, request.replications, runner, intervals)
    plan = plan and replace(plan, _review=review)
    report = Report(plan, simulation, variations, label, samples[label], intervals, review)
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
) -> Intervals | None:
    system = sample.system
    if not system.calendar.start:
        return None
    edges, tallied = reporting_edges(system, interval), np.linspace(system.warm_up, system.horizon, request.periods + 1)
    if len(edges) == len(tallied) and np.allclose(edges, tallied):
        return Intervals(sample, edges, label)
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


def check_folder(folder: str | PathLike[str], *inputs: str | PathLike[str]) -> None:
    for name in _FILES:
        check_output(Path(folder, name), inputs)
