"""The cμ/θ rule of Atar, Giat and Shimkin (2010)."""

import numpy as np

from psfm_sim import Directive, Observation

from ._assignment import Assignable
from ._costs import waiting_cost


class CmuTheta(Assignable):
    """The cμ/θ rule: start the activity with the highest cost of waiting × service rate / abandonment rate.

    Classes that never abandon come first. The cost of waiting is as for cmu.

    Args:
        assignment: With preemption, place all servers together for the highest total score, instead of one by one.
    """

    def review(self, observation: Observation) -> Directive:
        network = self.network
        theta = np.maximum(network.abandon_rate, 1e-9 * network.service_rate.min())
        priority = waiting_cost(network) / theta @ network.incidence * network.service_rate
        return Directive(priority=priority, assignment=self.assignment)
