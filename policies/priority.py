"""Static priorities."""

from collections.abc import Sequence

from psfm_sim import Directive, InputError, Observation

from ._assignment import Assignable


class Priority(Assignable):
    """Static priorities: serve the classes in a given order.

    Args:
        order: The names of classes, highest priority first, as a list or as text such as "sales>support". Classes that
            are left out follow in file order.
        assignment: With preemption, place all servers together for the highest total score, instead of one by one.
    """

    def __init__(self, *, order: str | Sequence[str] = (), assignment: bool = False) -> None:
        super().__init__(assignment=assignment)
        self.order = (
            [name.strip() for name in str(order).split(">")] if isinstance(order, str | int | float) else list(order)
        )

    def review(self, observation: Observation) -> Directive:
        classes = self.network.classes
        if unknown := [name for name in self.order if name not in classes]:
            raise InputError(f"order names {unknown[0]!r}, but the classes are {', '.join(classes)}")
        order = [*self.order, *classes]
        priority = [len(order) - order.index(classes[index]) for index in self.network.activity_class]
        return Directive(priority=priority, assignment=self.assignment)
