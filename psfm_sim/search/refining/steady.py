"""Where a scenario is one steady Markov queue, Erlang's formulas give its best staffing with no search and no noise.

A run from empty is never worse than the steady state, so a target that is met there is met in the run, for certain.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from psfm_sim.common.errors import InputError
from psfm_sim.fluid.staffing.roster import Roster
from psfm_sim.model.shifts import heads_for
from psfm_sim.search.exact.erlang import ErlangQueue, SteadyState
from psfm_sim.search.exact.forward import is_markov_queue
from psfm_sim.study.targets import Target, targets_of

_LONG_RUN = 50  # mean services, of which the empty start takes a few
_ROUNDING = 1e-9  # a load of 85 on 100 servers meets an occupancy of 0.85


def meets(state: SteadyState, targets: Iterable[Target]) -> bool:
    """Whether the queue is bounded, and within every target."""
    within = (each.share(getattr(state, each.measure)) <= each.cap * (1 + _ROUNDING) for each in targets)
    return state.held < math.inf and all(within)


@dataclass(frozen=True)
class SteadyQueue:
    """A roster with one post, under a policy that serves in order and turns nobody away.

    Attributes:
        gives_plan: Whether the steady state is what to plan for: after a warm-up, or in a long run.
    """

    roster: Roster
    queue: ErlangQueue
    gives_plan: bool

    @classmethod
    def of(cls, roster: Roster) -> Self | None:
        system, network = roster.system, roster.system.network
        steady = not roster.varies and system.load.is_certain and system.load.is_steady
        if not (steady and is_markov_queue(system)) or system.work or system.targets.share_of_days:
            return None
        queue = ErlangQueue(
            rate=float(system.load.mean_at(0)[0]),
            service=network.service[0].expectation,
            patience=network.patience[0].expectation if network.patience[0] else math.inf,
            within=float(network.answer_within[0]),
            holding_power=float(network.holding_power[0]),
        )
        return cls(roster, queue, system.repeats or system.warm_up > 0 or system.horizon >= _LONG_RUN * queue.service)

    def value(self, measure: str, servers: int) -> float:
        return getattr(self.queue.steady_state(servers), measure)

    def meets_targets(self, servers: int) -> bool:
        return meets(self.queue.steady_state(servers), targets_of(self.roster.system))

    def fewest_servers(self) -> int:
        """That meet the targets and keep the queue bounded."""
        return self.queue.fewest_servers(self.meets_targets)

    def best_on_duty(self) -> int:
        """The cheapest number of heads on duty that does so within the pool's limits."""
        (post,), (pool,) = self.roster.posts, self.roster.system.pools.values()
        fewest = max(math.ceil(self.fewest_servers() / pool.concurrency), pool.fewest_on_duty)
        if fewest > post.most:
            raise InputError(
                f"{self.roster.system.source}: {self._why_not(pool.max_servers or 0, fewest * pool.concurrency)}"
            )

        def running(on_duty: int) -> float:
            return self._running_cost(on_duty * pool.concurrency)

        def one_more_does_not_pay(servers: int) -> bool:
            on_duty = servers // pool.concurrency
            if not fewest <= on_duty < post.most:
                return on_duty >= fewest
            return running(on_duty) - running(on_duty + 1) <= pool.cost / (1 - pool.shrinkage)

        def cost(on_duty: int) -> float:
            return pool.cost * float(heads_for(on_duty, pool.shrinkage)) + running(on_duty)

        # Heads are whole, so with shrinkage a neighbour of the smooth optimum can be cheaper.
        nearby = self.queue.fewest_servers(one_more_does_not_pay) // pool.concurrency + np.arange(-3, 4)
        return min(nearby[(nearby >= fewest) & (nearby <= post.most)].tolist(), key=cost)

    def _running_cost(self, servers: int) -> float:
        network, state = self.roster.system.network, self.queue.steady_state(servers)
        losses = network.abandon_cost[0] * self.queue.rate * state.abandonment
        return float(network.holding_cost[0] * state.held + losses + network.activity_cost[0] * state.busy)

    def _why_not(self, most: int, needed: int) -> str:
        targets = " and ".join(map(str, targets_of(self.roster.system))) or "a queue with a bound"
        return f"{targets} cannot be reached: it takes {needed:,} servers, and `max_servers` is {most:,}"
