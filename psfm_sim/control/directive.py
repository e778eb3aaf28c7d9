"""What a policy decides, as data that either engine can execute."""

from dataclasses import dataclass, fields
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.model.arrays import Floats, Ints, Records, frozen
from psfm_sim.model.network import Network


@dataclass(frozen=True, eq=False, kw_only=True)
class Directive:
    """Rules that hold until the next review. Give each field as one number, or as one for each activity.

    Whenever a job waits and a server that could take it is idle, the engine starts the best eligible activity.

    An activity with fewer than `dedicated` servers at work is always eligible, and goes before all that have their
    full number. Beyond that it borrows idle servers, and is eligible while all of these hold:

    - it has borrowed fewer than `borrow`;
    - more than `reserve` servers of its pool are idle;
    - at least `min_queue` jobs of its class wait;
    - its score, without the term for waiting, is at least `min_score`.

    The best has the highest score:

        priority + queue_weight × Q − downstream_weight × Σ p_lj Q_l + shortfall_weight × (dedicated − busy)
        + wait_weight × (the wait so far of the first job in the queue)

    Ties go to the earlier class in the file, then the faster activity, then the earlier activity.

    `queue_limit` is given for each class. A job that cannot start at once is blocked if it finds that many waiting.
    """

    dedicated: ArrayLike = 0
    borrow: ArrayLike = inf
    reserve: ArrayLike = 0
    min_queue: ArrayLike = 1
    min_score: ArrayLike = -inf
    priority: ArrayLike = 0
    queue_weight: ArrayLike = 0
    downstream_weight: ArrayLike = 0
    shortfall_weight: ArrayLike = 0
    wait_weight: ArrayLike = 0
    queue_limit: ArrayLike = inf

    def __post_init__(self) -> None:
        # Copies, so that the engine can trust a directive that it has already checked.
        for name, value in vars(self).items():
            if not isinstance(value, int | float):
                object.__setattr__(self, name, frozen(value))


_FIELDS = tuple(field.name for field in fields(Directive) if field.name != "queue_limit")
RULE = np.dtype([(name, np.float64) for name in _FIELDS])
_COUNTS = ("dedicated", "borrow", "reserve", "min_queue")
_NO_CONDITIONS = np.array([inf, 0, 1, -inf])  # borrow, reserve, min_queue and min_score
_BIGGEST = np.finfo(float).max
_LOWEST = np.array([0 if name in _COUNTS else -inf if name == "min_score" else -_BIGGEST for name in _FIELDS])
_HIGHEST = np.array([inf if name in (*_COUNTS[1:], "min_score") else _BIGGEST for name in _FIELDS])


class BrokenRule(Exception):
    """A directive or decision is inadmissible. The message says how."""


class Rules:
    """A directive that has been checked against a network, and spread over its activities and classes.

    Attributes:
        activities: One RULE record for each activity.
        queue_limit: One number for each class.
        coupled: Whether a shorter queue can make an activity eligible, so that any event may start any activity.
        unconditional: Which activities are eligible whenever they have a waiting job and an idle server.
        static: Whether every score is a constant.
    """

    def __init__(self, directive: Directive, network: Network) -> None:
        if not isinstance(directive, Directive):
            raise BrokenRule(f"review must return a Directive, not {type(directive).__name__}")
        self.directive, self._network = directive, network
        table = np.empty((len(network.activities), len(_FIELDS)))
        self.activities: Records = table.view(RULE)[:, 0]
        for name in _FIELDS:
            self.activities[name] = _sized(directive, name, len(table), "activity")
        self.queue_limit = np.full(
            len(network.classes), _sized(directive, "queue_limit", len(network.classes), "class")
        )
        self._check_activities(table)
        self._check_admission()
        self._dedicated_in_pool = network.capacity_use @ self.activities["dedicated"]
        self.coupled = bool(self.activities["min_score"].max() > -inf)
        self.unconditional = (table[:, 1:5] == _NO_CONDITIONS).all(axis=1)
        self.static = not table[:, _FIELDS.index("queue_weight") :].any()

    def check_capacity(self, servers: Ints) -> None:
        """(4), for the dedicated servers."""
        if (excess := self._dedicated_in_pool > servers).any():
            pool = excess.argmax()
            wanted, name = self._dedicated_in_pool[pool], self._network.pools[pool]
            raise BrokenRule(
                f"it dedicates {wanted:g} servers of pool {name!r}, which has {servers[pool]}; (4) forbids that"
            )

    def _check_activities(self, table: Floats) -> None:
        counts = table[:, : len(_COUNTS)]
        valid = (table >= _LOWEST) & (table <= _HIGHEST)
        valid[:, : len(_COUNTS)] &= counts == np.floor(counts)
        if not valid.all():
            activity, field = np.argwhere(~valid)[0]
            need = "a whole number, at least 0" if _FIELDS[field] in _COUNTS else "a finite number"
            name = self._network.activities[activity]
            raise BrokenRule(
                f"`{_FIELDS[field]}` is {table[activity, field]:g} for activity {name!r}; it must be {need}"
            )

    def _check_admission(self) -> None:
        network, limit = self._network, self.queue_limit
        if not (valid := (limit >= 0) & ((limit == inf) | (network.block_cost < inf))).all():
            index = valid.argmin()
            why = (
                "the class has no `block_cost`, so cannot be blocked" if limit[index] >= 0 else "it must be at least 0"
            )
            raise BrokenRule(f"`queue_limit` is {limit[index]:g} for class {network.classes[index]!r}, but {why}")


def tie_order(network: Network) -> Ints:
    """The activities, in the order that settles equal scores."""
    return np.lexsort([-network.service_rate, network.activity_class])


def _sized(directive: Directive, name: str, size: int, what: str) -> Floats | float:
    value = getattr(directive, name)
    if not isinstance(value, np.ndarray):
        return float(value)
    if value.shape not in ((), (size,)):
        raise BrokenRule(f"`{name}` has shape {value.shape}; give one number, or {size}, one for each {what}")
    return value
