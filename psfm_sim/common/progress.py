"""Reporting the progress of long work, and stopping it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from psfm_sim.common.errors import Cancelled


class Progress:
    """An object that receives the progress of one call of a long function, and can stop that call.

    Pass it as the function's `progress` argument. To show progress, subclass it and override `report`. `cancel` and
    `stop_search` may be called from any thread, or from `report`. They stay in effect, so use a new object for each
    call.

    Attributes:
        cancelled: Whether `cancel` has been called.
        search_stopped: Whether `stop_search` has been called.
    """

    cancelled = False
    search_stopped = False

    def report(self, task: str, fraction: float) -> None:
        """Receive the progress of a task. By default this does nothing.

        Args:
            task: What is being done, such as "Simulating fcfs". One call may run several tasks.
            fraction: The share of the task that is done. It is 0 when the task starts, and 1 when it ends.
        """

    def cancel(self) -> None:
        """Make the function raise `Cancelled`, once the current replication or programme is finished."""
        self.cancelled = True

    def stop_search(self) -> None:
        """End any search as a time limit would. The function returns its best result so far, marked `cut_short`."""
        self.search_stopped = True


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def reporting_to(progress: Progress | None) -> Iterator[None]:
    """Send the progress of all tasks within the block, in this thread, to this object, and let it cancel them."""
    token = _current.set(progress)
    try:
        checkpoint()
        yield
    finally:
        _current.reset(token)


def checkpoint() -> None:
    """Raise `Cancelled` if the caller has asked for that. Every long loop calls this."""
    if (progress := _current.get()) and progress.cancelled:
        raise Cancelled("the work was cancelled")


def is_search_stopped() -> bool:
    progress = _current.get()
    return bool(progress and progress.search_stopped)


@contextmanager
def task(name: str, total: float) -> Iterator[Callable[[float], None]]:
    """Run a named task. Yield a function that adds to the work done, out of `total`, and checks for cancellation."""
    progress, done = _current.get() or Progress(), 0.0

    def advance(amount: float) -> None:
        nonlocal done
        done += amount
        if done < total:
            progress.report(name, done / total)
        checkpoint()

    try:
        advance(0)
        yield advance
    finally:
        progress.report(name, 1.0)
