"""Checks across the tables of a scenario file."""

from collections.abc import Mapping

from psfm_sim.common.validation import KeyProblem, require_known
from psfm_sim.model.components import ROUNDING, Activity, JobClass, Pool


def check_references(
    classes: Mapping[str, JobClass], pools: Mapping[str, Pool], activities: Mapping[str, Activity]
) -> None:
    """Refuse unknown names, and classes from which no route leads out of the network."""
    for name, activity in activities.items():
        if activity.job_class is not None:
            require_known(("activities", name, "class"), activity.job_class, "class", classes)
        if activity.pool is not None:
            require_known(("activities", name, "pool"), activity.pool, "pool", pools)
        for key in ("next", "inputs", "outputs", "pools"):
            what, known = ("pool", pools) if key == "pools" else ("class", classes)
            for other in getattr(activity, key):
                require_known(("activities", name, key, other), other, what, known)

    trapped = {name for activity in activities.values() for name in activity.takes}
    while freed := trapped & {name for a in activities.values() if _leads_out(a, trapped) for name in a.takes}:
        trapped -= freed
    for name, activity in activities.items():
        if trapped & activity.takes.keys():
            loop = ", ".join(repr(name) for name in classes if name in trapped)
            remedy = "let the probabilities of one of their activities sum to less than 1"
            raise KeyProblem(
                ("activities", name, "next"), f"no job can leave the routing loop through {loop}; {remedy}"
            )


def _leads_out(activity: Activity, trapped: set[str]) -> bool:
    def within(quantities: Mapping[str, float]) -> float:
        return sum(quantity for name, quantity in quantities.items() if name in trapped)

    returned = within(activity.next) + within(activity.outputs)
    return activity.patience is not None or returned < within(activity.takes) - ROUNDING
