"""How far each variable is trusted to move, by the rule of Riedmiller and Braun (1993)."""

import numpy as np

from psfm_sim.common.arrays import Floats

_SHORTER, _LONGER = 0.5, 1.3
_SIZEABLE = 0.4  # of the stride


class StepSizes:
    """A variable that swings back and forth has its stride cut, and one that goes on regains it.

    Attributes:
        share: Of the full stride, for each variable.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.share, self._last = np.ones(shape), np.zeros(shape)

    def record(self, moves: Floats, reach: Floats) -> None:
        way = np.sign(moves) * (np.abs(moves) >= _SIZEABLE * reach)
        factor = np.select([way * self._last < 0, way * self._last > 0], [_SHORTER, _LONGER], 1)
        self.share, self._last = np.minimum(self.share * factor, 1), way

    def shorten(self) -> None:
        self.share = self.share * _SHORTER
