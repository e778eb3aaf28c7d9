"""The policy of Section 4.2, read literally."""

import numpy as np

from psfm_sim import Directive

from ._tracking import Flags, Floats, FluidPolicy, Ints


class Psfm(FluidPolicy):
    """Dedicate X* of (24) to each activity, idle the rest, and block jobs of S_b that cannot start at once.

    The one exception: a class left with no server of its own may borrow an idle one, so that it does not starve.
    """

    def direct(self, rates: Floats, servers: Ints) -> Directive:
        network = self.network
        allocation = self.fluid.solve(rates, servers).allocation
        dedicated = self._round_within_pools(allocation, servers)
        starved = (network.incidence @ dedicated == 0) @ network.incidence > 0
        return Directive(
            dedicated=dedicated,
            borrow=starved & ((allocation > 0) | self._worth_running()),
            wait_weight=1,
            queue_limit=np.where(network.prefers_blocking, 0, np.inf),
        )

    def _round_within_pools(self, allocation: Floats, servers: Ints) -> Floats:
        """Round down, then round up in order of remainder while the pool has servers."""
        allocation = allocation.round(9)
        whole = np.floor(allocation)
        spare = (servers - self.network.capacity_use @ whole).tolist()
        pool_of, remainder = self.network.activity_pool.tolist(), allocation - whole
        for activity in np.argsort(-remainder, kind="stable")[: np.count_nonzero(remainder)].tolist():
            if spare[pool_of[activity]] >= 1:
                spare[pool_of[activity]] -= 1
                whole[activity] += 1
        return whole

    def _worth_running(self) -> Flags:
        network = self.network
        return network.loss_penalty[network.activity_class] * network.service_rate >= network.activity_cost
