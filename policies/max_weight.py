"""Max-weight, or back-pressure, after Tassiulas and Ephremides (1992), and max-pressure, after Dai and Lin (2005)."""

import numpy as np

from psfm_sim import Directive, Observation

from ._assignment import Assignable, switch
from ._costs import waiting_cost


class MaxWeight(Assignable):
    """Max-weight: start the activity with the highest service rate × (its queue − the queues that it feeds).

    Args:
        weighted: Weight each queue by its class's cost of waiting, as cmu defines that.
        idles: Leave a server idle when that difference is negative. The proof of stability needs this.
        assignment: With preemption, place all servers together for the highest total score, instead of one by one.
    """

    def __init__(self, *, weighted: bool = False, idles: bool = True, assignment: bool = False) -> None:
        super().__init__(assignment=assignment)
        self.weighted, self.idles = switch("weighted", weighted), switch("idles", idles)

    def review(self, observation: Observation) -> Directive:
        network = self.network
        cost = waiting_cost(network) if self.weighted else np.ones(len(network.classes))
        # A directive has one weight for all the queues that an activity feeds, so it uses their mean cost.
        onward = network.routing.sum(axis=0)
        fed = np.divide(cost @ network.routing, onward, out=np.ones_like(onward), where=onward > 0)
        return Directive(
            queue_weight=network.service_rate * cost[network.activity_class],
            downstream_weight=network.service_rate * fed,
            min_score=0 if self.idles and onward.any() else -np.inf,
            assignment=self.assignment,
        )


class MaxPressure(MaxWeight):
    """Max-pressure: max-weight with `assignment` on.

    With preemption, it places all servers together for the highest total pressure, given the numbers of jobs present.

    Args:
        weighted: Weight each queue by its class's cost of waiting, as cmu defines that.
        idles: Leave a server idle when the pressure is negative. The proof of stability needs this.
    """

    def __init__(self, *, weighted: bool = False, idles: bool = True) -> None:
        super().__init__(weighted=weighted, idles=idles, assignment=True)
