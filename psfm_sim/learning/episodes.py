"""Copies of a scenario's run, side by side, each stopped at a decision."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common import limits
from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.state_pointer import StatePointers
from psfm_sim.control.rules import checked
from psfm_sim.control.scoring import UNSCORED, Features, Scorer, blockable, layout_of
from psfm_sim.engines.compiled import loop
from psfm_sim.engines.compiled.engine import Engine
from psfm_sim.engines.replication import Experiment, Replication
from psfm_sim.learning.rates import SeenRates
from psfm_sim.learning.stepping import ACTIVITY_PRICE, CLASS_PRICE, COPY, Terms, step
from psfm_sim.model.system import System
from psfm_sim.study.request import period_edges


class Outcome(NamedTuple):
    """A row for each copy. `stranded` counts the jobs that a drain has left waiting for ever."""

    observations: Features
    masks: Flags
    times: Floats
    ended: Flags
    stranded: Ints


class Episodes:
    """Each copy must `begin` before the first `advance`."""

    def __init__(self, system: System, count: int, interval: float | None, rates: bool) -> None:
        network = system.network
        self.system, self.count, self.interval, self.rates = system, count, interval, rates
        self.layout, self.admissions = layout_of(network, rates), len(blockable(network))
        self.no_actions = np.zeros((count, len(network.activities) + self.admissions))

        def experiment(every: float | None) -> Experiment:
            learner = Scorer(np.asarray, network, every, rates)  # never called, since the scores come from outside
            return Experiment(system, learner, "the learner", "compiled", 0, period_edges(system))

        self._experiment, self._terms = experiment(None), StatePointers(_terms(Replication(experiment(interval), 0)))
        spare = self._new_engine(0, 0)
        self._engines, self._states, self._copies = (
            [spare] * count,
            StatePointers(spare.state, count),
            np.zeros(count, COPY),
        )
        self._needs, self._costs = self._copies["need"], self._copies["cost"]
        self._charged, self._stranded = np.zeros(count), np.zeros(count, np.int64)
        self._seen_rates = SeenRates(count, len(network.classes), system.horizon)

    def __reduce__(self) -> tuple[Any, ...]:
        """The engines hold addresses in this process, so a copy starts afresh."""
        return Episodes, (self.system, self.count, self.interval, self.rates)

    def begin(self, index: int, seed: int, number: int) -> None:
        """Start a copy afresh, on the customers of a numbered replication."""
        engine = self._engines[index] = self._new_engine(seed, number)
        self._states[index] = engine.state
        self._copies[index], self._charged[index], self._stranded[index] = (0, 0, loop.PAUSED, 0), 0, 0
        self._seen_rates.follow(index, engine.replication.path)

    def advance(self, actions: Floats) -> Outcome:
        """To each copy's next decision. One that has just begun, or has ended, ignores its action."""
        observations = np.empty((self.count, self.layout.rates.stop), np.float32)
        masks, chosen = np.empty(actions.shape, bool), np.arange(self.count)
        while stopped := step(self._states, self._terms, self._copies, actions, chosen, observations, masks):
            chosen = chosen[:stopped]
            for index in chosen.tolist():
                self._supply(index)
        times = self._copies["now"].copy()
        if self.rates:
            observations[:, self.layout.rates] = self._seen_rates.at(times)
        return Outcome(observations, masks, times, self._needs == loop.FINISHED, self._stranded.copy())

    def collect_rewards(self, waiting: Sequence[int] = ()) -> Floats:
        """Minus the cost since it was last collected. Copies that are `waiting` keep theirs for later."""
        costs = self._costs.copy()
        for index in waiting:
            costs[index] = self._charged[index]
        rewards, self._charged = self._charged - costs, costs
        return rewards

    def _new_engine(self, seed: int, number: int) -> Engine:
        engine = Engine(Replication(replace(self._experiment, seed=seed), number))
        engine.follow(checked(UNSCORED, self.system.network, self.system.preemptive))
        engine.progress["asking"] = self.interval is None
        return engine

    def _supply(self, index: int) -> None:
        if self._needs[index] == loop.STUCK:
            self._strand(index)
            return
        try:
            self._engines[index].supply(int(self._needs[index]))
        finally:
            self._states[index] = self._engines[index].state

    def _strand(self, index: int) -> None:
        """End a drain that would never end. So that this is no way out, the queues are charged for one more horizon."""
        network, waiting = self.system.network, self._engines[index].state.buffers["waiting"]
        self._charged[index] -= self.system.horizon * (network.holding_cost * waiting**network.holding_power).sum()
        self._needs[index], self._stranded[index] = loop.FINISHED, waiting.sum()


def _terms(replication: Replication) -> Terms:
    system, network = replication.system, replication.network
    times, staffing, rows = list[float](), list[int](), list[Ints]()
    for time, servers in replication.calendar():
        if not rows or servers is not rows[-1]:
            rows.append(servers)
        times.append(time)
        staffing.append(len(rows) - 1)
    class_prices, activity_prices = (
        np.zeros(len(network.classes), CLASS_PRICE),
        np.zeros(len(network.activities), ACTIVITY_PRICE),
    )
    class_prices["holding"], class_prices["abandonment"] = network.holding_cost, network.abandon_cost
    class_prices["blocking"], class_prices["balking"] = np.nan_to_num(network.block_cost, posinf=0), network.balk_cost
    activity_prices["busy"], activity_prices["completion"] = network.busy_cost, network.completion_cost
    return Terms(
        review_times=np.append(times, np.inf),
        review_staffing=np.array(staffing),
        servers=np.array(rows),
        class_prices=class_prices,
        activity_prices=activity_prices,
        measured=int(system.warm_up > 0),
        horizon=float(system.horizon),
        most_visits=limits.VISITS_PER_JOB,
    )
