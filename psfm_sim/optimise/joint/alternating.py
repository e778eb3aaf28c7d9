"""Tuning for cost alone. With no targets to couple them, the options and the staffing are optimised in turn."""

from dataclasses import replace

from psfm_sim.common.arrays import Floats
from psfm_sim.optimise.cma_search import CmaSearch
from psfm_sim.optimise.staffing.descent import Descent
from psfm_sim.optimise.staffing.search import Search, Task
from psfm_sim.optimise.tunable_space import TunableSpace
from psfm_sim.study.sample import Sample

_OPTIONS, _SERVERS = 0.5, 0.9  # the shares of the budget by which the two stages end


class AlternatingSearch(Search):
    """Tunes the policy's options by CMA-ES, and then searches for the best staffing under the result."""

    def __init__(self, task: Task, tunable_space: TunableSpace) -> None:
        super().__init__(task)
        self._task, self._tunable_space, self.chosen = task, tunable_space, tunable_space.start

    def run(self) -> None:
        def cost(sample: Sample) -> Floats:
            return sample.operating_cost() + self._space.unpaid(sample)

        options = CmaSearch(
            len(self._tunable_space.tunables), self._tunable_space.at, self.experiment(), self._budget, cost
        )
        with self._budget.stage(_OPTIONS):
            options.run([])
        self.chosen, self.policy = options.best, options.best.policy
        servers = Descent(replace(self._task, base=replace(self._base, policy=self.policy)))
        servers.heads = self.heads
        with self._budget.stage(_SERVERS):
            servers.run()
        self.heads = servers.heads

    def repair(self, test: Sample) -> None:
        raise AssertionError("a plan with no targets needs no repair")
