"""Refining a plan by simulation: least cost, subject to any service targets."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psfm_sim.engines.replication import Experiment
from psfm_sim.fluid.highs import Programme
from psfm_sim.fluid.roster import Roster
from psfm_sim.model.arrays import Floats
from psfm_sim.model.errors import InputError
from psfm_sim.model.scenario import Scenario
from psfm_sim.model.staffing import Schedule, plain_servers
from psfm_sim.study.budget import FRESH, Budget
from psfm_sim.study.estimates import Estimate, mean_of
from psfm_sim.study.evidence import Evidence
from psfm_sim.study.probes import Probes
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample
from psfm_sim.study.surface import Surface
from psfm_sim.study.targets import Constraints, TargetResult

_STEPS = 9
_GROWTH = 1.3  # of the sample from one step to the next
_SEARCH, _CHOICE = 0.62, 0.82  # the shares of the budget by which these stages end; the rest is for fresh seeds
_ENOUGH_JOBS = 4e6  # in one estimate; more would change no whole number
_NEIGHBOURS = 4
_TRIES = 5


@dataclass(frozen=True, eq=False)
class Refinement:
    """A refined plan against the plan that it started from, on replications that the search never saw.

    Attributes:
        gain: The start's cost less the refined plan's. It is negative where targets cost money.
        targets: Each target, in each interval if they are set for each.
        confidence: With which a target that is `met` is truly met.
    """

    policy: str
    start: dict[str, int | Schedule]
    start_cost: Estimate
    cost: Estimate
    gain: Estimate
    targets: tuple[TargetResult, ...]
    confidence: float
    replications: int

    @property
    def confirmed(self) -> bool:
        return all(result.met for result in self.targets)

    def to_dict(self) -> dict[str, Any]:
        return {
            **vars(self),
            **{name: getattr(self, name).to_dict() for name in ("start_cost", "cost", "gain")},
            "start": {pool: plain_servers(servers) for pool, servers in self.start.items()},
            "targets": [result.to_dict() for result in self.targets],
            "confirmed": self.confirmed,
        }


class Refiner:
    """Newton steps on a measured Surface, a direct comparison of the finalists, and a test on fresh seeds."""

    def __init__(
        self,
        roster: Roster,
        base: Experiment,
        runner: Runner,
        budget: float,
        confidence: float,
        advance: Callable[[float], None],
    ) -> None:
        scenario, self._roster, self._runner, self._confidence = roster.scenario, roster, runner, confidence
        self._pools, self._decisions = np.array(roster.pools), roster.decisions()
        self._skills = scenario.network.incidence @ scenario.network.capacity_use[self._pools].T > 0  # classes × pools
        # The search's periods are the roster's, from the warm-up on. Where nothing varies, they are one.
        starts = roster.edges[:-1] if roster.varies else roster.edges[:1]
        first = starts.searchsorted(scenario.warm_up, "right") - 1
        self._periods = np.arange(first, len(starts))
        self._edges = np.concatenate([[scenario.warm_up], starts[first + 1 :], [scenario.horizon]])
        self._base = replace(base, edges=np.union1d([0.0], self._edges))
        staffed = (roster.covered | (roster.fixed > 0)).any(axis=1)[self._periods]
        intervals = np.arange(0, scenario.horizon, roster.interval) - 1e-9 if roster.interval else self._edges
        self._limits = Constraints(scenario, self._edges, intervals, staffed)
        self._clock = Budget(budget, self._base, advance)
        self._step_seconds = max(budget / 40, 1.0)
        # Where days differ, precision comes from the number of days, however many jobs each has.
        fewest = 64 if scenario._demand.is_certain else 2000
        self._enough = min(max(_ENOUGH_JOBS / max(scenario._expected_jobs(), 1), fewest), 4000)
        self._evidence = Evidence(self._limits, confidence, not scenario._demand.is_certain)

    def refine(self, start: Floats, baseline: Floats) -> tuple[Floats, Refinement]:
        """From the numbers `start` for each post. The gain is measured against `baseline`."""
        start = np.pad(start, (0, len(self._decisions.cost) - len(start)))
        self._freeze_warm_up(start)
        self._require_reachable(start)
        visited, surface = self._search(start)
        heads = self._choose(visited, surface)
        for attempt in range(_TRIES):
            sample = self._test(heads, attempt)
            results = self._limits.judge(sample, self._evidence.level(attempt))
            if all(result.met for result in results) or attempt == _TRIES - 1:
                break
            self._evidence.tighten([result.met for result in results], sample, attempt)
            self._keep_at_least(heads)
            heads = self._step(surface.levelled(self._servers(heads), sample, self._limits), heads, 3)
        if self._roster.linked and self._at_a_limit(heads):
            self._refuse_if_far_off(sample, "in the best plan within `max_servers`")
        before, after = self._test(baseline, attempt).cost(), sample.cost()
        started = {pool: servers or 0 for pool, servers in self._roster.staffed(baseline).servers.items()}
        figures, runs = (mean_of(before), mean_of(after), mean_of(before - after)), len(after) * self._evidence.batch
        return heads, Refinement(self._base.label, started, *figures, tuple(results), self._confidence, runs)

    def _search(self, heads: Floats) -> tuple[list[Floats], Surface]:
        visited, surfaces = [heads], list[Surface]()
        floor = int(np.isinf(self._roster.scenario.network.loss_penalty).any())  # such jobs would wait for ever
        # Pools that share a class. Targets respond too sharply to small pools to be read from joint moves.
        jointly = self._skills[self._skills.sum(axis=1) > 1].any(axis=0) & (not self._limits.targets)
        for step in range(_STEPS):
            centre = self._servers(heads)
            up = np.maximum(np.round((0.3 if step < _STEPS - 3 else 0.2) * np.sqrt(centre)), 1)
            probes = Probes(centre, up, np.clip(centre - floor, 0, up), jointly, step)
            plans = probes.plans()
            ways = len(plans) * sum(_GROWTH**later for later in range(_STEPS - step))
            count = min(self._clock.affords(_SEARCH, ways), self._enough * _GROWTH ** (step + 1 - _STEPS))
            samples = self._run([self._with(servers, heads) for servers in plans], self._clock.fresh(max(count, 2)))
            surfaces.append(self._with_sure_responses(Surface.measure(probes, samples, self._limits)))
            self._evidence.add(centre, samples[0])
            self._size_test(samples[0])
            surface = Surface.pooled(surfaces)
            heads = self._step(surface, heads, 3 if step < _STEPS - 3 else 1.5)
            visited.append(heads)
            if self._clock.left(_CHOICE) < 0 and step >= 2:
                break
        return visited, surface

    def _choose(self, visited: list[Floats], surface: Surface) -> Floats:
        """Compare the last plans, and their likeliest neighbours, on the same replications."""
        heads = visited[-1]
        for rounds_left in (3, 2, 1):
            rivals = [heads, *self._neighbours(heads, surface), *visited[-2:-4:-1], visited[0]]
            rivals = list({plan[: len(self._roster.posts)].tobytes(): plan for plan in rivals}.values())
            count = min(self._clock.affords(_CHOICE, len(rivals) * rounds_left), self._enough)
            samples = self._run([self._roster.staffed(plan) for plan in rivals], self._clock.fresh(max(count, 4)))
            costs = np.array(
                [s.cost() + self._roster.smoothing_cost(plan) for s, plan in zip(samples, rivals, strict=True)]
            )
            # The model's choice rests on many more runs, so a rival must beat it by more than chance.
            extra = np.array([gap.mean + gap.half_width / 2 for gap in map(mean_of, costs - costs[0])])
            self._size_test(samples[0])
            shares = [self._evidence.add(self._servers(plan), s) for s, plan in zip(samples, rivals, strict=True)]
            excess = np.max(np.array(shares) - self._evidence.caps(), axis=(1, 2), initial=0)
            # The start may be far off, so it must win on cost. A step mends a narrow miss more cheaply.
            excess[np.array([plan is visited[0] for plan in rivals]) & (extra > 0)] = np.inf
            best = int(np.lexsort([extra, excess])[0])
            heads = rivals[best]
            if excess[best] > 0:
                heads = self._step(surface.levelled(self._servers(heads), samples[best], self._limits), heads, 2)
            elif best == 0:
                break
        return heads

    def _neighbours(self, heads: Floats, surface: Surface) -> list[Floats]:
        """The plans with one head more or fewer that the model rates best, for cost and for the targets."""
        here, decisions, posts = surface.moved_to(self._servers(heads)), self._decisions, len(self._roster.posts)

        def rating(plan: Floats) -> float:
            servers, wages = self._servers(plan), float(decisions.cost @ (plan - heads))
            harm = (here.moved_to(servers).level - here.level).sum()
            return wages + here.cost_change(servers) + abs(wages) * harm

        plans = heads + np.vstack([np.eye(posts, len(heads)), -np.eye(posts, len(heads))])
        return sorted((plan for plan in plans if self._roster.allows(plan, decisions)), key=rating)[:_NEIGHBOURS]

    def _step(self, surface: Surface, heads: Floats, reach: float) -> Floats:
        decisions = replace(self._decisions, cover=self._decisions.cover[self._periods])
        radius = np.ceil(reach * np.maximum(0.3 * np.sqrt(surface.centre), 1))
        found = surface.best(decisions, self._pools, radius, self._limits, self._evidence.caps(), self._step_seconds)
        return heads if found is None else found

    def _test(self, heads: Floats, attempt: int) -> Sample:
        """On fresh seeds. Most of the noise is in which days are drawn, so each row is a batch of stratified days."""
        batch, batches = self._evidence.batch, self._evidence.batches
        first = (FRESH // batch + 1 + attempt * batches) * batch
        numbers = range(first, first + batches * batch)
        return self._run([self._roster.staffed(heads)], numbers, batch)[0].in_batches(batch)

    def _keep_at_least(self, heads: Floats) -> None:
        lower, posts = self._decisions.lower.copy(), len(self._roster.posts)
        lower[:posts] = heads[:posts]
        self._decisions = replace(self._decisions, lower=lower)

    def _size_test(self, sample: Sample) -> None:
        self._evidence.size_test(sample, max(round(min(self._clock.worth((1 - _CHOICE) / 3), self._enough)), 10))

    def _with_sure_responses(self, surface: Surface) -> Surface:
        """Where nearly every job fares badly a few servers show no effect, but those with the skill must help."""
        skilled = self._limits.members.T @ self._skills > 0
        swamped = (surface.level > math.log(0.6))[:, :, None] & skilled
        least = -0.15 / surface.scale[:, None] / np.maximum(skilled.sum(axis=1, keepdims=True), 1)
        return replace(surface, response=np.where(swamped, np.minimum(surface.response, least), surface.response))

    def _freeze_warm_up(self, heads: Floats) -> None:
        """Posts that end in the warm-up are not measured, and those that span it are paid only for the rest."""
        roster, decisions = self._roster, self._decisions
        cost, lower, upper = decisions.cost.copy(), decisions.lower.copy(), decisions.upper.copy()
        for index, post in enumerate(roster.posts):
            if not roster.covers[self._periods, index].any():
                lower[index] = upper[index] = heads[index]
            elif roster.interval and not post.shift:
                cost[index] *= (post.end - max(post.start, roster.scenario.warm_up)) / (post.end - post.start)
        self._decisions = replace(decisions, cost=cost, lower=lower, upper=upper)

    def _require_reachable(self, heads: Floats) -> None:
        """Try the most servers that the limits allow, up to far more than could be needed."""
        pools = self._roster.scenario._spec.pools.values()
        # Shifts that compete for a pool's places have no one most generous plan, so only the search can tell.
        if self._limits.targets and not (self._roster.linked and any(pool.max_servers for pool in pools)):
            ample = self._most_servers(3 * heads[: len(self._roster.posts)].max() + 20)
            count = max(min(self._clock.affords(0.02, 1), self._enough), 10)
            (sample,) = self._run([self._roster.staffed(heads if ample is None else ample)], self._clock.fresh(count))
            self._refuse_if_far_off(sample, "with the most servers that are allowed")

    def _refuse_if_far_off(self, sample: Sample, plan: str) -> None:
        share, spread = self._limits.shares(sample)
        hopeless = (share - 4 * spread / sample.replications**0.5 > self._limits.caps).ravel()
        if hopeless.any():
            result = self._limits.judge(sample, self._confidence)[hopeless.argmax()]
            raise InputError(
                f"{self._roster.scenario.source}: {result} cannot be reached: {plan} it is {result.achieved:%}; ease "
                "the target, or raise the limits and given pools that hold it back"
            )

    def _at_a_limit(self, heads: Floats) -> bool:
        most = [pool.max_servers or math.inf for pool in self._roster.scenario._spec.pools.values()]
        return bool((self._roster.servers(heads) >= most)[:, self._pools].any())

    def _most_servers(self, ceiling: float) -> Floats | None:
        programme, decisions = Programme(), self._decisions
        cover = decisions.cover[np.ix_(self._periods, self._pools)].reshape(-1, len(decisions.cost))
        columns = decisions.add_to(programme, 1e-6 * decisions.cost / decisions.cost.max(initial=1) - cover.sum(axis=0))
        programme.require_whole(columns[decisions.whole])
        posts = len(self._roster.posts)
        programme.add_rows(np.eye(posts), columns[:posts], upper=np.maximum(ceiling, decisions.lower[:posts]))
        programme.set_options(mip_rel_gap=1e-3, mip_max_nodes=300)
        found = programme.solve()
        return None if found is None else np.round(found[columns])

    def _servers(self, heads: Floats) -> Floats:
        return self._roster.servers(heads)[np.ix_(self._periods, self._pools)]

    def _with(self, servers: Floats, heads: Floats) -> Scenario:
        """A probe, which need not be a plan that the posts could make."""
        counts = self._roster.servers(heads)[: self._periods[-1] + 1, self._pools]
        counts[self._periods] = servers
        times, names = [0, *self._roster.edges[1 : len(counts)].tolist()], self._roster.scenario.network.pools
        schedules = {
            names[pool]: {"times": times, "counts": own} for pool, own in zip(self._pools, counts.T, strict=True)
        }
        return self._roster.scenario.with_servers(schedules)

    def _run(self, scenarios: Sequence[Scenario], numbers: range, batch: int | None = None) -> list[Sample]:
        experiments = [replace(self._base, scenario=scenario, stratified=True, batch=batch) for scenario in scenarios]
        self._clock.record(0)  # the time since the last run went on the model
        tallies = self._runner.replicate_each(experiments, numbers)
        samples = [Sample.collect(scenario, part) for scenario, part in zip(scenarios, tallies, strict=True)]
        self._clock.record(len(scenarios) * len(numbers))
        return samples
