"""The search for a plan: one loop that evaluates a plan, estimates the effects around it, and takes a step.

It is a trust-region method whose samples grow as its steps shrink. The first iterations learn the effects from
perturbed plans. The last ones settle: they only measure where the plan stands, and correct it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from psfm_sim.common.arrays import Flags
from psfm_sim.optimise.budget import OutOfTime
from psfm_sim.optimise.estimators.finite_differences import FiniteDifferences
from psfm_sim.optimise.estimators.joint import JointEffects
from psfm_sim.optimise.estimators.option_space import OptionSpace
from psfm_sim.optimise.estimators.period_smoothing import PeriodSmoothing
from psfm_sim.optimise.local_model.head_moves import HeadMoves
from psfm_sim.optimise.local_model.response_surface import Levels, OptionEffects, ResponseSurface
from psfm_sim.optimise.local_model.trust_region import Region, best_step
from psfm_sim.optimise.search.history import Merit, SearchStep, Visit, filtered
from psfm_sim.optimise.search.step_sizes import StepSizes
from psfm_sim.optimise.task.evaluators import FEWEST_RUNS
from psfm_sim.optimise.task.task import Point, Task
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.intervals import AMPLE


class Search:
    """A search over the staffing and, if there are `options`, over those of the policy.

    Args:
        rivals: Other starting points, whose policies are tried with the staffing that is found.

    Attributes:
        point: The best plan so far.
        visits: The plan of each iteration, in order.
        converged: Whether the search has ended with little left to gain.
    """

    def __init__(self, task: Task, options: OptionSpace | None = None, rivals: Sequence[Point] = ()) -> None:
        self._task, self._parameters, self._options, self._rivals = task, task.parameters, options, rivals
        space, count = task.space, len(options.tunables) if options else 0
        self.point, self.visits = Point(space.start, task.base.policy, np.zeros(count)), list[Visit]()
        self.converged = False
        self._last_sample: Sample | None = None
        self._pool_steps, self._option_steps = (
            StepSizes(size, task.parameters) for size in (space.covered.shape, (count,))
        )
        # Near the end, the mean effect of an option that acts by jumps is too rough a guide to meeting a target.
        self._jumps = options.jumps if options and task.checks.targets else np.zeros(count, bool)
        self._smoothing = PeriodSmoothing(task)
        # Trials of options can measure many pools at no extra cost, but they cannot tell one period from another.
        many_pools = len(space.covered) == 1 and len(space.pools) >= task.parameters.fewest_together
        is_joint_alone = bool(options and many_pools and task.checks.targets)
        self._joint = options and JointEffects(task, options, with_pools=is_joint_alone)
        self._differences = None if is_joint_alone else FiniteDifferences(task, self._smoothing)

    @property
    def tunes(self) -> bool:
        return self._options is not None

    def run(self) -> None:
        """Search until the search's share of the budget is spent, or until the time limit."""
        try:
            self._learn()
            if self.visits:
                self._settle()
        except OutOfTime:
            self.point = min(self.visits, key=_merit).repaired if self.visits else self.point

    def repair(self, test: Sample, missed: Flags) -> None:
        """Add servers after `test` has failed to confirm the targets. `missed` are those that it did not confirm."""
        task = self._task
        if not self.visits:
            return
        task.space.keep_at_least(self.point.heads)
        self._option_steps.share *= 0  # only servers are sure to help
        self._pool_steps = StepSizes(task.space.covered.shape, self._parameters)
        visit = self._visit(self.point, test, before=None)
        self.visits.append(visit)
        surface = self._without_openings(visit.surface.with_skilled_pools_only(task.checks.by_period(missed), task))
        with suppress(OutOfTime):
            self._step(replace(visit, surface=surface), self._parameters.pool_trust[0], self._last_trust(1)[1])

    def _learn(self) -> None:
        """Estimate the effects and step, on growing samples, for as many iterations as the budget allows."""
        task, parameters, budget = self._task, self._parameters, self._task.budget
        estimators = [each for each in (self._differences, self._joint) if each]
        weights, began = parameters.growth ** np.arange(parameters.iterations), budget.used
        fewest = FEWEST_RUNS * (1 + sum(each.fewest_plans for each in estimators))
        for_steps = 0.0  # the share of the budget that the last iteration spent on anything but its samples

        def progress_at(number: int, until: float) -> float:
            return min(max(number / (len(weights) - 1), (budget.used - began) / (until - began)), 1)

        for number, weight in enumerate(weights):
            until = parameters.learning_ends if self.visits else parameters.settling_ends
            if (left := task.evaluator.affords(until - for_steps)) < fewest:
                break
            # Few good iterations gain more than many whose samples cost less than their steps.
            least = max(fewest, min(budget.worth(for_steps), left))
            runs = max(task.evaluator.affords(parameters.learning_ends, weight / weights[number:].sum()), least)
            enough = max(task.enough * weight / weights[-1], FEWEST_RUNS)
            centre_runs = np.clip(parameters.centre * runs, FEWEST_RUNS, enough)
            if progress_at(number, until) > parameters.jumps_end:
                self._choose_jumps(centre_runs)
            numbers = budget.fresh(centre_runs)
            (centre,) = task.evaluator.samples([task.trial(self.point)], numbers)
            if centre is None:  # it cannot finish a run
                if not self.visits:
                    return
                self.point = self.visits[-1].point
                self._option_steps.shorten()
                continue
            progress = progress_at(number, until)
            size, pool_trust, option_trust = (
                first * (last / first) ** progress
                for first, last in (parameters.perturbation, parameters.pool_trust, parameters.option_trust)
            )
            each = (runs - len(numbers)) / len(estimators)
            if self._differences:
                self._differences.learn(self.point, centre, numbers, each, size)
            if self._joint:
                most = 2 * enough + 2 * parameters.pairs[1]
                self._joint.learn(self.point, centre, min(each, most), np.sqrt(self._option_steps.share.clip(max=1)))
            sampled = budget.used
            if not (visit := self._adopt([self.point], [centre], is_rough=True)):
                return
            self._step(visit, pool_trust, option_trust)
            for_steps = budget.used - sampled

    def _settle(self) -> None:
        """Correct the plan on larger samples, in races with the best earlier plan, its neighbours and any rivals."""
        task, parameters, learnt = self._task, self._parameters, len(self.visits)
        # The latest estimates do not hold on the other side of a jump.
        fixed, weights = self._option_steps.share == 0, parameters.settling
        best = min(
            self.visits, key=lambda each: ((each.point.options != self.point.options)[fixed].any(), _merit(each))
        )
        self._option_steps.fix(self._jumps)
        others = [best.repaired, *(rival._replace(heads=self.point.heads) for rival in self._rivals)]
        tried, for_steps = set[bytes](), 0.0
        for number in range(parameters.most_settling):
            later = weights[min(number, len(weights) - 1) :]
            runs = task.evaluator.affords(parameters.settling_ends - for_steps, later[0] / sum(later))
            neighbours = (
                (each for each in self._neighbours(best) if each.key not in tried) if runs > 2 * task.enough else ()
            )
            points = list({each.key: each for each in (self.point, *others, *neighbours)}.values())
            points = points[
                : max(min(int(runs / task.enough), 2 + parameters.neighbours), 1 + len(others) * (not number))
            ]
            has_nothing_new = all(each.key in tried for each in points) and runs >= task.enough
            if runs < FEWEST_RUNS * len(points) or has_nothing_new or (number >= len(weights) and runs < task.enough):
                break
            tried |= {each.key for each in points}
            numbers = task.budget.fresh(min(runs / len(points), task.enough))
            samples = task.evaluator.samples([task.trial(each) for each in points], numbers)
            sampled = task.budget.used
            if not (winner := self._adopt(points, samples)):
                self.point = best.point
                break
            if winner.miss > parameters.rejected >= best.miss:  # the step has gone over a cliff that the model lacks
                winner = self.visits[-1] = best
                self._last_sample = None
                self._option_steps.share *= 0
            best, others = winner, [winner.repaired]
            self._step(best, *self._last_trust(later[0] / weights[0]))
            for_steps = task.budget.used - sampled
        self._conclude(learnt)

    def _conclude(self, learnt: int) -> None:
        """Keep a plan that was seen to meet the targets, unless the last step promises a cheaper one."""
        task, last = self._task, self.visits[-1]
        moves = HeadMoves(task, last.surface, task.margins.caps(with_margins=False))
        promised = moves.outcome(self.point.heads).cost
        is_safe = last.step.within_targets and len(self.visits) > learnt
        if is_safe and (task.evaluator.is_exact or moves.outcome(last.point.heads).cost <= promised):
            self.point = last.point
        if self._jumps.any():  # a late move of the options can cost servers that an earlier plan did not need
            safe = [visit.point for visit in self.visits[learnt:] if visit.step.within_targets]
            self.point = min([self.point, *safe], key=lambda each: moves.outcome(each.heads).cost)
        trimmed = moves.outcome(self.point.heads).cost - moves.outcome(moves.trimmed(self.point.heads)).cost
        recent = min(visit.merit.cost for visit in self.visits[: max(learnt - 1, 1)]) - last.merit.cost
        tolerance = self._parameters.converged * abs(last.merit.cost) + last.step.cost.half_width
        # A search whose estimates are still rough can stall far from the best plan.
        is_precise = task.evaluator.is_exact or self.visits[learnt - 1].step.replications >= min(AMPLE, task.enough / 2)
        self.converged = is_precise and max(trimmed, recent) <= tolerance

    def _choose_jumps(self, runs: float) -> None:
        """Race the plan against the best earlier one, so that no jump is fixed on its worse side."""
        task = self._task
        if self._jumps.any() and self.visits and not self._option_steps.has_fixed:
            points = [self.point, min(self.visits, key=_merit).repaired]
            self._adopt(points, task.evaluator.samples([task.trial(each) for each in points], task.budget.fresh(runs)))
        self._option_steps.fix(self._jumps)

    def _without_openings(self, surface: ResponseSurface) -> ResponseSurface:
        """Return the surface with no gain from an empty pool, once jumps are fixed.

        A policy may treat a class differently when its own pool has any server, so opening one is a jump too.
        """
        if not self._option_steps.has_fixed:
            return surface
        return surface.without_pools(self._task.space.needless_pools(surface.centre))

    def _last_trust(self, precision: float) -> tuple[float, float]:
        """Return the radii for pools and options while settling, which are smaller for a more precise sample."""
        parameters = self._parameters
        factor = parameters.settling_trust / precision
        return factor * parameters.pool_trust[1], factor * parameters.option_trust[1]

    def _neighbours(self, visit: Visit) -> list[Point]:
        moves = HeadMoves(self._task, visit.surface, self._task.margins.caps())
        return [visit.repaired._replace(heads=heads) for heads in moves.neighbours(visit.repaired.heads)]

    def _adopt(self, points: list[Point], samples: Sequence[Sample | None], is_rough: bool = False) -> Visit | None:
        """Record the best of some plans that were sampled on common random numbers, and return its visit.

        The first is the model's choice, which rests on many more runs, so another must beat it by more than chance.
        """
        task, before = self._task, self.visits[-1] if self.visits else None
        finished = [(point, sample) for point, sample in zip(points, samples, strict=True) if sample]
        if not finished or (self._differences and not self._differences.has_learnt):
            return None
        first, first_sample = finished[0]
        task.margins.update(first_sample, task.test_size(), self._parameters.option_caution if self.tunes else 1)
        if self._joint and before and self._last_sample and len(first.options) and len(before.point.options):
            self._joint.correct((before.point, self._last_sample), (first, first_sample))
        visits = [self._visit(point, sample, before, is_rough) for point, sample in finished]
        costs = [task.space.objective(point.heads, sample) for point, sample in finished]
        doubts = [first_sample.design.mean(own - costs[0]).half_width / 2 for own in costs]
        place = min(range(len(visits)), key=lambda k: (visits[k].merit.excess, visits[k].merit.cost + doubts[k]))
        self.visits.append(visits[place])
        self.point, self._last_sample = visits[place].repaired, finished[place][1]
        return visits[place]

    def _visit(self, point: Point, sample: Sample, before: Visit | None, is_rough: bool = False) -> Visit:
        """Return what is believed of a point, given a sample of it and the visit before."""
        task, checks, servers = self._task, self._task.checks, self._task.space.servers(point.heads)
        # Where spans have targets of their own, smoothing would hide the few that miss them.
        if self._smoothing.applies and checks.targets and (is_rough or checks.shape[0] == 1):
            levels = self._smoothing.levels(sample, servers)
        else:
            levels = Levels.of(*checks.mean_counts(sample), checks)
        weight = np.full(levels.level.shape, float(sample.replications))
        if before and len(before.point.options) == len(point.options):
            units = self._options.per_step if self._options and len(point.options) else 1
            moved = (point.options - before.point.options) / units
            levels, weight = filtered(task, before, point, moved, levels, sample.replications)

        estimator = self._differences or self._joint
        assert estimator
        surface = self._without_openings(estimator.surface(servers, levels).with_minimum_responses(task))
        is_tuned = self._joint and len(point.options)
        effects = (
            self._joint.option_effects(surface) if self._joint and is_tuned else OptionEffects.none(checks.shape[1])
        )

        moves, cost = (
            HeadMoves(task, surface, task.margins.caps()),
            sample.design.mean(task.space.objective(point.heads, sample)),
        )
        repaired = moves.repaired(point.heads)
        now, then = moves.outcome(point.heads), moves.outcome(repaired)
        runs = 0 if task.evaluator.is_exact else sample.replications
        step = SearchStep(round(task.budget.used, 4), task.space.wages_of(point.heads), cost, runs, now.excess == 0)
        miss = now.excess / max(checks.count, 1)
        merit = Merit(round(then.excess, 2), cost.mean + then.cost - now.cost)
        return Visit(point, surface, effects, weight, point._replace(heads=repaired), merit, step, miss)

    def _step(self, visit: Visit, pool_trust: float, option_trust: float) -> None:
        """Move to the local model's best plan, within so many steps of each pool and option."""
        task, parameters, point, surface = self._task, self._parameters, visit.point, visit.surface
        step = np.maximum(parameters.pool_step * np.sqrt(surface.centre), 1)
        radius, effects = pool_trust * step * self._pool_steps.share, visit.effects
        # A region that is too small for the cheapest repair would have servers added wherever they help at all.
        lacking = task.space.servers(visit.repaired.heads - point.heads)
        up = np.ceil(np.clip(lacking, radius, parameters.repair_reach * radius))
        # Far beyond the caps, shares saturate and servers seem free to drop.
        used = surface.usage_matrix(task.checks, task.margins.caps()) @ np.exp(surface.levels.level.ravel())
        overshoot = np.log(np.maximum(used, 1)).sum() / max(task.checks.count, 1)
        region = Region(up, np.ceil(radius * parameters.overshoot / max(overshoot, parameters.overshoot)))
        # Near the end, a long move needs a larger predicted gain. Costs alone have a curvature that is measured.
        if task.checks.targets and not task.evaluator.is_exact:
            damping = (
                parameters.damping * task.space.head_wages / (step * option_trust * self._pool_steps.share.clip(1))
            )
            surface = replace(surface, curvature=surface.curvature + damping)
        if (options := self._options) and len(point.options):
            option_trust *= parameters.smooth_trust if self._option_steps.has_fixed else 1
            reach = options.per_step * option_trust * self._option_steps.share.clip(max=1)
            reach = np.where(options.whole, np.round(reach + 0.1), reach)
            region = Region(up, region.down, np.maximum(-reach, options.lowest - point.options), reach, options.whole)
            effects = effects._replace(curvature=effects.curvature / option_trust)
        found = best_step(task, surface, effects, region)
        if task.budget.is_out_of_time():
            raise OutOfTime
        if found is None:
            return
        self._pool_steps.record(task.space.servers(found.heads) - surface.centre, np.ceil(radius))
        self.point = point._replace(heads=found.heads)
        if options and len(point.options):
            self._option_steps.record(found.moves, region.high)
            self.point = options.point(found.heads, point.options + found.moves)


def _merit(visit: Visit) -> tuple[float, float]:
    """Return a visit's merit, with a charge for the doubt in a cost that rests on few runs."""
    return visit.merit.excess, visit.merit.cost + visit.step.cost.half_width
