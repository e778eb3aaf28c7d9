"""Max-weight, or back-pressure, after Tassiulas and Ephremides (1992)."""

from psfm_sim import Directive, Observation, Policy


class MaxWeight(Policy):
    """Start the activity with the highest μ × (its queue − the queues that it feeds), unless that is negative."""

    def review(self, observation: Observation) -> Directive:
        rate = self.network.service_rate
        return Directive(
            queue_weight=rate, downstream_weight=rate, min_score=0 if self.network.routing.any() else -float("inf")
        )
