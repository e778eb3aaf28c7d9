"""Other processes that run replications: on this machine, or on a Dask cluster."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from functools import lru_cache
from typing import Any, Self

from psfm_sim.common.errors import InputError, PolicyError, SimulationError
from psfm_sim.engines.choice import run_replication
from psfm_sim.engines.replication import Experiment
from psfm_sim.engines.tally import Tally

_Task = tuple[int, bytes, range]

_CONNECT_SECONDS = 5
_WAIT_FOR_WORKERS_SECONDS = 30
_POLL_SECONDS = 0.05
_WHY_WORKERS_DIE = "it may have run out of memory, or a policy may have ended its process; try --workers 1"


def available_cores() -> int:
    """The cores that this process may use, within any container's quota."""
    from loky import cpu_count

    return cpu_count()


class Workers:
    count: int

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        raise NotImplementedError

    def run(self, chunks: Sequence[tuple[Experiment, range]], advance: Callable[[float], None]) -> list[Tally]:
        """Every tally of every chunk, in order, or else an error."""
        packed = {experiment: pack(experiment) for experiment in dict(chunks)}
        done: dict[int, list[Tally]] = {}
        for place, tallies in self._results([(k, packed[e], numbers) for k, (e, numbers) in enumerate(chunks)]):
            done[place] = tallies
            advance(len(tallies))
        return [tally for place in range(len(chunks)) for tally in done[place]]

    def _results(self, tasks: Sequence[_Task]) -> Iterator[tuple[int, list[Tally]]]:
        raise NotImplementedError


class Processes(Workers):
    """Fresh interpreters, so a user's script needs no `if __name__ == "__main__"`."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._start()

    def __exit__(self, *error: object) -> None:
        self._pool.shutdown(kill_workers=True)

    def _start(self) -> None:
        from psfm_sim.study.processes import process_pool

        self._pool = process_pool(self.count)

    def _results(self, tasks: Sequence[_Task]) -> Iterator[tuple[int, list[Tally]]]:
        missing = dict(enumerate(tasks))
        for last_try in (False, True):
            try:
                for future in as_completed([self._pool.submit(_run_chunk, *task) for task in missing.values()]):
                    del missing[future.result()[0]]
                    yield future.result()
                return
            except BrokenExecutor:
                if last_try:
                    raise SimulationError(f"a worker died twice; {_WHY_WORKERS_DIE}") from None
                logging.getLogger("psfm_sim").warning("A worker died. Its replications are being run again.")
                self._pool.shutdown(kill_workers=True)
                self._start()


class Cluster(Workers):
    """Dask itself runs again the work of a worker that dies."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--cluster needs Dask; install it with: pip install "psfm-sim[cluster]"') from None
        self._address = address
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"--cluster: no Dask scheduler answers at {address!r}: {error}") from None

    def __exit__(self, *error: object) -> None:
        self._client.close()

    @property
    def count(self) -> int:  # type: ignore[override]
        return max(sum(self._client.nthreads().values()), 1)

    def _results(self, tasks: Sequence[_Task]) -> Iterator[tuple[int, list[Tally]]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        client = self._client
        try:
            # Each experiment is sent once, and made again if the worker that holds it dies.
            shared = {packed: client.submit(bytes, packed, pure=False) for packed in {task[1] for task in tasks}}
            pending = {
                client.submit(_run_chunk, k, shared[packed], numbers, pure=False) for k, packed, numbers in tasks
            }
            while pending:
                done = {future for future in pending if future.done()}
                yield from client.gather(list(done))
                pending -= done
                if not done:
                    self._require_workers()
                    time.sleep(_POLL_SECONDS)
        except KilledWorker:
            raise SimulationError(f"workers of the cluster kept dying; {_WHY_WORKERS_DIE}") from None
        except (OSError, CancelledError) as error:
            raise SimulationError(f"lost the cluster at {self._address!r}: {error}") from None

    def _require_workers(self) -> None:
        if self._client.status != "running":
            raise OSError("its scheduler has gone")
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS_SECONDS)
        except TimeoutError:
            message = f"the cluster at {self._address!r} has no workers; start some with `dask worker`"
            raise SimulationError(message) from None


def pack(experiment: Experiment) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(experiment)
    except Exception as error:
        message = f"policy {experiment.label!r} cannot be sent to a worker ({error}); use --workers 1"
        raise PolicyError(message) from error


@lru_cache(maxsize=2)
def _unpack(packed: bytes) -> Any:
    return pickle.loads(packed)


def _run_chunk(place: int, packed: bytes, chunk: range) -> tuple[int, list[Tally]]:
    try:
        experiment = _unpack(packed)
    except ImportError as error:
        raise SimulationError(f"a worker cannot load the policy ({error}); install it on every worker") from None
    return place, [run_replication(experiment, number) for number in chunk]
