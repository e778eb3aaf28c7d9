"""Longest queue first."""

from psfm_sim import Directive, Observation

from ._assignment import Assignable


class LongestQueue(Assignable):
    """Longest queue first.

    A freed server takes a job from the longest queue that they can serve. An arriving job takes the fastest free
    server.

    Args:
        assignment: With preemption, place all servers together for the highest total score, instead of one by one.
    """

    def review(self, observation: Observation) -> Directive:
        return Directive(queue_weight=1, assignment=self.assignment)
