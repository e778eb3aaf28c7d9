"""The search for a better plan: Newton steps on a measured Surface, then a direct comparison of the finalists."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from psfm_sim.common.arrays import Floats, product
from psfm_sim.model.system import System
from psfm_sim.optimise.staffing.finite_differences import FiniteDifferences, Reach
from psfm_sim.optimise.staffing.period_smoothing import PeriodSmoothing
from psfm_sim.optimise.staffing.response_surface import ResponseSurface
from psfm_sim.optimise.staffing.search import CHOICE, SEARCH, Search, Task
from psfm_sim.optimise.staffing.trust_region import best_step
from psfm_sim.study.notices import typical_service
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.intervals import FEWEST

_STEPS, _FINE_STEPS, _FEWEST_STEPS = 9, 3, 3
_GROWTH = 1.3  # of the sample from one step to the next
_NEIGHBOURS = 4
_ROUNDS = 3


class Descent(Search):
    """Moves the staffing, under a policy that stays as it is."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._visited: list[Floats] = []
        self._surfaces: list[ResponseSurface] = []
        self._smoothing = PeriodSmoothing(task.space)
        self._safe: list[Floats] = []
        self._missed = np.zeros((len(task.limits.spans), len(task.limits.targets)), bool)  # in the last test

    def run(self) -> None:
        self._visited = [self.heads]
        for step in range(_STEPS):
            self._measure_around(step)
            self._move(ResponseSurface.pooled(self._surfaces), 3 if step < _STEPS - _FINE_STEPS else 1.5)
            self._visited.append(self.heads)
            if self._budget.left(SEARCH) < 0 and step + 1 >= _FEWEST_STEPS:
                break
        self._choose()

    def mend(self, test: Sample) -> None:
        self._space.keep_at_least(self.heads)
        missed = self._limits.surely_missed(test)
        not_mended, self._missed = (missed & self._missed)[self._limits.spans.argmax(axis=0)], missed
        self._move(self._surface_at(test).trusting_skills_alone(not_mended, self._space, self._limits), 3)

    def retreat(self) -> bool:
        wages_of, failed = self._space.wages_of, self.heads
        self.heads = min(
            (plan for plan in self._safe if wages_of(plan) > wages_of(failed)), key=wages_of, default=failed
        )
        return self.heads is not failed

    def _choose(self) -> None:
        for rounds_left in (3, 2) if self._smoothing.applies and self._limits.targets else ():
            self._aim_again(rounds_left)
        for rounds_left in range(_ROUNDS, 0, -1):
            if not self._compare_finalists(rounds_left):
                break

    def _aim_again(self, rounds_left: int) -> None:
        """With many periods, single heads are too fine to choose by. A larger sample shows how far to move them all."""
        count = min(self._budget.affords(CHOICE, rounds_left), self._enough)
        if count >= FEWEST:
            (sample,) = self._explore([self._space.problem.staffed(self.heads)], count)
            self._safety_margins.aim(sample, self.test_size())
            self._move(self._surface_at(sample), 1.5)

    def _measure_around(self, step: int) -> None:
        """Add a surface at the present plan."""
        shares_left = sum(_GROWTH**later for later in range(_STEPS - step))
        probes = self._probes(step, self._reach(), self._most_plans(shares_left))
        plans = probes.plans()
        enough = self._enough * _GROWTH ** (step + 1 - _STEPS)
        count = min(self._budget.affords(SEARCH, len(plans) * shares_left), enough)
        samples = self._explore([self._space.probe(servers, self.heads) for servers in plans], max(count, 2))
        surface = self._measured(probes, samples)
        if self._smoothing.applies:
            halves = [self._measured(probes, [sample.half(first) for sample in samples]) for first in (0, 1)]
            surface = self._smoothing.smoothed(surface, halves)
        self._surfaces.append(surface.with_sure_responses(self._space, self._limits))
        self._safety_margins.add(probes.centre, samples[0])
        share, error = self._limits.shares(samples[0])
        if (share + 2 * error <= self._limits.caps).all():
            self._safe.append(self.heads)
        self._safety_margins.aim(samples[0], self.test_size())

    def _measured(self, probes: FiniteDifferences, samples: Sequence[Sample]) -> ResponseSurface:
        costs = np.array([self._space.running_costs(sample) for sample in samples])
        return ResponseSurface.measure(probes, costs, samples, self._limits)

    def _most_plans(self, shares_left: float) -> float:
        """That one step can try, with enough runs of each to tell their effects from noise."""
        return self._budget.affords(SEARCH, shares_left) / FEWEST

    def _probes(self, step: int, reach: Reach, most_plans: float) -> FiniteDifferences:
        """Periods move apart only if that many plans are enough for it."""
        space, centre = self._space, self._space.servers(self.heads)
        up, down = space.steps(centre, 0.3 if step < _STEPS - _FINE_STEPS else 0.2)
        # Targets respond too sharply to small pools to be read from joint moves.
        shares_a_class = space.skills[space.skills.sum(axis=1) > 1].any(axis=0)
        jointly = shares_a_class & (not self._limits.targets)
        probes = FiniteDifferences(centre, up, down, jointly, reach, step)
        return (
            probes if len(probes.plans()) <= most_plans else FiniteDifferences(centre, up, down, jointly, Reach(), step)
        )

    def _reach(self) -> Reach:
        """How far from its own period a server has an effect, under the present plan."""
        periods = len(self._space.edges) - 1
        if periods == 1:
            return Reach()
        (sample,) = self._explore([self._space.problem.staffed(self.heads)], 2)
        network, window = self._space.system.network, np.ptp(self._space.edges)
        jobs = np.maximum(sample.total("arrived").mean(axis=0), 1e-300)
        waiting = (sample.total("queue_time") + sample.follow_up["queue_time"].sum(axis=1)).mean(axis=0)
        wait = waiting.sum() / jobs.sum()
        # A queue remembers a change until it next empties, which takes about its length × its wait, or is abandoned.
        memory = np.minimum(waiting / window * waiting / jobs, 1 / np.maximum(network.abandon_rate, 1e-300))
        # Where each interval has its own targets, those pin its servers, whatever services are carried into it.
        service = typical_service(sample) if len(self._limits.spans) == 1 else 0
        earlier = 2 * wait if self._limits.targets else 0
        later = max(2 * (wait + service), float(np.average(memory, weights=jobs)) / 2)
        return Reach(*(min(round(time / window * periods), periods - 1) for time in (earlier, later)))

    def _compare_finalists(self, rounds_left: int) -> bool:
        """The last plans and their likeliest neighbours, on the same replications. Returns whether the best changed."""
        space, start = self._space, self._visited[0]
        rivals = [self.heads, *self._likeliest_neighbours(), *self._visited[-2:-4:-1], start]
        rivals = list({space.variables(plan).tobytes(): plan for plan in rivals}.values())
        if self._budget.affords(1, len(rivals)) < 4:
            return False
        count = min(self._budget.affords(CHOICE, len(rivals) * rounds_left), self._enough)
        samples = self._explore([space.problem.staffed(plan) for plan in rivals], max(count, 4))
        self._safety_margins.aim(samples[0], self.test_size())
        costs = [space.objective(plan, sample) for plan, sample in zip(rivals, samples, strict=True)]

        def standing(place: int) -> tuple[float, float]:
            """How far a plan is from the targets, and then how much dearer it is."""
            # The model's choice rests on many more runs, so a rival must beat it by more than chance.
            gap = samples[0].design.mean(costs[place] - costs[0])
            extra = gap.mean + gap.half_width / 2
            shares = self._safety_margins.add(space.servers(rivals[place]), samples[place])
            # The start may be far off, so it must win on cost. A step mends a narrow miss more cheaply.
            is_dear_start = rivals[place] is start and extra > 0
            return math.inf if is_dear_start else np.max(shares - self._safety_margins.caps(), initial=0), extra

        (excess, _), best = min((standing(place), place) for place in range(len(rivals)))
        self.heads = rivals[best]
        if excess > 0:
            self._move(self._surface_at(samples[best]), 2)
        return excess > 0 or best > 0

    def _likeliest_neighbours(self) -> list[Floats]:
        """The plans with one head more or fewer that the model rates best, for cost and for the targets."""
        space = self._space
        here = ResponseSurface.pooled(self._surfaces).moved_to(space.servers(self.heads))

        def rating(plan: Floats) -> float:
            servers, wages = space.servers(plan), float(product(plan - self.heads, space.decisions.cost))
            harm = (here.moved_to(servers).level - here.level).sum()
            return wages + here.cost_change(servers) + abs(wages) * harm

        return sorted(space.one_head_away(self.heads), key=rating)[:_NEIGHBOURS]

    def _surface_at(self, sample: Sample) -> ResponseSurface:
        pooled, servers = ResponseSurface.pooled(self._surfaces), self._space.servers(self.heads)
        surface = pooled.levelled(servers, sample, self._limits)
        if not self._smoothing.applies or len(self._limits.spans) > 1 or sample.replications < 2:
            return surface
        return self._smoothing.smoothed(
            surface, [pooled.levelled(servers, sample.half(k), self._limits) for k in (0, 1)]
        )

    def _move(self, surface: ResponseSurface, steps: float) -> None:
        radius = np.ceil(steps * np.maximum(0.3 * np.sqrt(surface.centre), 1))
        caps, seconds = self._safety_margins.caps(), self._budget.wall_seconds_left()
        found, _, work = best_step(surface, self._space, radius, self._limits, caps, seconds)
        self._budget.spend_alone(work)
        self.heads = self.heads if found is None else found
        self._budget.wall_seconds_left()  # in case it was the clock that stopped the programme

    def _explore(self, systems: Sequence[System], count: float) -> list[Sample]:
        return self._budget.explore([replace(self._base, system=system) for system in systems], count)
