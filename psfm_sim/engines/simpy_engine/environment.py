"""A SimPy environment with timeouts that end at exact times, and in a fixed order within an instant.

This is the only module that uses private attributes of SimPy.
"""

import math
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from enum import IntEnum
from heapq import heapify, heappop, heappush
from typing import Any, Self

import simpy
from simpy.events import NORMAL, EventPriority

from psfm_sim.engines.exact_times import snapped

ProcessGenerator = Generator[simpy.Event, Any, None]

_FEWEST_TO_PURGE = 100


class Phase(IntEnum):
    """The order of the timeouts that end at the same instant.

    SimPy's own events come before all of these. So when a timeout ends, every process has already reacted to the
    interrupts and events that earlier ones caused.
    """

    REPEAT_DISPATCH = NORMAL + 1
    PERIOD_END = NORMAL + 2
    COMPLETION = NORMAL + 3
    REVIEW = NORMAL + 4
    ARRIVAL = NORMAL + 5
    ALARM = NORMAL + 6
    DISPATCH = NORMAL + 7
    ABANDONMENT = NORMAL + 8


class TimeoutAt(simpy.Event):
    """A timeout that ends at a given time and phase. `Environment.timeout_at` makes and schedules it.

    SimPy's `Timeout` takes no priority, and adds a delay to the present time, which can round. Use this one in a `with`
    block if the process may stop waiting for it. As with a request for a resource, leaving the block cancels it.
    """

    env: "Environment"

    def __init__(self, env: "Environment") -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        self.is_cancelled = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self.processed:
            self.env.cancel(self)


class Environment(simpy.Environment):
    """A SimPy environment that keeps decimal times exact, and discards cancelled timeouts."""

    def __init__(self, ticks: float) -> None:
        super().__init__(0.0)
        self._ticks = ticks
        self._cancellations = 0

    def timeout_at(self, time: float, phase: Phase) -> TimeoutAt:
        """Return a timeout that ends at the given time and phase, or never if the time is infinite."""
        timeout = TimeoutAt(self)
        if time < math.inf:
            heappush(self._queue, (time, EventPriority(phase), next(self._eid), timeout))
        return timeout

    def after(self, delay: float) -> float:
        """Return the time that is `delay` from now, in decimal arithmetic."""
        return self.since(self.now, delay)

    def since(self, start: float, delay: float) -> float:
        """Return the time that is `delay` after `start`, in decimal arithmetic, or now if that has passed."""
        return max(snapped(start + delay, self._ticks), self.now)

    def cancel(self, timeout: TimeoutAt) -> None:
        """Mark a timeout as cancelled, and purge the schedule when such timeouts may be most of it.

        SimPy keeps a timeout until it ends. With very long patience, that would be one for every job ever served.
        """
        timeout.is_cancelled = True
        self._cancellations += 1
        if self._cancellations > max(_FEWEST_TO_PURGE, len(self._queue) / 2):
            self._queue[:] = [entry for entry in self._queue if not _is_cancelled(entry[-1])]
            heapify(self._queue)
            self._cancellations = 0

    def peek(self) -> float:
        """Return the time of the next event that is not cancelled, or infinity if there is none."""
        while self._queue and _is_cancelled(self._queue[0][-1]):
            heappop(self._queue)
        return super().peek()


def _is_cancelled(event: simpy.Event) -> bool:
    return isinstance(event, TimeoutAt) and event.is_cancelled


@contextmanager
def original_errors() -> Iterator[None]:
    """Raise the exception that a process raised, in place of SimPy's copy, which has lost its attributes."""
    try:
        yield
    except Exception as copy:
        error: BaseException = copy
        while (cause := error.__cause__) and type(cause) is type(error) and cause.args == error.args:
            error = cause
        raise error from error.__cause__
