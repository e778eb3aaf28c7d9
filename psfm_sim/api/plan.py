"""`plan`: the fluid plan, refined by simulation on request."""

from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path

from psfm_sim.api.workers import Workers, working
from psfm_sim.common import formats
from psfm_sim.common.errors import InputError
from psfm_sim.common.files import check_output, write_atomically
from psfm_sim.common.option_checks import Seed, check_option
from psfm_sim.common.progress import Progress
from psfm_sim.control.labels import label_policies
from psfm_sim.control.lookup import PLANNED, PolicyLike
from psfm_sim.control.policy import Policy
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.optimise.plan import StaffingPlan
from psfm_sim.optimise.plan_review import Origin, Review, reviewed
from psfm_sim.optimise.planning import Planned, PlanRequest, make_plan
from psfm_sim.study.reporting_intervals import simulated_intervals
from psfm_sim.study.request import REPLICATIONS, Request, check_size


@dataclass(frozen=True, eq=False)
class Plan(StaffingPlan):
    __doc__ = StaffingPlan.__doc__

    _origin: Origin = field(default=Origin(), repr=False)
    _policy: Policy | None = field(default=None, repr=False)  # that it was refined under

    def save(self, path: str | PathLike[str]) -> None:
        """Write the staffed scenario (.toml), or the staffing as a table (.csv or .xlsx).

        If the scenario has dates, the workbook is that of `run`, for which the plan is simulated.
        """
        check_plan_output(path, self._system.source)
        sheets = {"Staffing": self.table()} | ({"Shifts": self.shift_table()} if self.shifts else {})
        match Path(path).suffix.lower():
            case ".toml":
                self.scenario.save(path)
            case ".xlsx" if self._system.calendar.is_dated:
                write_atomically(path, self._dated_workbook())
            case ".xlsx":
                write_atomically(path, formats.workbook(sheets | ({"Routing": self.rule_table()} if self.rule else {})))
            case _:
                write_atomically(path, formats.csv_text(*sheets.values()))

    def _dated_workbook(self) -> bytes:
        from psfm_sim.report.interval_tables import IntervalTables
        from psfm_sim.report.workbook import plan_workbook

        system, review = self._system, self._review
        label = PLANNED if system.policy else self.refinement.policy if self.refinement else system.plan.policy
        label = label or "fcfs"
        experiment = Request(label_policies({label: self._policy or label}, system)).experiment(system, label)
        with working(None, None, progress=False) as runner:
            intervals = simulated_intervals(experiment, None, REPLICATIONS, runner)
            if not self.refinement:
                review = reviewed(experiment, self._origin, REPLICATIONS, runner, intervals)
        warnings = [notice.message for notice in replace(self, _review=review).notices]
        return plan_workbook(IntervalTables.of(intervals), review, warnings, self.rule_table() if self.rule else None)


def plan(
    scenario: ScenarioLike,
    *,
    interval: float | None = None,
    lag: bool = False,
    smoothing: float = 0.0,
    gap: float | None = None,
    refine: bool = False,
    tune: bool = False,
    policy: PolicyLike | dict[str, Policy] | None = None,
    budget: float = 60,
    time_limit: float | None = None,
    confidence: float = 0.95,
    seed: int = 0,
    workers: Workers | int | None = None,
    cluster: str | None = None,
    progress: Progress | bool = False,
) -> Plan:
    """Staff the pools that have no `servers`, and the shifts that have no `heads`.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        interval: Set the staffing afresh this often, in the scenario's time unit.
        lag: Plan for the load, which follows the arrivals by about a service time.
        smoothing: The cost of each head by which a pool changes between intervals.
        gap: Stop once the fluid plan is proven to be within this share of the best. By default 1e-7 for a small
            network and 1e-3 for a large one.
        refine: Search on from the fluid plan by simulation, and meet any service targets.
        tune: Refine, and choose the policy's options together with the staffing. The plan keeps them, as "planned".
        policy: The policy to refine under. By default psfm-plus; or if there are targets, fcfs, or weights to tune.
        budget: The work to refine with, at most, in seconds of two ordinary cores. It is the same on every machine.
        time_limit: Stop refining after this many seconds of wall time, even if the budget is not spent.
        confidence: With which each target must be confirmed.
        seed, workers, cluster, progress: As for `simulate`.
    """
    system = system_of(scenario)
    search = refine, budget, time_limit, confidence, policy, seed, tune
    request = PlanRequest(interval, lag, smoothing, gap, *search).for_scenario(system)
    if request.searches:
        check_option("seed", seed, Seed)
        check_size(system)
    else:
        workers, cluster = 1, None
    with working(workers, cluster, progress) as runner:
        planned, review = make_plan(system, request, runner), Review()
        if planned.experiment and planned.plan.refinement:
            replications = min(planned.plan.refinement.replications, REPLICATIONS)
            review = reviewed(planned.experiment, planned.origin, replications, runner)
    return public_plan(planned, review)


def public_plan(planned: Planned, review: Review) -> Plan:
    reviewed_plan = replace(planned.plan, _review=review)
    parts = {part.name: getattr(reviewed_plan, part.name) for part in fields(reviewed_plan)}
    policy = planned.experiment.policy if planned.experiment else None
    return Plan(**parts, _origin=planned.origin, _policy=policy)


def check_plan_output(path: str | PathLike[str], source: str) -> None:
    if Path(path).suffix.lower() not in (".toml", ".csv", ".xlsx"):
        raise InputError(f"{path}: a plan is saved as .toml, .csv or .xlsx; name one of those")
    check_output(path, [source])
