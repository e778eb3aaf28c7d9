"""Overflow and reservation, after Bell and Williams (2001)."""

import numpy as np

from psfm_sim import Directive, Network, Observation, Policy, Tunable

from ._costs import ByName, by_name, waiting_cost


class Threshold(Policy):
    """A class goes to its fastest pool, and overflows to other pools only past a threshold. Priorities are by cμ.

    Each option is one number, a table by name, or a list in file order.

    Args:
        overflow: By class. The class overflows while at least this many of its jobs are waiting.
        reserve: By pool. An overflowing job may take a server only while more than this many are idle in the pool.
    """

    def __init__(self, *, overflow: ByName = 2, reserve: ByName = 0) -> None:
        self.overflow, self.reserve = overflow, reserve

    def review(self, observation: Observation) -> Directive:
        network, own = self.network, self.network.activity_class
        speed = network.service_rate * (observation.servers[network.activity_pool] > 0)
        primary = np.zeros(len(own), bool)
        primary[(network.incidence * (1 + speed)).argmax(axis=1)[own]] = True
        # A pool that is no class's fastest takes any job.
        primary |= (network.capacity_use @ primary == 0)[network.activity_pool]
        return Directive(
            priority=waiting_cost(network)[own] * network.service_rate,
            min_queue=np.where(primary, 1, by_name("overflow", self.overflow, network.classes, 2)[own]),
            reserve=np.where(primary, 0, by_name("reserve", self.reserve, network.pools, 0)[network.activity_pool]),
        )

    def tunables(self, network: Network) -> list[Tunable]:
        options = ("overflow", network.classes, 2), ("reserve", network.pools, 0)
        return [
            Tunable(option, start, 1.5, key=name, least=0, whole=True)
            for option, names, default in options
            for name, start in zip(names, by_name(option, getattr(self, option), names, default), strict=True)
        ]
