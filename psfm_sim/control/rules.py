"""The checking of a directive, and its layout for the engines. This is where (3) to (5) are enforced on a policy."""

import zlib
from dataclasses import fields
from functools import cached_property, lru_cache
from math import inf

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints, Records
from psfm_sim.control.directive import Directive
from psfm_sim.control.errors import BrokenRule
from psfm_sim.control.value_tables import Valuation, checked_values
from psfm_sim.model.network import Network

_FIELDS = tuple(field.name for field in fields(Directive) if field.name not in ("queue_limit", "values", "assignment"))
RULE = np.dtype([(name, np.float64) for name in _FIELDS])

_COUNTS = ("dedicated", "borrow", "reserve", "min_queue")
_CONDITIONS = ("borrow", "reserve", "min_queue", "min_score")  # These may be infinite.
_WEIGHTS = ("queue_weight", "downstream_weight", "shortfall_weight", "wait_weight")
_FOR_ASSIGNMENTS = ("priority", "queue_weight", "queue_power", "downstream_weight", "min_score")
_MOST_POWER = 10  # No queue can then make a score overflow.
_NEEDS = dict.fromkeys(_COUNTS, "a whole number, at least 0") | {
    "min_wait": "a finite number, at least 0",
    "queue_power": f"from 0 to {_MOST_POWER}",
}
_DEFAULT = Directive()
_OUT_OF_REACH = 1e300  # No score reaches this, so it keeps activities with a `min_wait` out of an assignment.


def _among(names: tuple[str, ...]) -> Flags:
    return np.isin(_FIELDS, names)


# A review checks all the fields at once, as the columns of one table.
_IS_COUNT, _IS_CONDITION, _IS_WEIGHT = _among(_COUNTS), _among(_CONDITIONS), _among(_WEIGHTS)
_IS_TIME, _IS_POWER = _among(("min_wait",)), _among(("queue_power",))
_NO_CONDITIONS = np.array([getattr(_DEFAULT, name) for name in _CONDITIONS])


@lru_cache(maxsize=2048)
def checked(directive: Directive, network: Network, preemptive: bool) -> "Rules":
    """Return the rules of a directive. Directives are immutable, so one that a policy reuses is checked only once."""
    return Rules(directive, network, preemptive)


class Rules:
    """A directive that has been checked against a network, with a value for each activity and class.

    Attributes:
        activities: One RULE record for each activity.
        queue_limit: The limit of each class. This and `min_wait` take account of the scenario's own.
        coupled: Whether a shorter queue can make an activity eligible, so that any event may start any activity.
        unconditional: Whether each activity is eligible whenever it has a waiting job and an idle server.
        overflows: Whether each class has an activity with a `min_wait`.
        static: Whether every score is constant, apart from `values`, and no activity has a `min_wait`.
        assigned: Whether all servers are placed at once, for the highest total score.
        least_score: The least score at which each activity takes a server that such an assignment left idle.
        valuation: The directive's `values`, if it has any.
        block_above: The value above which a job of each class is blocked.
    """

    def __init__(self, directive: Directive, network: Network, preemptive: bool) -> None:
        self._network = network
        activities, classes = len(network.activities), len(network.classes)
        table = np.empty((activities, len(_FIELDS)))
        self.activities: Records = table.view(RULE)[:, 0]
        for name in _FIELDS:
            self.activities[name] = _sized(directive, name, activities, "activity")
        self.queue_limit = np.full(classes, _sized(directive, "queue_limit", classes, "class"))
        self._check_activities(table)
        self._check_admission()
        self.queue_limit = np.minimum(self.queue_limit, network.queue_limit)
        self.activities["min_wait"] = np.maximum(self.activities["min_wait"], network.min_wait)

        self._dedicated_in_pool = network.capacity_use @ self.activities["dedicated"]
        self.coupled = directive.values is not None or bool(self.activities["min_score"].max() > -inf)
        self.unconditional = (table[:, _IS_CONDITION] == _NO_CONDITIONS).all(axis=1)
        self.unconditional &= self.activities["min_wait"] == 0
        self.overflows = np.bincount(network.activity_class, self.activities["min_wait"], classes) > 0
        self.static = not (table[:, _IS_WEIGHT].any() or self.overflows.any())
        self.valuation: Valuation | None = None
        self.block_above = np.full(classes, inf)
        if directive.values is not None:
            self.valuation, self.block_above = checked_values(directive.values, network)
        self.assigned = preemptive and (bool(directive.assignment) or directive.values is not None)
        self.least_score = self.activities["min_score"] if directive.assignment else np.full(activities, inf)
        self.least_score = np.where(self.activities["min_wait"] > 0, _OUT_OF_REACH, self.least_score)
        if self.assigned:
            self._check_assignment(directive.assignment)

    @cached_property
    def values_digest(self) -> int:
        """A checksum that is equal for directives whose `values` have the same curves."""
        assert self.valuation
        return zlib.crc32(self.valuation.curves["offset"].tobytes() + self.valuation.tables.tobytes())

    def check_capacity(self, servers: Ints) -> None:
        """Raise BrokenRule if a pool has fewer servers than the directive dedicates, which (4) forbids."""
        if (excess := self._dedicated_in_pool > servers).any():
            pool = excess.argmax()
            wanted, name = self._dedicated_in_pool[pool], self._network.pools[pool]
            raise BrokenRule(
                f"it dedicates {wanted:g} servers of pool {name!r}, which has {servers[pool]}; (4) forbids that"
            )

    def _check_activities(self, table: Floats) -> None:
        is_number = np.isfinite(table) | (np.isinf(table) & _IS_CONDITION)
        is_count = (table >= 0) & (table == np.floor(table))
        is_power = (table >= 0) & (table <= _MOST_POWER)
        valid = is_number & (is_count | ~_IS_COUNT) & ((table >= 0) | ~_IS_TIME) & (is_power | ~_IS_POWER)
        if valid.all():
            return
        activity, column = np.argwhere(~valid)[0]
        name, need = self._network.activities[activity], _NEEDS.get(_FIELDS[column], "a finite number")
        raise BrokenRule(f"`{_FIELDS[column]}` is {table[activity, column]:g} for activity {name!r}; it must be {need}")

    def _check_assignment(self, by_name: bool) -> None:
        allowed = _FOR_ASSIGNMENTS if by_name else ("priority",)
        for name in _FIELDS:
            if name not in (*allowed, "min_wait") and (self.activities[name] != getattr(_DEFAULT, name)).any():
                what = "`assignment`" if by_name else "`values`"
                raise BrokenRule(f"with preemption, {what} goes with `{'`, `'.join(allowed)}` and not with `{name}`")

    def _check_admission(self) -> None:
        network, limit = self._network, self.queue_limit
        can_be_blocked = network.block_cost < inf
        valid = (limit >= 0) & (can_be_blocked | (limit == inf))
        if valid.all():
            return
        index = valid.argmin()
        why = "the class has no `block_cost`, so cannot be blocked" if limit[index] >= 0 else "it must be at least 0"
        raise BrokenRule(f"`queue_limit` is {limit[index]:g} for class {network.classes[index]!r}, but {why}")


def tie_order(network: Network) -> Ints:
    """Return the indices of the activities, in the order that breaks ties between equal scores."""
    return np.lexsort([-network.service_rate, network.activity_class])


def _sized(directive: Directive, name: str, size: int, what: str) -> Floats | float:
    """Return a field of a directive, after checking that it is one number or has the given size."""
    value = getattr(directive, name)
    if not isinstance(value, np.ndarray):
        return float(value)
    if value.shape not in ((), (size,)):
        raise BrokenRule(f"`{name}` has shape {value.shape}; give one number, or {size}, one for each {what}")
    return value
