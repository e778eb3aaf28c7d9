"""`plan`: the fluid plan, refined by simulation on request."""

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from psfm_sim.common import limits
from psfm_sim.common.errors import InputError
from psfm_sim.control.lookup import PolicyLike
from psfm_sim.control.policy import Policy
from psfm_sim.engines.choice import choose_engine
from psfm_sim.engines.replication import Experiment
from psfm_sim.fluid.pointwise.forms import undefined_because
from psfm_sim.fluid.staffing.fluid_plan import fluid_plan, restaffed
from psfm_sim.fluid.staffing.roster import Roster
from psfm_sim.model.schema.document import changed
from psfm_sim.model.schema.loading import ScenarioLike, system_of
from psfm_sim.model.system import System
from psfm_sim.search.budget import Allowance, Budget
from psfm_sim.search.confirming.in_order import serves_in_order
from psfm_sim.search.confirming.refiner import Refiner
from psfm_sim.search.exact.forward import has_forward_equations, is_markov_queue
from psfm_sim.search.handover.review import Origin, reviewed
from psfm_sim.search.joint.stages import TunedSearch
from psfm_sim.search.knobs import Candidate, Knobs, candidate
from psfm_sim.search.matched import erlang_c
from psfm_sim.search.plan import Plan, plan_from
from psfm_sim.search.refining.certain import ExactDescent
from psfm_sim.search.refining.descent import Descent
from psfm_sim.search.refining.search import Search, Task, task_of
from psfm_sim.search.refining.space import Space
from psfm_sim.search.refining.start import starting_point
from psfm_sim.search.refining.steady import SteadyQueue
from psfm_sim.search.rule import rule_of
from psfm_sim.study.constraints import fewest_to_confirm
from psfm_sim.study.progress import progress_bar
from psfm_sim.study.runner import Runner
from psfm_sim.study.simulation import REPLICATIONS, Policies, check_size, label_policies, labelled, require_seed
from psfm_sim.study.targets import targets_of

_AS_FCFS = "weights:weight=1,thrift=0,reserve=0"


@dataclass(frozen=True, eq=False)
class PlanRequest:
    """What to plan. The fields mean what they do in `plan`."""

    interval: float | None = None
    lag: bool = False
    smoothing: float = 0.0
    gap: float | None = None
    refine: bool = False
    budget: float = 60
    time_limit: float | None = None
    confidence: float = 0.95
    policy: Policies | None = None
    seed: int = 0
    progress: bool = False
    tune: bool = False

    @property
    def searches(self) -> bool:
        return self.refine or self.tune

    def for_scenario(self, system: System) -> "PlanRequest":
        """With what its [plan] table asks for."""
        settings = system.plan
        refine = self.refine or (settings.meet_targets and bool(targets_of(system)) and not system.is_staffed)
        return replace(self, refine=refine, policy=self.policy or (None if self.tune else settings.policy))


class Planned(NamedTuple):
    """A plan, how it was made and, if it was refined, what simulates it."""

    plan: Plan
    origin: Origin
    experiment: Experiment | None = None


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
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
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
    search = refine, budget, time_limit, confidence, policy, seed, progress, tune
    request = PlanRequest(interval, lag, smoothing, gap, *search).for_scenario(system)
    if request.searches:
        require_seed(seed)
        check_size(system)
    with Runner(workers, cluster) if request.searches else Runner(1) as runner:
        found, origin, experiment = make_plan(system, request, runner)
        if not (experiment and found.refinement):
            return found
        replications = min(found.refinement.replications, REPLICATIONS)
        return replace(found, _review=reviewed(experiment, origin, replications, runner))


def make_plan(system: System, request: PlanRequest, runner: Runner) -> Planned:
    """To refine, the system's size must have been checked."""
    if request.gap is not None and not 0 <= request.gap < 1:
        raise InputError(f"gap must be at least 0 and below 1, not {request.gap}")
    roster = Roster(system, request.interval, request.smoothing)
    if request.lag and not roster.varies:
        raise InputError("--lag moves staffing in time, so it needs --interval or [shifts]")
    request = replace(request, lag=request.lag or system.plan.lag)
    if request.searches:
        return _refined(roster, request, runner)
    origin = Origin(roster if roster.posts else None)
    return Planned(replace(plan_from(fluid_plan(roster, request.gap, request.lag)), _origin=origin), origin)


def _refined(roster: Roster, request: PlanRequest, runner: Runner) -> Planned:
    system, allowance = roster.system, Allowance(request.budget, request.time_limit)
    _check_refining(roster, request.confidence)
    has_fluid_cost = not undefined_because(system.network)
    for_targets = "weights" if request.tune else "fcfs"
    default = "psfm-plus" if has_fluid_cost and not targets_of(system) else for_targets
    label, given = labelled(request.policy or default).popitem()
    knobs = Knobs(given, system) if request.tune else None
    if knobs and request.policy and len(system.network.activities) > 1:
        knobs.require_some()
    policy = knobs.start.policy if knobs else label_policies({label: given}, system)[label]

    start = starting_point(roster, request.gap, request.lag)
    space, first = Space(roster, start.heads), roster.staffed(start.heads)
    engine = choose_engine("auto", first, policy, label)
    base = Experiment(first, policy, label, engine, int(request.seed), np.union1d([0.0], space.edges))
    with progress_bar("Refining", 1, request.progress) as advance:
        task = task_of(space, base, Budget(allowance, base, runner, advance), request.confidence)
        tuning = _tuning(task, knobs, is_default=not request.policy)
        search, steady = (tuning, None) if tuning else _staffing_alone(task)
        heads, refinement, findings = Refiner(task, search, steady, request.tune).refine(start.baseline.heads)

    for advice in findings:
        if advice.topic == "unconfirmed":
            logging.getLogger("psfm_sim").warning("warning: %s", advice.message)
    found = restaffed(start.baseline, roster, heads, has_fluid_cost)
    if knobs:
        chosen = tuning.chosen if tuning else knobs.start
        found = replace(found, system=_keeping(found.system, chosen))
    rule = rule_of(search.experiment()) if knobs else ()
    by_formula = any(result.steady_state is not None for result in refinement.targets)
    rival = erlang_c(task, search.experiment(), refinement.replications, steady if by_formula else None)
    origin = Origin(roster, is_refined=True)
    refined = replace(plan_from(found, refinement, findings), erlang_c=rival, rule=rule, _policy=search.policy)
    return Planned(replace(refined, _origin=origin), origin, search.experiment())


def _tuning(task: Task, knobs: Knobs | None, is_default: bool) -> TunedSearch | None:
    """None if there is no routing to choose."""
    system = task.space.system
    if not (knobs and knobs.tunables) or (_has_one_best_rule(system) and serves_in_order(task.base)):
        return None
    in_place_of_fcfs = is_default and knobs.start.reference.name == "weights"
    return TunedSearch(task, knobs, candidate(_AS_FCFS, system) if in_place_of_fcfs else knobs.start)


def _staffing_alone(task: Task) -> tuple[Search, SteadyQueue | None]:
    """The surest search that the budget allows; and the scenario as one steady queue, if it is that."""
    system = task.space.system
    if not (is_markov_queue(system) and serves_in_order(task.base)):
        return Descent(task), None
    steady = SteadyQueue.of(task.space.roster)
    if (steady and steady.gives_plan) or not has_forward_equations(system):
        return Descent(task), steady
    if exact := ExactDescent.of(task):
        return exact, steady
    # A queue that is too large to solve from empty is too large to simulate much.
    return Descent(task), steady and replace(steady, gives_plan=True)


def _keeping(system: System, policy: Candidate) -> System:
    """With the policy in its [policy] table, in place of any that was there."""
    table = {"name": policy.reference.seen_from(system.source), "options": policy.reference.options}
    return changed(changed(system, {"policy": None}) if system.policy else system, {"policy": table})


def _has_one_best_rule(system: System) -> bool:
    """With one activity, only turning jobs away or leaving them to wait could pay, and targets count against both."""
    network = system.network
    nothing_to_gain = np.isinf(network.block_cost).all() and (network.activity_cost <= 0).all()
    return len(system.activities) == 1 and bool(nothing_to_gain or targets_of(system))


def _check_refining(roster: Roster, confidence: float) -> None:
    system = roster.system
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence must be at least 0.5 and below 1, not {confidence}")
    if not roster.posts:
        raise InputError(f"{system.source}: every pool has its `servers`, so there is nothing to refine; remove some")
    if system.targets.each_interval and not roster.varies:
        raise system.error(("targets", "each_interval"), "needs --interval or [shifts], to say what the intervals are")
    if (needed := fewest_to_confirm(system)) > limits.CONFIRMING_RUNS:
        message = f"confirming it takes {needed:,} runs, over the limit of {limits.CONFIRMING_RUNS:,}; lower it"
        raise system.error(("targets", "share_of_days"), message)
    check_size(system, needed)
    for name in (target.job_class for target in targets_of(system) if target.cap <= 0):
        message = "a `service_target` of 1 or a `max_abandonment` of 0 cannot be reached with random arrivals; ease it"
        raise system.error(("targets",) if name is None else ("classes", name), message)
