"""`Workers`, and the handling of the `workers` and `cluster` arguments that long functions share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Self

from psfm_sim.api.progress_argument import reporting
from psfm_sim.common.errors import bad_option
from psfm_sim.common.options import Option
from psfm_sim.common.progress import Progress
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


@contextmanager
def working(workers: Workers | int | None, cluster: str | None, progress: Progress | bool) -> Iterator[Runner]:
    """Yield the runner for one call. Workers started for the call are stopped afterwards, and a shared pool is not."""
    with ExitStack() as stack:
        if not isinstance(workers, Workers):
            workers = stack.enter_context(Workers(workers, cluster=cluster))
        elif cluster is not None:
            raise bad_option("cluster", f"does not go with a pool as {Option('workers')}; give it to the pool instead")
        stack.enter_context(reporting(progress))
        yield workers._runner  # noqa: SLF001 - the one place that looks inside a pool
