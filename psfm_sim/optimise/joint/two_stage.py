"""Refining without tuning first, so that tuning has a plan to fall back on."""

from dataclasses import replace

from psfm_sim.optimise.joint.alternating import AlternatingSearch
from psfm_sim.optimise.joint.search import JointSearch
from psfm_sim.optimise.staffing.descent import Descent
from psfm_sim.optimise.staffing.search import CHOICE, Search, Task
from psfm_sim.optimise.tunable_space import Candidate, TunableSpace
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.intervals import FEWEST

_UNTUNED, _TUNED = 0.33, 0.92  # the shares of the budget that these stages may reach
_FEWEST_RUNS = 150  # for each pool, below which a search for targets without tuning is too rough to be of use
_CLEAR_MISS = 3  # standard errors


class TunedSearch(Search):
    """`untuned` is the policy that the plan would have had without tuning.

    Attributes:
        chosen: The policy of the best plan so far.
    """

    moves_policy = True

    def __init__(self, task: Task, tunable_space: TunableSpace, untuned: Candidate) -> None:
        super().__init__(task)
        self._untuned, self.chosen = untuned, tunable_space.start
        self._plain = Descent(replace(task, base=replace(task.base, policy=untuned.policy)))
        self._tuned = (
            JointSearch(task, tunable_space) if task.limits.targets else AlternatingSearch(task, tunable_space)
        )
        self._leader: Search = self._tuned
        self._decisions, self._misses = task.space.decisions, 0
        self._running_costs: dict[Search, float] = {self._tuned: 0.0}  # of the searches that are still in the race

    def run(self) -> None:
        has_fallback = not self._limits.targets or self._budget.worth(_UNTUNED) >= _FEWEST_RUNS * len(self._space.pools)
        if has_fallback:
            self._stage(self._plain, _UNTUNED)
        # Staffing that suits fcfs is a poor start for tuning with targets: it keeps servers to make up for the routing.
        if not self._limits.targets:
            self._tuned.heads = self._plain.heads
        self._stage(self._tuned, _TUNED if has_fallback else 1)
        if has_fallback:
            self._compare()

    def mend(self, test: Sample) -> None:
        """Mending can cost a plan its lead."""
        mended = self._leader
        mended.mend(test)
        self._misses += mended is self._tuned
        self._follow(min(self._running_costs, key=self._cost))
        if self._leader is not mended:
            self._space.decisions = self._decisions

    def _cost(self, search: Search) -> float:
        """After a second miss, options are no longer trusted to do the mending."""
        wages = self._space.wages_of(search.heads)
        if isinstance(search, JointSearch) and self._misses > 1:
            wages = max(wages, search.safe_wages())
        return wages + self._running_costs[search]

    def _stage(self, search: Search, until: float) -> None:
        try:
            with self._budget.stage(until):
                search.run()
        finally:
            self._follow(search)

    def _compare(self) -> None:
        searches = self._tuned, self._plain
        count = min(max(self._budget.affords(CHOICE, 2), FEWEST), self._enough)
        samples = self._budget.explore([search.experiment() for search in searches], count)
        for search, sample in zip(searches, samples, strict=True):
            if search is self._tuned or not self._clearly_misses(sample):
                cost = float(sample.design.means(self._space.objective(search.heads, sample)))
                self._running_costs[search] = cost - self._space.wages_of(search.heads)
        self._follow(min(self._running_costs, key=self._cost))

    def _clearly_misses(self, sample: Sample) -> bool:
        if not self._limits.targets:
            return False
        share, error = self._limits.shares(sample)
        return bool((share - _CLEAR_MISS * error > self._limits.caps).any())

    def _follow(self, search: Search) -> None:
        self._leader, self.chosen = search, self._tuned.chosen if search is self._tuned else self._untuned
        self.heads, self.policy = search.heads, search.policy
