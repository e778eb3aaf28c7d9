"""Reporting the progress of long work, and stopping it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from psfm_sim.common.errors import Cancelled


class Progress:
    """Follows one call of a long function, and can stop it. Pass it as the function's `progress`.

    Override `report` to show progress. `cancel` and `stop_search` may be called from any thread, or from `report`.
    """

    cancelled = False
    search_stopped = False

    def report(self, task: str, fraction: float) -> None:
        """Take note that a task, such as "Simulating fcfs", is this far done. Each starts at 0 and ends at 1."""

    def cancel(self) -> None:
        """Make the function raise `Cancelled`, once the replication or programme in hand is finished."""
        self.cancelled = True

    def stop_search(self) -> None:
        """End any search as a time limit would. The function returns the best that it has found, as `cut_short`."""
        self.search_stopped = True


_current: ContextVar[Progress | None] = ContextVar("progress", default=None)


@contextmanager
def reporting_to(progress: Progress | None) -> Iterator[None]:
    """Send the tasks and checkpoints within the block, in this thread, to this object."""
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
    """Yield a function that adds to the work done, out of `total`, and that is also a checkpoint."""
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
