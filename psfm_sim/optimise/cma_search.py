"""The search behind `tune`: CMA-ES on common random numbers, in a race with any rivals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from psfm_sim.common.arrays import Floats, rounded_off
from psfm_sim.engines.replication import Experiment
from psfm_sim.model.schema.document import changed
from psfm_sim.optimise.budget import Budget
from psfm_sim.optimise.tunable_space import Candidate
from psfm_sim.study.sample import Sample

_GENERATIONS = 30
_POPULATION = 12
_RACE, _SEARCH, _CHOICE = 0.06, 0.74, 0.88  # the shares of the budget by which these stages end; the rest is for a test


class CmaSearch:
    """`best` is always the best candidate so far, so the search can be stopped at any time.

    The covariance is diagonal, so the points drawn do not depend on a choice of eigenvectors.

    Args:
        at: The candidate at each point of `size` numbers. The policy as given is at 0.
    """

    def __init__(
        self,
        size: int,
        at: Callable[[Floats], Candidate],
        base: Experiment,
        budget: Budget,
        cost: Callable[[Sample], Floats],
    ) -> None:
        self._origin = np.zeros(max(size, 2))
        self._at, self._base, self._budget, self._cost = at, base, budget, cost
        self.start = self.best = at(self._origin)
        self.generations = 0

    def run(self, rivals: Sequence[Candidate]) -> None:
        from cmaes import SepCMA

        base, budget = self._base, self._budget
        strategy = SepCMA(self._origin.copy(), 1.0, seed=base.seed % 2**32, population_size=_POPULATION)
        leader, length = self._race(rivals)
        means = [self._origin]
        while not self.generations or budget.left(_SEARCH) > 0:
            runs = length * budget.affords(_SEARCH, _POPULATION * max(_GENERATIONS - self.generations, 1))
            experiment = _shortened(base, runs)
            length = experiment.system.horizon / base.system.horizon
            points = [rounded_off(strategy.ask()) for _ in range(_POPULATION)]
            costs = self._mean_costs(experiment, [self._at(point) for point in points], runs)
            strategy.tell(list(zip(points, costs, strict=True)))
            means.append(rounded_off(strategy.mean))
            self.best = self._at(means[-1])
            self.generations += 1
        # The mean wanders with the noise, so its recent average is often better than where it ended.
        recent = self._at(np.mean(means[len(means) * 2 // 3 :], axis=0))
        finalists = [self.start, self.best, recent, *leader]
        runs = length * budget.affords(_CHOICE, len(finalists))
        self.best = finalists[int(np.argmin(self._mean_costs(base, finalists, runs)))]

    def _race(self, rivals: Sequence[Candidate]) -> tuple[list[Candidate], float]:
        """The best rival, if it beats the start; and the share of a replication that was run last."""
        field = [self.start, *rivals]
        runs = self._budget.affords(_RACE, len(field))
        experiment = _shortened(self._base, runs)
        length = experiment.system.horizon / self._base.system.horizon
        if not rivals or runs < length / 2:
            return [], 1.0
        winner = int(np.argmin(self._mean_costs(experiment, field, runs)))
        return [field[winner]] if winner else [], length

    def _mean_costs(self, experiment: Experiment, candidates: Sequence[Candidate], runs: float) -> list[float]:
        """A candidate that cannot finish a run costs more than any that can."""
        samples = self._budget.explore_each([replace(experiment, policy=each.policy) for each in candidates], runs)
        return [float(self._cost(sample).mean()) if sample else math.inf for sample in samples]


def _shortened(experiment: Experiment, share: float) -> Experiment:
    """Part of a replication, if a whole one is too long and nothing in the scenario changes with time."""
    system = experiment.system
    if share >= 1 or not system.is_steady:
        return experiment
    settling = 200 / system.network.removal.sum(axis=0).min()
    horizon = min(system.warm_up + max(share * (system.horizon - system.warm_up), settling), system.horizon)
    shorter = changed(system, {"horizon": horizon})
    return replace(experiment, system=shorter, edges=np.unique([0.0, system.warm_up, horizon]))
