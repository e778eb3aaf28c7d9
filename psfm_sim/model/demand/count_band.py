"""The band that holds 80% of the counts in an interval, when the rate behind them is itself uncertain."""

import numpy as np
from scipy import special

from psfm_sim.common.arrays import Floats

_TAIL = 0.1


def band(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """From the mean and variance of the expected count, by the negative binomial law.

    Counts are whole, so each end is the one that leaves nearest to a tenth outside it. The band holds the mean.
    """
    some = np.maximum(mean, 1e-12)
    shape = np.minimum(some**2 / np.maximum(variance, 1e-300), 1e7 * (1 + some))

    def at_most(count: Floats) -> Floats:
        return np.where(count < 0, 0, special.betainc(shape, np.maximum(count, 0) + 1, shape / (shape + some)))

    def nearest(chance: float) -> Floats:
        below, above = np.full(mean.shape, -1.0), np.ceil(some + 4 * np.sqrt(some + variance))
        while (above - below > 1).any():
            middle = np.floor((below + above) / 2)
            reached = at_most(middle) >= chance
            below, above = np.where(reached, below, middle), np.where(reached, middle, above)
        return np.where(chance - at_most(below) < at_most(above) - chance, below, above)

    return np.minimum(nearest(_TAIL) + 1, np.floor(mean)), np.maximum(nearest(1 - _TAIL), mean)
