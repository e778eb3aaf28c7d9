"""The cμ rule."""

from psfm_sim import Directive, Observation, Policy

from ._costs import waiting_cost


class Cmu(Policy):
    """Start the activity with the highest cost of waiting × service rate."""

    def review(self, observation: Observation) -> Directive:
        return Directive(priority=waiting_cost(self.network) @ self.network.incidence * self.network.service_rate)
