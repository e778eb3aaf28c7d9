"""The processing network of Section 2 as arrays."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np

from psfm_sim.model.arrays import Floats, frozen
from psfm_sim.model.durations import Law
from psfm_sim.model.parts import ROUNDING, Activity, JobClass, Pool
from psfm_sim.model.spec import KeyProblem, require_known


class Network:
    """Read-only arrays over classes, pools and activities, each in file order.

    Attributes:
        classes, pools, activities: Their names.
        activity_class, activity_pool: i(j) and k(j), as positions.
        service_rate: μ, one over the mean service time.
        abandon_rate: The diagonal of Γ, one over the mean patience; 0 for a class that never abandons.
        routing: p_lj, classes × activities.
        input_output: R, classes × activities.
        capacity_use: A, pools × activities.
        incidence: B, classes × activities.
        abandon_cost, block_cost, holding_cost: p^a, p^b and h. p^b is infinite for a class that cannot be blocked.
        activity_cost: v, with completion costs turned into a rate.
        server_cost: The cost of one server for one time unit.
        loss_penalty: The effective penalties p of (19); infinite for a class that cannot be lost.
        prefers_blocking: Membership of S_b in (25). A tie goes to S_a.
    """

    def __init__(
        self,
        classes: Mapping[str, JobClass],
        pools: Mapping[str, Pool],
        activities: Mapping[str, Activity],
        default_threshold: float,
    ) -> None:
        self.classes, self.pools, self.activities = tuple(classes), tuple(pools), tuple(activities)
        kinds, ways = classes.values(), activities.values()

        self.activity_class = frozen([self.classes.index(way.job_class) for way in ways], np.int64)
        self.activity_pool = frozen([self.pools.index(way.pool) for way in ways], np.int64)
        self.incidence = _matrix(self.classes, [{way.job_class: 1} for way in ways])
        self.capacity_use = _matrix(self.pools, [{way.pool: 1} for way in ways])
        self.routing = _matrix(self.classes, [way.next for way in ways])

        self.service = tuple(way.service for way in ways)
        self.patience = tuple(kind.patience for kind in kinds)
        self.service_rate = _rates(self.service)
        self.abandon_rate = _rates(self.patience)
        self.input_output = frozen((self.incidence - self.routing) * self.service_rate)

        self.answer_within = frozen([_given(kind.answer_within, default_threshold) for kind in kinds])
        self.abandon_cost = frozen([kind.abandon_cost for kind in kinds])
        self.block_cost = frozen([_given(kind.block_cost, np.inf) for kind in kinds])
        self.holding_cost = frozen([kind.holding_cost for kind in kinds])
        self.server_cost = frozen([pool.cost for pool in pools.values()])
        self.busy_cost = frozen([way.cost_rate for way in ways])
        self.completion_cost = frozen([way.completion_cost for way in ways])
        self.activity_cost = frozen(self.busy_cost + self.completion_cost * self.service_rate)

        left_to_abandon = np.array([_cost_of_abandoning(kind) for kind in kinds])
        self.loss_penalty = frozen(np.minimum(self.block_cost, left_to_abandon))
        self.prefers_blocking = frozen(self.block_cost < left_to_abandon * (1 - 1e-12), np.bool_)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def check_references(
    classes: Mapping[str, JobClass], pools: Mapping[str, Pool], activities: Mapping[str, Activity]
) -> None:
    """Refuse unknown names, and classes from which no route leads out of the network."""
    for name, activity in activities.items():
        require_known(("activities", name, "class"), activity.job_class, "class", classes)
        require_known(("activities", name, "pool"), activity.pool, "pool", pools)
        for successor in activity.next:
            require_known(("activities", name, "next", successor), successor, "class", classes)

    trapped = {activity.job_class for activity in activities.values()}
    while freed := {a.job_class for a in activities.values() if a.job_class in trapped and _leads_out(a, trapped)}:
        trapped -= freed
    for name, activity in activities.items():
        if activity.job_class in trapped:
            loop = ", ".join(repr(name) for name in classes if name in trapped)
            mend = "let the probabilities of one of their activities sum to less than 1"
            raise KeyProblem(("activities", name, "next"), f"no job can leave the routing loop through {loop}; {mend}")


def _leads_out(activity: Activity, trapped: set[str]) -> bool:
    return sum(share for name, share in activity.next.items() if name in trapped) < 1 - ROUNDING


def _matrix(names: tuple[str, ...], columns: list[Mapping[str, float]]) -> Floats:
    row = {name: position for position, name in enumerate(names)}
    matrix = np.zeros((len(names), len(columns)))
    for column, entries in enumerate(columns):
        for name, value in entries.items():
            matrix[row[name], column] = value
    return frozen(matrix)


def _rates(laws: Iterable[Law | None]) -> Floats:
    return frozen([1 / law.expectation if law else 0 for law in laws])


def _given(value: float | None, default: float) -> float:
    return default if value is None else value


def _cost_of_abandoning(kind: JobClass) -> float:
    return kind.abandon_cost + kind.holding_cost * kind.patience.expectation if kind.patience else np.inf
