"""First come, first served."""

from psfm_sim import Directive, Observation, Policy

_IN_ORDER = Directive(wait_weight=1)


class Fcfs(Policy):
    """First come, first served. It has no options.

    A freed server takes the longest-waiting job that they can serve. An arriving job takes the fastest free server.
    """

    def review(self, observation: Observation) -> Directive:
        return _IN_ORDER
