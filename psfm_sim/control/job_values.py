"""A value function as data: what one more job of each class would cost, given the numbers present."""

from dataclasses import dataclass
from math import inf

from numpy.typing import ArrayLike

from psfm_sim.common.arrays import frozen


@dataclass(frozen=True, eq=False, kw_only=True)
class JobValues:
    """A value function for a Directive's `values`: the cost of one more job of each class, given the numbers present.

    It is made of piecewise linear curves, which the engine evaluates after every event. With Z_i the number of jobs of
    class i that are waiting or in service:

        position of curve k = offsets[k] + Σ_i weights[k, i] × Z_i
        level of curve k    = tables[k] interpolated at that position, and constant beyond its ends
        value of class i    = the greatest shares[k, i] × level of curve k, at least 0 and at most most[i]

    An activity's score gains the value that it removes per time unit, less the value that would have abandoned anyway
    without redialling, and the value that it creates downstream.

    Attributes:
        weights: How far one job moves each curve's position, with a row for each curve and a column for each class.
        tables: The levels of each curve at the positions 0, 1, 2 and so on, in a row of two or more numbers.
        shares: The factor from each curve's level to each class's value, in the same shape as `weights`.
        offsets: The position of each curve when no job is present.
        ceilings: Whether each curve is an upper bound instead. Such a curve limits the value of each class with a
            positive share in it to share × level.
        most: The greatest value of each class, before any `added` curves.
        block_above: The value above which a job of each class is blocked, by default the class's `block_cost`. The
            value is computed with the job included. Only a job that cannot start at once is blocked or, with
            preemption, one that finds no idle server who can serve it.
        added: Whether each curve instead adds share × level to the value, after the bounds have been applied.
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
