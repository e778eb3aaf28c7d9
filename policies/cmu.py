"""The cμ rule."""

from psfm_sim import Directive, Observation

from ._assignment import Assignable
from ._costs import waiting_cost


class Cmu(Assignable):
    """The cμ rule: start the activity with the highest cost of waiting × service rate.

    The cost of waiting is the class's holding cost, plus its abandonment cost × its abandonment rate.

    Args:
        assignment: With preemption, place all servers together for the highest total score, instead of one by one.
    """

    def review(self, observation: Observation) -> Directive:
        priority = waiting_cost(self.network) @ self.network.incidence * self.network.service_rate
        return Directive(priority=priority, assignment=self.assignment)
