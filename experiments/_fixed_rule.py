"""The strongest simple rival: one directive for the whole day, which `tune` fits to the scenario."""

import numpy as np

from psfm_sim import Directive, Network, Observation, Policy, Setting, Tunable

ByActivity = dict[str, float] | None


class FixedRule(Policy):
    """A priority, a reserve of idle servers and a queue threshold for each activity. The priorities start from cμ."""

    watches_jobs = False

    def __init__(self, *, priority: ByActivity = None, reserve: ByActivity = None, min_queue: ByActivity = None):
        self.priority, self.reserve, self.min_queue = priority or {}, reserve or {}, min_queue or {}

    def start(self, setting: Setting) -> None:
        self.network = setting.network

    def review(self, observation: Observation) -> Directive:
        names = self.network.activities
        return Directive(
            priority=self._priorities(self.network),
            reserve=[self.reserve.get(name, 0) for name in names],
            min_queue=[self.min_queue.get(name, 1) for name in names],
        )

    def tunables(self, network: Network) -> list[Tunable]:
        return [
            tunable
            for name, priority in zip(network.activities, self._priorities(network), strict=True)
            for tunable in (
                Tunable("priority", priority, 1, key=name, multiply=True),
                Tunable("reserve", self.reserve.get(name, 0), 1.5, key=name, least=0, whole=True),
                Tunable("min_queue", self.min_queue.get(name, 1), 2, key=name, least=1, whole=True),
            )
        ]

    def _priorities(self, network: Network) -> list[float]:
        waiting_cost = network.holding_cost + network.abandon_rate * network.abandon_cost
        cmu = np.maximum(waiting_cost[network.activity_class] * network.service_rate, 1e-9)
        return [self.priority.get(name, float(start)) for name, start in zip(network.activities, cmu, strict=True)]
