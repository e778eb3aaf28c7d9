"""Erlang C held to a plan's own targets: the only rival against which a saving may be claimed.

Erlang C aims at the target in every half hour, and knows nothing of abandonment or of uncertain demand. So each
class's requirement gains or loses a multiple of its square root, until the cheapest cover with the plan's shifts and
shrinkage just meets the plan's targets in simulation. It needs only to meet them on average, with no margin.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from psfm_sim.analytic.erlang import erlang_c_servers
from psfm_sim.analytic.erlang_teams import Teams, by_period, class_terms, could_be_served, erlang_c_teams, offered_to
from psfm_sim.analytic.steady_queue import SteadyQueue
from psfm_sim.common.arrays import Flags, Floats, product
from psfm_sim.control.directive import Directive
from psfm_sim.control.policy import Observation, Policy
from psfm_sim.engines.replication import Experiment, UnfinishedRun
from psfm_sim.engines.selection import choose_engine
from psfm_sim.fluid.staffing.first_stage import decisions_of
from psfm_sim.fluid.staffing.problem import StaffingProblem
from psfm_sim.model.network import answers_in_time
from psfm_sim.model.people import head_count
from psfm_sim.model.system import System
from psfm_sim.optimise.budget import OutOfTime
from psfm_sim.optimise.staffing.search import Task
from psfm_sim.solvers.diving import dive
from psfm_sim.solvers.highs import Programme
from psfm_sim.study.statistics.intervals import AMPLE
from psfm_sim.study.target_results import TargetResult

_FIRST_STEP, _PRECISION, _FURTHEST = 0.5, 0.02, 16  # in square roots of the requirement
_TRIALS = 10  # that a form usually takes
_USUAL_WORK, _MOST_WORK = 0.2, 1.0  # as shares of the search's budget


class Match(NamedTuple):
    """A staffing that meets every target, and how it did on the one with least to spare."""

    system: System
    in_teams: bool
    tightest: TargetResult


@dataclass(frozen=True)
class ErlangC:
    """What Erlang C would pay.

    Attributes:
        heads, wages: Of a team for each class that meets the target in every half hour, by the formula alone.
            They are None if the pools' limits do not allow such teams.
        matched_wages: Of Erlang C scaled until it just meets the plan's own targets in simulation. It is None if no
            scaling does, or if the budget or the time limit left no room to find out.
        matched_heads: The same plan's heads, counted as in `StaffingPlan.total_heads`.
        matched_target: How it did on the target with least to spare.
        matched_in_teams: Whether it was cheaper with a team for each class than with all classes as one queue.
    """

    heads: int | None
    wages: float | None
    matched_wages: float | None = None
    matched_heads: int | None = None
    matched_target: TargetResult | None = None
    matched_in_teams: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Return it as in the JSON."""
        return {"heads": self.heads, "wages": self.wages, "matched_wages": self.matched_wages}


class _Form(NamedTuple):
    """`needs` is by period and activity: the servers that would serve its whole class. `size` is its team's."""

    in_teams: bool
    needs: Floats
    size: Floats
    allowed: Flags
    experiment: Experiment


class _OwnTeams(Policy):
    """First come, first served, with each class kept to one activity."""

    def __init__(self, chosen: Flags) -> None:
        self._directive = Directive(wait_weight=1, borrow=np.where(chosen, np.inf, 0))

    def review(self, observation: Observation) -> Directive:
        return self._directive


def erlang_c(task: Task, plan: Experiment, most_replications: int, steady: SteadyQueue | None) -> ErlangC | None:
    """Return Erlang C's figures beside a refined plan, or None where the formula has nothing to say.

    If the plan was judged by the `steady` state, then so is its rival.
    """
    if (teams := erlang_c_teams(task.space.problem)) is None:
        return None
    match = _best_match(task, list(_forms(task.space.problem, teams, plan)), most_replications, steady)
    heads, wages = (head_count(teams.system), teams.system.wages) if teams.system else (None, None)
    if match is None:
        return ErlangC(heads, wages)
    return ErlangC(heads, wages, match.system.wages, head_count(match.system), match.tightest, match.in_teams)


def _forms(problem: StaffingProblem, teams: Teams, plan: Experiment) -> Iterator[_Form]:
    """All classes as one queue, under the plan's own routing; and a team for each class, if that differs."""
    system, network, offered = problem.system, problem.system.network, offered_to(problem)
    assert offered
    allowed = answers_in_time(network)
    mix = allowed / np.maximum(np.bincount(network.activity_class, allowed), 1)[network.activity_class]
    rates = offered.rates * mix
    rate, load = np.maximum(rates.sum(axis=1), 1e-300), product(rates, offered.service)
    within, level, wait = (own[network.activity_class] for own in (network.answer_within, *class_terms(system)))
    service = np.maximum(load / rate, 1e-300)
    servers = erlang_c_servers(rate, service, within.min(), product(rates, level) / rate, wait.min())[:, None]
    shares = offered.rates * offered.service / np.maximum(load, 1e-300)[:, None]
    needs = by_period(problem, offered, servers * shares) * could_be_served(problem)
    yield _Form(False, needs, by_period(problem, offered, servers.astype(float)), allowed, plan)
    if teams.chosen is not None and len(network.activities) > 1:
        policy = _OwnTeams(teams.chosen)
        own = replace(plan, policy=policy, engine=choose_engine("auto", plan.system, policy, plan.label))
        yield _Form(True, teams.needs, teams.needs, teams.chosen, own)


def _best_match(task: Task, forms: list[_Form], most_replications: int, steady: SteadyQueue | None) -> Match | None:
    budget, trials = task.budget, _TRIALS * len(forms)
    count = max(budget.worth(_USUAL_WORK) / trials, min(budget.worth(_MOST_WORK) / trials, AMPLE))
    if count < 1 or budget.cut_short:
        return None
    numbers = budget.fresh(min(max(count, 2), most_replications))
    try:
        matches = [match for form in forms if (match := _Scaling(task, form, numbers, steady).cheapest())]
    except OutOfTime:
        return None
    return min(matches, key=lambda match: match.system.wages, default=None)


class _Scaling:
    """A bisection on each class's multiple of the square root, all at once and on the same customers."""

    def __init__(self, task: Task, form: _Form, numbers: range, steady: SteadyQueue | None) -> None:
        self._task, self._form, self._numbers, self._steady = task, form, numbers, steady
        network, limits = task.space.system.network, task.limits
        serves = (network.incidence * form.allowed) @ network.capacity_use.T > 0
        self._concerns: Flags = limits.members | (serves @ limits.pools)  # classes × targets
        self._cover = _Cover(task.space.problem, form.allowed)
        self._tried: dict[bytes, Flags] = {}
        self._matches: list[Match] = []

    def cheapest(self) -> Match | None:
        free = np.asarray(self._concerns.any(axis=1))  # the others keep Erlang's own number
        failed, passed = np.full(len(free), -np.inf), np.full(len(free), np.inf)
        multiple, step = np.zeros(len(free)), _FIRST_STEP
        while (open_ := free & (passed - failed > _PRECISION) & (np.abs(multiple) <= _FURTHEST)).any():
            is_met = self._meets_targets(multiple)
            failed, passed = np.where(open_ & ~is_met, multiple, failed), np.where(open_ & is_met, multiple, passed)
            low, high = np.maximum(failed, multiple - 2 * step), np.minimum(passed, multiple + 2 * step)
            multiple = np.where(passed - failed > _PRECISION, (low + high) / 2, passed) * free
            step *= 2
        # Classes that share servers affect each other, so together their least multiples may still fall short.
        step = _PRECISION
        while multiple.max() <= _FURTHEST and not (is_met := self._meets_targets(multiple)).all():
            multiple, step = multiple + step * ~is_met, step * 1.5
        return min(self._matches, key=lambda match: match.system.wages, default=None)

    def _meets_targets(self, multiple: Floats) -> Flags:
        """For each class."""
        form, task = self._form, self._task
        by_activity = multiple[task.space.system.network.activity_class]
        heads = self._cover.heads(form.needs * np.maximum(1 + by_activity / np.sqrt(np.maximum(form.size, 1)), 0))
        if heads is None:
            return np.zeros(len(multiple), bool)
        if heads.tobytes() not in self._tried:
            self._tried[heads.tobytes()] = ~(self._concerns @ self._missed(heads))
        return self._tried[heads.tobytes()]

    def _missed(self, heads: Floats) -> Flags:
        """For each target."""
        limits, steady, system = self._task.limits, self._steady, self._task.space.problem.staffed(heads)
        if steady and not steady.meets_targets(steady.steady_servers(heads[0])):
            return np.ones(len(limits.targets), bool)
        try:
            sample = self._task.budget.repeat(replace(self._form.experiment, system=system), self._numbers)
        except UnfinishedRun:  # too few servers to finish a run
            return np.ones(len(limits.targets), bool)
        excess = limits.shares(sample)[0] - limits.caps
        if steady or (excess <= 0).all():
            self._matches.append(Match(system, self._form.in_teams, limits.judge(sample, 0.95)[excess.argmax()]))
        return (excess > 0).any(axis=0) & (steady is None)


class _Cover:
    """The cheapest heads that give each class its servers in each period, or as many as the limits allow."""

    def __init__(self, problem: StaffingProblem, allowed: Flags) -> None:
        self._problem, self._allowed, self._decisions = problem, allowed, decisions_of(problem)

    def heads(self, needs: Floats) -> Floats | None:
        """`needs` is by period and activity. A class may be split among the activities that are allowed."""
        problem, decisions, network = self._problem, self._decisions, self._problem.system.network
        programme, periods = Programme(), len(needs)
        heads = decisions.add_to(programme, decisions.cost)
        shares = programme.add_columns(np.zeros(needs.size), 0, np.tile(self._allowed, periods))
        needed = (needs * self._allowed) @ network.incidence.T
        uncovered = programme.add_columns(100 * decisions.cost.max() * needed.ravel() / problem.servers_per_head.min())
        by_class = sparse.kron(sparse.eye_array(periods), sparse.csr_array(network.incidence))
        programme.add_rows(sparse.hstack([by_class, sparse.eye_array(len(uncovered))]), np.append(shares, uncovered), 1)
        cover = sparse.csr_array(decisions.cover.reshape(-1, len(heads)))
        taken = sparse.block_diag([sparse.csr_array(network.capacity_use * need) for need in needs])
        programme.add_rows(sparse.hstack([cover, -taken]), np.append(heads, shares), -decisions.fixed.ravel())
        variables = heads[: len(problem.variables)]
        found, _ = dive(programme, variables, upwards=not problem.on_shifts)
        return None if found is None else np.round(found[variables]) + 0.0
