"""The arrival rates of many copies at once, each with its own rate path and its own time."""

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.model.demand.rate_path import JUST_AFTER, RatePath


class ObservedRates:
    """A cache of the linear piece of each path that was read last. Time must not run backwards on a path."""

    def __init__(self, count: int, classes: int, horizon: float) -> None:
        self._paths, self._horizon = dict[int, RatePath](), horizon
        self._start, self._slope = np.zeros((2, count, classes))
        self._since, self._until = np.zeros((2, count))

    def follow(self, index: int, path: RatePath) -> None:
        """Give one copy a new rate path."""
        self._paths[index], self._until[index] = path, -np.inf

    def at(self, times: Floats) -> Floats:
        """Return each copy's rates at its own time, exactly as a policy would observe them."""
        read_at = times * JUST_AFTER
        for index in np.flatnonzero(read_at >= self._until).tolist():
            path = self._paths[index]
            piece = path.edges[1:-1].searchsorted(read_at[index], side="right")
            self._start[index], self._slope[index] = path.start[piece], path.slope[piece]
            self._since[index], self._until[index] = path.edges[piece : piece + 2]
        rates = np.maximum(self._start + self._slope * (read_at - self._since)[:, None], 0)
        return rates * (times < self._horizon)[:, None]
