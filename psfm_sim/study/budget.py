"""Spreading a search over a time budget."""

import math
import time
from collections.abc import Callable

from psfm_sim.engines.choice import run_replication, warm_up
from psfm_sim.engines.replication import Experiment
from psfm_sim.model.errors import InputError

_FIRST_REPLICATION = 10**6  # beyond those of `simulate`, so that it can test what a search finds
FRESH = 10**8  # replications from here on are kept for reporting on what a search has found
_MOST_AT_ONCE = 20_000


class Budget:
    """A clock that learns how long a replication takes. Compilation is not charged to it."""

    def __init__(self, seconds: float, pilot: Experiment, advance: Callable[[float], None]) -> None:
        warm_up(pilot.engine)
        self._seconds, self._advance, self._next = seconds, advance, _FIRST_REPLICATION
        self._began = self._recorded = time.perf_counter()
        for _ in range(2):  # the first may fill caches
            started = time.perf_counter()
            run_replication(pilot, self._next)
            self._each = time.perf_counter() - started
            if self._each > seconds / 50:
                break

    @staticmethod
    def check(seconds: float) -> None:
        if not 0 < seconds < math.inf:
            raise InputError(f"budget must be a number of seconds above 0, not {seconds!r}")

    def left(self, share: float) -> float:
        """Seconds until a share of the budget is spent."""
        return self._began + share * self._seconds - time.perf_counter()

    def affords(self, share: float, ways: float) -> float:
        """Replications for each of several trials, to end at that share of the budget."""
        return min(max(self.left(share), 0) / self._each / ways, _MOST_AT_ONCE)

    def worth(self, share: float) -> float:
        """Replications in a share of the whole budget, at the latest pace."""
        return share * self._seconds / self._each

    def fresh(self, count: float) -> range:
        """Replications that have not been used; at least one."""
        numbers = range(self._next, self._next + max(round(count), 1))
        self._next = numbers.stop
        return numbers

    def record(self, replications: float) -> None:
        """Note the work done since the last record."""
        spent, self._recorded = time.perf_counter() - self._recorded, time.perf_counter()
        if replications:
            self._each += (spent / replications - self._each) * min(max(20 * spent / self._seconds, 0.2), 0.7)
        self._advance(spent / self._seconds)
