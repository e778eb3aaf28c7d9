"""Tuning in two stages: a search without tuning comes first, so that there is a plan to fall back on."""

from dataclasses import replace

from psfm_sim.optimise.joint.alternating import AlternatingSearch
from psfm_sim.optimise.joint.search import JointSearch
from psfm_sim.optimise.staffing.descent import Descent
from psfm_sim.optimise.staffing.search import CHOICE, Search, Task
from psfm_sim.optimise.tunable_space import Candidate, TunableSpace
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.intervals import FEWEST

_UNTUNED, _TUNED = 0.33, 0.92  # the shares of the budget by which the two stages end
_FEWEST_RUNS = 150  # with fewer runs than this for each pool, an untuned search for targets is too noisy to use
_CLEAR_MISS = 3  # standard errors


class TunedSearch(Search):
    """Runs an untuned and a tuned search, and follows the one whose plan is cheaper.

    Args:
        untuned: The policy that the plan would have had without tuning.

    Attributes:
        chosen: The policy of the best plan so far.
    """

    moves_policy = True

    def __init__(self, task: Task, tunable_space: TunableSpace, untuned: Candidate) -> None:
        super().__init__(task)
        self._untuned, self.chosen = untuned, tunable_space.start
        self._untuned_search = Descent(replace(task, base=replace(task.base, policy=untuned.policy)))
        self._tuned_search = (
            JointSearch(task, tunable_space) if task.checks.targets else AlternatingSearch(task, tunable_space)
        )
        self._leader: Search = self._tuned_search
        self._decisions, self._misses = task.space.decisions, 0
        self._running_costs: dict[Search, float] = {
            self._tuned_search: 0.0
        }  # for each search that is still a candidate

    def run(self) -> None:
        has_fallback = not self._checks.targets or self._budget.worth(_UNTUNED) >= _FEWEST_RUNS * len(self._space.pools)
        if has_fallback:
            self._stage(self._untuned_search, _UNTUNED)
        # Staffing that suits fcfs is a poor start for tuning with targets: it keeps servers to make up for the routing.
        if not self._checks.targets:
            self._tuned_search.heads = self._untuned_search.heads
        self._stage(self._tuned_search, _TUNED if has_fallback else 1)
        if has_fallback:
            self._compare()

    def repair(self, test: Sample) -> None:
        """Repair the leading plan, and switch to the other search's plan if that is now cheaper."""
        repaired = self._leader
        repaired.repair(test)
        self._misses += repaired is self._tuned_search
        self._follow(min(self._running_costs, key=self._cost))
        if self._leader is not repaired:
            self._space.decisions = self._decisions

    def _cost(self, search: Search) -> float:
        """Return the cost of a search's plan.

        After its second miss, a tuned plan is priced as if it could be repaired only by adding servers.
        """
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
        searches = self._tuned_search, self._untuned_search
        count = min(max(self._budget.affords(CHOICE, 2), FEWEST), self._enough)
        samples = self._budget.explore([search.experiment() for search in searches], count)
        for search, sample in zip(searches, samples, strict=True):
            if search is self._tuned_search or not self._clearly_misses(sample):
                cost = float(sample.design.means(self._space.objective(search.heads, sample)))
                self._running_costs[search] = cost - self._space.wages_of(search.heads)
        self._follow(min(self._running_costs, key=self._cost))

    def _clearly_misses(self, sample: Sample) -> bool:
        if not self._checks.targets:
            return False
        share, error = self._checks.shares(sample)
        return bool((share - _CLEAR_MISS * error > self._checks.caps).any())

    def _follow(self, search: Search) -> None:
        self._leader, self.chosen = search, self._tuned_search.chosen if search is self._tuned_search else self._untuned
        self.heads, self.policy = search.heads, search.policy
