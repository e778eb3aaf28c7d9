"""The search on one Markov pool, where the forward equations stand in for simulation and leave nothing to chance."""

import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from psfm_sim.analytic.forward_equations import TooMuchWork, expected_tally, has_forward_equations
from psfm_sim.common.arrays import Floats, product
from psfm_sim.model.system import System
from psfm_sim.optimise.staffing.descent import Descent
from psfm_sim.optimise.staffing.response_surface import ResponseSurface
from psfm_sim.optimise.staffing.search import CHOICE, SEARCH, Task
from psfm_sim.study.sample import Sample

_SOLUTIONS = 60  # that a search needs
_REPAIRS = 8
_STAIRS = 1e-3  # of a cap: more than the error of climbing a ramp in stairs
_DOUBT = 1.25  # a plan is solved if the model puts its shares within this factor of their caps


class ExactDescent(Descent):
    """For a policy that serves in order, and turns nobody away."""

    def __init__(self, task: Task, work: float) -> None:
        super().__init__(task)
        self._work = work  # of one solution
        self._solved: dict[bytes, Sample] = {}

    @classmethod
    def of(cls, task: Task) -> Self | None:
        """None if there are no forward equations, or if the budget cannot solve them often enough."""
        if not has_forward_equations(task.base.system):
            return None
        most = task.budget.left_alone(SEARCH) / _SOLUTIONS
        try:
            return cls(task, expected_tally(task.base.system, task.base.edges, most)[1])
        except TooMuchWork:
            task.budget.spend_alone(max(most, 0))
            return None

    def exact_sample(self) -> Sample | None:
        sample = self._solved.get(_key(self._space.problem.staffed(self.heads)))
        return sample if sample and self._meets_targets(sample) else None

    def _most_plans(self, shares_left: float) -> float:
        return self._budget.left_alone(SEARCH) / self._work / 3

    def _choose(self) -> None:
        """Raise the plan until it meets the targets, and then change one head at a time while that pays."""
        decisions = self._space.decisions
        for _ in range(_REPAIRS):
            if self._meets_targets(sample := self._solve_plan(self.heads)):
                break
            self._safety_margins.allow_for(_STAIRS)
            self.mend(sample)
        self._space.decisions = decisions
        failed: set[bytes] = set()
        while self._budget.left(CHOICE) > 0 and self._improve(failed):
            pass

    def _improve(self, failed: set[bytes]) -> bool:
        """Take the first neighbour that is better. `failed` holds the changes that are not worth trying again."""
        space, sample = self._space, self._solve_plan(self.heads)
        cost = space.objective(self.heads, sample)[0] if self._meets_targets(sample) else math.inf
        for plan in self._promising(self._surface_at(sample)):
            if (change := (plan - self.heads).tobytes()) in failed or self._budget.left(CHOICE) < 0:
                continue
            tried = self._solve_plan(plan)
            if self._meets_targets(tried) and space.objective(plan, tried)[0] < cost:
                self.heads = plan
                return True
            failed.add(change)
        return False

    def _promising(self, here: ResponseSurface) -> list[Floats]:
        """The plans one head away that the model does not rule out, the cheapest first."""
        space, limits = self._space, self._limits
        found = []
        for plan in space.one_head_away(self.heads):
            servers, wages = space.servers(plan), float(product(plan - self.heads, space.decisions.cost))
            saving = -wages - here.cost_change(servers) - space.problem.charges(plan)
            saving += space.problem.charges(self.heads)
            bad = product(limits.spans, here.volume * np.exp(here.moved_to(servers).level))
            might_meet = (bad <= _DOUBT * limits.caps * product(limits.spans, here.volume)).all()
            if might_meet and saving > (1 - _DOUBT) * abs(wages):
                found.append((saving, plan))
        return [plan for _, plan in sorted(found, key=lambda pair: -pair[0])]

    def _meets_targets(self, sample: Sample) -> bool:
        return bool((self._limits.shares(sample)[0] <= self._limits.caps * (1 - _STAIRS)).all())

    def _solve_plan(self, heads: Floats) -> Sample:
        return self._explore([self._space.problem.staffed(heads)], 1)[0]

    def _explore(self, systems: Sequence[System], count: float) -> list[Sample]:
        for system in systems:
            if _key(system) not in self._solved:
                self._budget.wall_seconds_left()
                tally, self._work = expected_tally(system, self._base.edges)
                self._budget.spend_alone(self._work)
                self._solved[_key(system)] = Sample.collect(system, [tally, tally])
        return [self._solved[_key(system)] for system in systems]


def _key(system: System) -> bytes:
    """Shifts that give the same servers can differ in their wages."""
    return system.staffing.times.tobytes() + system.staffing.counts.tobytes() + repr(system.wages).encode()
