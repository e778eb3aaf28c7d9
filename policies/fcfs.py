"""First come, first served."""

from psfm_sim import Directive, Observation, Policy

_IN_ORDER = Directive(wait_weight=1)


class Fcfs(Policy):
    """A freed server takes the longest-waiting job that it can serve, and an arrival its fastest free server."""

    def review(self, observation: Observation) -> Directive:
        return _IN_ORDER
