"""The policy of Sections 4.2 and 7, read literally."""

import numpy as np

from psfm_sim import Directive, Setting

from ._tracking import Floats, FluidPolicy, Ints


class Psfm(FluidPolicy):
    """The paper's policy, which follows the fluid solution from each review to the next.

    It dedicates X* of (24) to each activity and leaves the other servers idle. It blocks the jobs of S_b, the classes
    that are cheaper to block, if they cannot start at once. A class that hears announcements is blocked when its queue
    is above Q*, or if it gets no service.

    Idle servers are lent in only two cases: to a class with no server of its own, so that it does not starve, and to a
    class that cannot be lost, whose queue would be unbounded at critical load.

    Args:
        review: The time between reviews, in the scenario's time unit. By default, 15 minutes.
        rates: The source of the arrival rates. "observed", the default, reads the true Λ. "estimated" counts the
            arrivals in a sliding window. "rescaled" multiplies the forecast by the ratio of the arrivals so far to
            those that were expected.
        window: The length of the sliding window, in the scenario's time unit. By default, two reviews.
    """

    def start(self, setting: Setting) -> None:
        super().start(setting)
        network = self.network
        self._announcing = np.array([willingness is not None for willingness in network.willingness])
        self._may_block = np.isfinite(network.block_cost)
        self._usual_limit = np.where(network.prefers_blocking, 0, np.inf)
        penalty = network.loss_penalty[network.activity_class]
        self._must_serve = np.isinf(penalty)
        self._worth_running = np.where(self._must_serve, 0, penalty) * network.service_rate >= network.activity_cost
        self._needs = [
            list(zip(np.flatnonzero(use).tolist(), use[use > 0].tolist(), strict=True))
            for use in network.capacity_use.T
        ]

    def direct(self, rates: Floats, servers: Ints) -> Directive:
        network, solution = self.network, self.fluid.solve(rates, servers)
        dedicated = self._round_within_pools(solution.allocation, servers)
        unstaffed = network.incidence @ dedicated == 0
        borrow = (unstaffed @ network.incidence > 0) & ((solution.allocation > 0) | self._worth_running)
        limit = np.where((solution.blocked > 0) & self._may_block, solution.queue.round(), self._usual_limit)
        if self._announcing.any():
            served = network.incidence @ solution.allocation > 0
            above = served * (np.floor(solution.queue + 1e-6) + 1)
            # If the optimum serves almost nobody and lets the rest balk, Q* is about 0, but no job should be blocked.
            left_to_balk = served & (solution.queue < 1) & (solution.balked > 0.9 * rates)
            limit = np.where(self._announcing & self._may_block, np.where(left_to_balk, np.inf, above), limit)
        borrow = np.where(self._must_serve, np.inf, borrow)
        return Directive(dedicated=dedicated, borrow=borrow, wait_weight=int(not self.preemptive), queue_limit=limit)

    def _round_within_pools(self, allocation: Floats, servers: Ints) -> Floats:
        """Round down, then round up in order of remainder while the pool has servers."""
        allocation = allocation.round(9)
        whole = np.floor(allocation)
        spare, remainder = (servers - self.network.capacity_use @ whole).tolist(), allocation - whole
        for activity in np.argsort(-remainder, kind="stable")[: np.count_nonzero(remainder)].tolist():
            if all(spare[pool] >= need for pool, need in self._needs[activity]):
                whole[activity] += 1
                for pool, need in self._needs[activity]:
                    spare[pool] -= need
        return whole
