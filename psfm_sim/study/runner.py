"""Running replications in this process, on other cores or on a cluster, with the same results in each case."""

import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Annotated, Any

from psfm_sim.common.errors import InputError, PsfmError, SimulationError, bad_option
from psfm_sim.common.option_checks import between, check_option
from psfm_sim.common.options import Option
from psfm_sim.common.progress import checkpoint
from psfm_sim.engines.replication import Experiment
from psfm_sim.engines.selection import prepare, run_replication
from psfm_sim.engines.tally import Tally
from psfm_sim.study.executors import Batch, Chunk, DaskCluster, Executor, LocalProcesses, attempt, available_cores
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.intervals import tail_ranks

_Count = Annotated[int, between(1, 1024)]
# Below these times, starting workers, or sending work to those that have started, would cost more than it saves.
_SECONDS_TO_START = 4.0
_SECONDS_TO_SHARE = 0.1
_PILOT_SECONDS = 0.02
_CHUNK_SECONDS = 0.25
_FIRST_TAIL_RUN = 10**12  # tail runs are numbered from here, so that they have customers of their own
_FASTEST = {"compiled": 3e7, "simpy": 3e5}  # upper bounds on each engine's speed, in jobs a second
_USUAL = {"compiled": 2e6, "simpy": 1e4}
_SECONDS_TO_SET_UP = 1e-3  # for each replication


class Runner:
    """Runs experiments, and starts workers when they are first needed. Several threads may share it.

    Args:
        workers: How many processes to use. By default every core, once the work proves long enough to repay that.
        cluster: The address of a Dask scheduler, to use instead.
    """

    def __init__(self, workers: int | None = None, cluster: str | None = None) -> None:
        check_option("workers", workers, _Count | None)
        if workers is not None and cluster is not None:
            both = Option("workers"), Option("cluster")
            message = f"give {both[0]} or {both[1]}, not both; a cluster uses all of its own workers"
            raise InputError(message, topic="option", remedies=both)
        self._automatic = workers is None and cluster is None
        self._count = int(workers or available_cores())
        self._executor: Executor | None = None if cluster is None else DaskCluster(cluster)
        self._lock, self._is_closed = threading.Lock(), False
        self._serial_seconds = 0.0

    def close(self) -> None:
        """Stop any workers."""
        with self._lock:
            executor, self._executor, self._is_closed = self._executor, None, True
        if executor:
            executor.close()

    def replicate(
        self, experiment: Experiment, numbers: range, advance: Callable[[float], None] = lambda _: None
    ) -> Batch:
        """Run the numbered replications, and return their tallies in order, with the time that they took."""
        prepare(experiment)
        began = time.perf_counter()
        return Batch(self.replicate_each([experiment], numbers, advance)[0], time.perf_counter() - began)

    def sample(self, experiment: Experiment, tallies: Sequence[Tally]) -> Sample:
        """Return the tallies as a Sample, after making the tail runs that its confidence intervals need."""
        chunks = tail_chunks(experiment, len(tallies), tallies[0].number)
        results = dict(self.stream(chunks))
        tail_runs = with_stand_ins([results[index] for index in range(len(chunks))], tallies)
        return Sample.collect(experiment.system, tallies, tail_runs)

    def measure(
        self, experiment: Experiment, numbers: range, advance: Callable[[float], None] = lambda _: None
    ) -> Sample:
        """Run the numbered replications, and return them as a Sample."""
        return self.sample(experiment, self.replicate(experiment, numbers, advance).tallies)

    def stream(self, chunks: Sequence[Chunk]) -> Iterator[tuple[int, Batch | PsfmError]]:
        """Run chunks of any sizes, and yield the index of each as it ends, with its tallies or its first error."""
        pieces = _pieces(chunks, self._executor.count if self._executor else self._count)
        expected, results = Counter(index for index, _ in pieces), defaultdict[int, dict[int, Any]](dict)
        for place, result in self._each([piece for _, piece in pieces]):
            checkpoint()
            index = pieces[place][0]
            results[index][place] = result
            if len(results[index]) == expected[index]:
                yield index, _joined([part for _, part in sorted(results.pop(index).items())])

    def _each(self, chunks: Sequence[Chunk]) -> Iterator[tuple[int, Batch | PsfmError]]:
        """Run chunks here until the rest look long enough to share, and then on the workers."""
        estimates, done, spent = list(map(_likely_seconds, chunks)), 0, 0.0
        left, expected = sum(estimates), 0.0
        while done < len(chunks):
            pace = spent / expected if spent > _PILOT_SECONDS else 1.0
            if self._worth_sharing(len(chunks) - done, pace * left / (len(chunks) - done)):
                with closing(self._started().stream(chunks[done:])) as results:
                    yield from ((done + index, result) for index, result in results)
                return
            yield done, (result := attempt(*chunks[done]))
            seconds = result.seconds if isinstance(result, Batch) else 0.0
            spent, expected, left = spent + seconds, expected + estimates[done], left - estimates[done]
            self._serial_seconds += seconds
            done += 1

    def replicate_each(
        self, experiments: Sequence[Experiment], numbers: range, advance: Callable[[float], None] = lambda _: None
    ) -> list[list[Tally]]:
        """Run the same replications of several experiments of similar size, and return the tallies of each."""
        for experiment in experiments:
            prepare(experiment)
        began, tallies, count = time.perf_counter(), list[Tally](), len(numbers)
        seconds_each, total = (
            experiments[0].system.expected_jobs / _FASTEST[experiments[0].engine],
            count * len(experiments),
        )
        while len(tallies) < total and not self._worth_sharing(total - len(tallies), seconds_each):
            tallies.append(run_replication(experiments[len(tallies) // count], numbers[len(tallies) % count]))
            advance(1)
            checkpoint()
            if (spent := time.perf_counter() - began) > _PILOT_SECONDS:
                seconds_each = spent / len(tallies)
        self._serial_seconds += time.perf_counter() - began
        if remaining := total - len(tallies):
            executor = self._started()
            size = math.ceil(min(_CHUNK_SECONDS / max(seconds_each, 1e-3), remaining / (4 * executor.count)))
            chunks = [
                (experiment, numbers[first : first + size])
                for index, experiment in enumerate(experiments)
                for first in range(max(len(tallies) - index * count, 0), count, size)
            ]
            tallies += executor.run(chunks, advance)
        return [tallies[first : first + count] for first in range(0, total, count)]

    def _started(self) -> Executor:
        with self._lock:
            if self._is_closed:
                raise bad_option("workers", "is a pool that has been closed; make a new one")
            self._executor = self._executor or LocalProcesses(self._count)
            return self._executor

    def _worth_sharing(self, remaining: int, seconds_each: float) -> bool:
        """Return whether to send the remaining replications to the workers."""
        if not self._automatic:
            return self._executor is not None or self._count > 1
        if self._count == 1 or remaining == 1 or remaining * seconds_each < _SECONDS_TO_SHARE:
            return False
        # Many short experiments in a row, as in a search, justify starting workers just as one long one does.
        return self._executor is not None or max(remaining * seconds_each, self._serial_seconds) > _SECONDS_TO_START


def tail_chunks(experiment: Experiment, count: int, first: int = 0) -> list[Chunk]:
    """Return the tail runs that the confidence intervals need, for `count` replications numbered from `first`."""
    ranks = [] if experiment.system.demand.is_certain else tail_ranks(count)
    numbered = enumerate(ranks, _FIRST_TAIL_RUN + first)
    return [(replace(experiment, rank=rank, trace=False), range(number, number + 1)) for number, rank in numbered]


def with_stand_ins(results: Sequence[Batch | PsfmError], tallies: Sequence[Tally]) -> list[Tally]:
    """Return the tail runs. If one exceeds the limits, the busiest run that finished stands in for it."""
    tail_runs = list[Tally]()
    for result in results:
        if isinstance(result, SimulationError):
            tail_runs.append(tail_runs[-1] if tail_runs else max(tallies, key=lambda tally: tally.rank))
        elif isinstance(result, PsfmError):
            raise result
        else:
            tail_runs += result.tallies
    return tail_runs


def _likely_seconds(chunk: Chunk) -> float:
    experiment, numbers = chunk
    return len(numbers) * (_SECONDS_TO_SET_UP + experiment.system.expected_jobs / _USUAL[experiment.engine])


def _pieces(chunks: Sequence[Chunk], workers: int) -> list[tuple[int, Chunk]]:
    """Cut chunks into pieces that are short enough to keep all workers busy, each with the index of its chunk.

    Those whose single replications are too long to cut come first, so that none is left to run alone at the end.
    """
    estimates = list(map(_likely_seconds, chunks))
    longest, pieces = min(_CHUNK_SECONDS, sum(estimates) / (4 * workers)), []
    each = [seconds / len(numbers) for seconds, (_, numbers) in zip(estimates, chunks, strict=True)]
    for index in sorted(range(len(chunks)), key=lambda index: -max(each[index], _CHUNK_SECONDS)):
        experiment, numbers = chunks[index]
        size = math.ceil(min(longest / each[index], len(numbers) / 4))  # A policy may be far slower than is likely.
        pieces += [(index, (experiment, numbers[first : first + size])) for first in range(0, len(numbers), size)]
    return pieces


def _joined(results: Sequence[Batch | PsfmError]) -> Batch | PsfmError:
    batches = [result for result in results if isinstance(result, Batch)]
    if len(batches) < len(results):
        return next(result for result in results if isinstance(result, PsfmError))
    return Batch([tally for batch in batches for tally in batch.tallies], sum(batch.seconds for batch in batches))
