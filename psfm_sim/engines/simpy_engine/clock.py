"""A SimPy environment whose events happen at exact times, in a stated order within an instant."""

from collections.abc import Callable
from heapq import heapify, heappush
from typing import Any

import simpy

# SimPy keeps priorities 0 and 1 for starting and ending processes.
BOUNDARY, COMPLETION, REVIEW, ARRIVAL, STARTS, ABANDONMENT = range(2, 8)


class Moment(simpy.Event):
    """A timeout that is set by the time at which it ends. SimPy's own adds a delay to now, which rounds."""

    def __init__(self, clock: "Clock", job: Any, callbacks: list[Callable[[Any], None]]) -> None:
        self.env, self.callbacks, self.job, self._value, self._ok = clock, callbacks, job, None, True


class Clock(simpy.Environment):
    def __init__(self) -> None:
        super().__init__(0.0)
        self._cancelled = 0

    def at(self, time: float, phase: Any, job: Any = None, then: Callable[[Any], None] | None = None) -> Moment:
        """An event for a process to wait for, or one that calls `then`."""
        moment = Moment(self, job, [then] if then else [])
        heappush(self._queue, (time, phase, next(self._eid), moment))
        return moment

    def cancel(self, moment: Moment) -> None:
        """SimPy cannot remove an event, so silence it, and sweep out the silent ones once they are the majority."""
        moment.callbacks, moment.job, moment._value = [], None, _CANCELLED
        self._cancelled += 1
        if self._cancelled > 1000 + len(self._queue) // 2:
            self._queue[:] = [entry for entry in self._queue if entry[3]._value is not _CANCELLED]
            heapify(self._queue)
            self._cancelled = 0


_CANCELLED = object()
