"""What every search for a better plan offers to the Refiner."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from psfm_sim.engines.replication import Experiment
from psfm_sim.optimise.budget import Budget
from psfm_sim.optimise.staffing.safety_margins import SafetyMargins
from psfm_sim.optimise.staffing.search_space import SearchSpace
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.intervals import AMPLE, FEWEST
from psfm_sim.study.target_checks import TargetChecks

SEARCH, CHOICE = 0.62, 0.82  # the shares of the budget by which these stages end; the rest is for fresh seeds
_FOR_TARGETS = 0.7  # of that rest
_ENOUGH_JOBS = 4e6  # in one estimate; more would change no whole number
_MOST_REPLICATIONS = 6000


@dataclass(frozen=True, eq=False)
class Task:
    """What a search works on. `base` has the edges of the space's periods."""

    space: SearchSpace
    base: Experiment
    limits: TargetChecks
    margins: SafetyMargins
    budget: Budget


def task_of(space: SearchSpace, base: Experiment, budget: Budget, confidence: float) -> Task:
    system, interval, starts = space.system, space.problem.interval, None
    if system.targets.each_interval:
        starts = np.arange(0, system.horizon, interval) - 1e-9 if interval else space.edges
    limits = TargetChecks(system, space.edges, starts)
    return Task(space, base, limits, SafetyMargins(limits, confidence), budget)


class Search(ABC):
    """`heads` and `policy` are always the best plan so far, so the search can be stopped at any time."""

    moves_policy = False

    def __init__(self, task: Task) -> None:
        self._space, self._base, self._limits = task.space, task.base, task.limits
        self._safety_margins, self._budget = task.margins, task.budget
        self.heads, self.policy = task.space.start, task.base.policy
        system, estimates = task.space.system, max(len(task.limits.spans) * len(task.limits.targets), 1)
        # Where days differ, or are judged one by one, precision comes from their number, however many jobs each has.
        fewest = 64 if system.demand.is_certain and not system.targets.share_of_days else 1000
        self._enough = min(max(_ENOUGH_JOBS * estimates / max(system.expected_jobs, 1), fewest), _MOST_REPLICATIONS)

    @abstractmethod
    def run(self) -> None: ...

    @abstractmethod
    def mend(self, test: Sample) -> None:
        """After a test that did not confirm every target."""

    def retreat(self) -> bool:
        """When mending has failed: go back to a dearer plan that clearly met the targets, if there was one."""
        return False

    def exact_sample(self) -> Sample | None:
        """The expected totals of the present plan, if they can be had without simulation."""
        return None

    def test_size(self) -> int:
        """Replications to confirm the targets with, on fresh seeds."""
        return max(self._fresh_size(_FOR_TARGETS), self._limits.fewest)

    def comparison_size(self, plans: int) -> int:
        """Replications of each of several plans, to compare their costs with."""
        return self._fresh_size((1 - _FOR_TARGETS if self._limits.targets else _FOR_TARGETS) / plans)

    def experiment(self) -> Experiment:
        return replace(self._base, system=self._space.problem.staffed(self.heads), policy=self.policy)

    def _fresh_size(self, share: float) -> int:
        count = min(self._budget.worth((1 - CHOICE) * share), self._enough)
        least = min(self._budget.worth((1 - CHOICE) * share * 2), AMPLE)
        return round(max(count, least, FEWEST))
