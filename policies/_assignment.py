"""The `assignment` option, which several policies share."""

from psfm_sim import Policy


class Assignable(Policy):
    """A policy that ranks activities by score, and can assign all servers at once.

    Args:
        assignment: With preemption, place all servers together for the highest total score, instead of one by one.
    """

    assignment = False

    def __init__(self, *, assignment: bool = False) -> None:
        self.assignment = switch("assignment", assignment)


def switch(name: str, value: object) -> bool:
    """Return the value of an option, or raise ValueError if it is not a boolean."""
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return value
