"""`Workers`, and the handling of the `workers`, `cluster` and `progress` arguments that long functions share."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Self

from psfm_sim.common.errors import bad_option
from psfm_sim.common.options import Option
from psfm_sim.common.progress import Progress, reporting_to
from psfm_sim.study.runner import Runner


class Workers:
    """A pool of workers that serves many calls, so that it starts only once. Pass it as any function's `workers`.

    Use it in a `with` block, or call `close`. Several threads may share it. It changes no result.

    Args:
        count: How many processes to use. By default it uses every core, once there has been enough work to repay that.
        cluster: The address of a Dask scheduler, to use in place of processes on this machine.
    """

    def __init__(self, count: int | None = None, *, cluster: str | None = None) -> None:
        self._runner = Runner(count, cluster)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the workers. The pool cannot be used again."""
        self._runner.close()


def following(progress: Progress | bool) -> AbstractContextManager[None]:
    """Return a context in which work is reported to a `progress` argument. True stands for bars on the terminal."""
    if isinstance(progress, Progress):
        return reporting_to(progress)
    if not progress:
        return reporting_to(None)
    from psfm_sim.report.progress_bars import ProgressBars

    return reporting_to(ProgressBars())


@contextmanager
def working(workers: Workers | int | None, cluster: str | None, progress: Progress | bool) -> Iterator[Runner]:
    """Yield the runner for one call. Workers started for the call are stopped afterwards, and a shared pool is not."""
    with ExitStack() as stack:
        if not isinstance(workers, Workers):
            workers = stack.enter_context(Workers(workers, cluster=cluster))
        elif cluster is not None:
            raise bad_option("cluster", f"does not go with a pool as {Option('workers')}; give it to the pool instead")
        stack.enter_context(following(progress))
        yield workers._runner  # noqa: SLF001 - the one place that looks inside a pool
