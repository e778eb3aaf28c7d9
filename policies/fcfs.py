"""First come, first served."""

from psfm_sim import Directive, Observation, Policy


class Fcfs(Policy):
    """A freed server takes the longest-waiting job that it can serve, and an arrival its fastest free server."""

    def review(self, observation: Observation) -> Directive:
        return Directive(wait_weight=1)
