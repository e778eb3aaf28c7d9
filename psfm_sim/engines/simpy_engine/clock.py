"""A SimPy environment whose events happen at exact times, in a stated order within an instant."""

from heapq import heapify, heappop, heappush
from operator import attrgetter
from typing import Any

import simpy

from psfm_sim.engines.exact_times import snapped

# SimPy itself starts and interrupts processes at priority 0, and ends them at 1.
AT_ONCE, BOUNDARY, COMPLETION, REVIEW, ARRIVAL, ALARM, STARTS, ABANDONMENT = range(1, 9)
_FEWEST_TO_SWEEP = 100


class Moment(simpy.Event):
    """A timeout that is set by the time at which it ends. SimPy's own adds a delay to now, which rounds."""

    __slots__ = ("callbacks", "env", "is_cancelled", "is_set")
    _value: Any = None
    _ok = True

    def __init__(self, env: "Clock", callbacks: list[Any]) -> None:
        self.env, self.callbacks = env, callbacks
        self.is_set = self.is_cancelled = False


class Clock(simpy.Environment):
    """Its `_queue` is a heap of (time, phase, serial number, event)."""

    now: Any = property(attrgetter("_now"))  # as SimPy's, without a Python call each time

    def __init__(self, ticks: float) -> None:
        super().__init__(0.0)
        self._ticks, self._cancelled = ticks, 0

    def after(self, delay: float) -> float:
        """The time after a delay, in decimal arithmetic."""
        time = snapped(self._now + delay, self._ticks)
        return time if time > self._now else self._now

    def since(self, start: float, delay: float) -> float:
        """The same from an earlier time."""
        return max(snapped(start + delay, self._ticks), self._now)

    def at(self, time: float, phase: Any, moment: Moment | None = None) -> Moment:
        """A new moment, unless one is given that has no time yet."""
        moment = moment or Moment(self, [])
        moment.is_set = True
        heappush(self._queue, (time, phase, next(self._eid), moment))
        return moment

    def schedule(self, event: simpy.Event, priority: Any = AT_ONCE, delay: float = 0) -> None:
        """As SimPy's, but with no event for the end of a process that nobody waits for."""
        if event.callbacks or not event.ok:
            heappush(self._queue, (self._now + delay, priority, next(self._eid), event))

    def cut_short(self, moment: Moment) -> None:
        """Resume whoever waits for a moment, at once. An interrupt would do too, but costs far more."""
        self.at(self._now, AT_ONCE).callbacks = moment.callbacks
        self.cancel(moment)

    def cancel(self, moment: Moment) -> None:
        """SimPy cannot remove an event, so mark it, and sweep out the marked ones once they are the majority."""
        moment.callbacks, moment.is_cancelled = [], True
        self._cancelled += 1
        if self._cancelled > _FEWEST_TO_SWEEP and 2 * self._cancelled > len(self._queue):
            self._queue[:] = [entry for entry in self._queue if not _is_cancelled(entry)]
            heapify(self._queue)
            self._cancelled = 0

    def has_events(self) -> bool:
        """Whether anything is still to happen."""
        while self._queue and _is_cancelled(self._queue[0]):
            heappop(self._queue)
        return bool(self._queue)


def _is_cancelled(entry: tuple[Any, ...]) -> bool:
    return getattr(entry[-1], "is_cancelled", False)
