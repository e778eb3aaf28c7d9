"""A value function as data: what one more job of each class would cost, given the numbers present."""

from dataclasses import dataclass
from math import inf

from numpy.typing import ArrayLike

from psfm_sim.common.arrays import frozen


@dataclass(frozen=True, eq=False, kw_only=True)
class JobValues:
    """Curves that the engine reads after every event. With Z the jobs present in each class, waiting or in service:

        position of curve k = offsets[k] + Σ_i weights[k, i] × Z_i
        level of curve k    = tables[k] interpolated at that position, and held level beyond its ends
        value of class i    = the greatest shares[k, i] × level of curve k, at least 0 and at most most[i]

    A curve marked in `ceilings` instead holds the value of each class that has a share in it down to share × level.
    One marked in `added` adds share × level to the value, after those limits.

    An activity's score gains the value that it removes per time unit, less the value that would have abandoned anyway
    and the value that it creates downstream. A job that cannot start at once (with preemption, one that finds no idle
    server with its skill) is blocked when its class's value with it is above `block_above`, by default `block_cost`.
    """

    weights: ArrayLike
    tables: ArrayLike
    shares: ArrayLike
    offsets: ArrayLike = 0.0
    ceilings: ArrayLike = False
    most: ArrayLike = inf
    block_above: ArrayLike | None = None
    added: ArrayLike = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                object.__setattr__(self, name, frozen(value))
