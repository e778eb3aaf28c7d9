"""Adaptive step sizes, by the Rprop rule of Riedmiller and Braun (1993)."""

import numpy as np

from psfm_sim.common.arrays import Floats

_SHORTER, _LONGER = 0.5, 1.3
_SIZEABLE = 0.4  # a move counts only if it is at least this share of the largest allowed


class StepSizes:
    """Step sizes that shrink when a variable reverses direction, and grow back when it keeps its direction.

    Attributes:
        share: Each variable's step size, as a share of the full one.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.share, self._last = np.ones(shape), np.zeros(shape)

    def record(self, moves: Floats, reach: Floats) -> None:
        direction = np.sign(moves) * (np.abs(moves) >= _SIZEABLE * reach)
        factor = np.select([direction * self._last < 0, direction * self._last > 0], [_SHORTER, _LONGER], 1)
        self.share, self._last = np.minimum(self.share * factor, 1), direction

    def shorten(self) -> None:
        self.share = self.share * _SHORTER
