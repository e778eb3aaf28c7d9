"""A fixed amount of work for a search, so that one seed gives one answer on any machine; and a wall-clock stop."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from psfm_sim.common.notices import Notice
from psfm_sim.common.option_checks import Seconds, check_fields
from psfm_sim.common.options import Option
from psfm_sim.common.progress import is_search_stopped
from psfm_sim.engines.replication import Experiment, UnfinishedRun
from psfm_sim.engines.selection import warm_up
from psfm_sim.engines.tally import Tally
from psfm_sim.model.demand.stratification import CYCLE
from psfm_sim.optimise.work_model import seconds_of
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample

_FIRST_REPLICATION = 10**6  # beyond those of `simulate`, so that it can test what a search finds
_MOST_AT_ONCE = 20_000
_SECOND_CORE, _SECONDS_ALONE = 0.7, 6.0  # what a second core adds, and how long it takes to join in
_SEARCH_SHARE = 0.75  # of a time limit; the rest is for testing what was found
_CHECKS = 20  # of the clock, within a time limit


class OutOfTime(Exception):
    """The time limit, or the caller, has stopped a search."""


@dataclass(frozen=True)
class Allowance:
    """The `budget` in seconds of work on two ordinary cores, and the wall time after which to stop in any case."""

    budget: Seconds
    time_limit: Seconds | None = None

    def __post_init__(self) -> None:
        check_fields(self)


class Budget:
    """Runs a search's replications, and counts their work in seconds of one ordinary core.

    Attributes:
        cut_short: Whether the time limit has stopped anything.
    """

    def __init__(
        self, allowance: Allowance, pilot: Experiment, runner: Runner, advance: Callable[[float], None]
    ) -> None:
        warm_up(pilot.engine, pilot.system.preemptive)
        self._runner, self._advance, self._time_limit = runner, advance, allowance.time_limit
        self._work = allowance.budget + _SECOND_CORE * max(allowance.budget - _SECONDS_ALONE, 0)
        self._began, self._spent, self._next = time.monotonic(), 0.0, _FIRST_REPLICATION
        self.cut_short, self._stage = False, (0.0, self._work)
        self._charge([pilot], runner.replicate_each([pilot], self.fresh(1)))

    def left(self, share: float) -> float:
        """Work until a share of the budget is spent."""
        begin, end = self._stage
        return begin + share * (end - begin) - self._spent

    @contextmanager
    def stage(self, until: float) -> Iterator[None]:
        """Within this, what is `left` and what it `affords` go by shares of the work from now until that share."""
        outer, self._stage = self._stage, (self._spent, self._spent + max(self.left(until), 0))
        try:
            yield
        finally:
            self._stage = outer

    def left_alone(self, share: float) -> float:
        """The same, for work in which a second core cannot help."""
        return self.left(share) / (1 + _SECOND_CORE)

    def affords(self, share: float, ways: float) -> float:
        """Replications for each of several trials, to end at that share of the budget."""
        return min(max(self.left(share), 0) / self._each / ways, _MOST_AT_ONCE)

    def worth(self, share: float) -> float:
        """Replications in a share of the whole budget, at the latest pace."""
        return share * self._work / self._each

    def fresh(self, count: float) -> range:
        """Replications that are independent of all that have been used; at least one."""
        numbers = range(self._next, self._next + max(round(count), 1))
        self._next = CYCLE * math.ceil(numbers.stop / CYCLE)
        return numbers

    def spend_alone(self, seconds: float) -> None:
        """Count work in which a second core cannot help."""
        self._spend(seconds * (1 + _SECOND_CORE))

    def wall_seconds_left(self) -> float:
        """For searching. Raises OutOfTime if there are none."""
        if (left := self._until(_SEARCH_SHARE)) <= 0:
            self._note_cut()
            raise OutOfTime
        return left

    def explore(self, experiments: Sequence[Experiment], count: float) -> list[Sample]:
        """The same fresh replications of each experiment. Raises OutOfTime."""
        tallies = self._replicate(experiments, self.fresh(count), searching=True)
        return [Sample.collect(e.system, part) for e, part in zip(experiments, tallies, strict=True)]

    def measure(self, experiments: Sequence[Experiment], count: float) -> list[Sample]:
        """The same, with scouts, for figures to report. A time limit leaves fewer replications."""
        tallies = self._replicate(experiments, self.fresh(count), searching=False)
        return [self._runner.sample(e, part) for e, part in zip(experiments, tallies, strict=True)]

    def repeat(self, experiment: Experiment, numbers: range) -> Sample:
        """These replications, for work that follows the search. Raises OutOfTime at the time limit itself."""
        if self._until(1) <= 0:
            raise OutOfTime
        return Sample.collect(experiment.system, self._runner.replicate_each([experiment], numbers)[0])

    def explore_each(self, experiments: Sequence[Experiment], count: float) -> list[Sample | None]:
        """As `explore`, with None for any experiment that cannot finish a run, such as one that never drains."""
        numbers = self.fresh(count)

        def samples(some: Sequence[Experiment]) -> list[Sample | None]:
            try:
                tallies = self._replicate(some, numbers, searching=True)
            except UnfinishedRun:
                if len(some) > 1:
                    return [sample for one in some for sample in samples([one])]
                self._spend(self._each)
                return [None]
            return [Sample.collect(e.system, part) for e, part in zip(some, tallies, strict=True)]

        return samples(experiments)

    def _replicate(self, experiments: Sequence[Experiment], numbers: range, searching: bool) -> list[list[Tally]]:
        """In pieces, if the clock must be read between them."""
        at_once = len(experiments) * len(numbers)
        if is_search_stopped():
            at_once = 2
        elif self._time_limit:
            at_once = max(int(self._time_limit / _CHECKS / self._each), 2)
        together, size = min(at_once, len(experiments)), max(at_once // len(experiments), 1)
        tallies: list[list[Tally]] = [[] for _ in experiments]

        def stop(_: float) -> None:
            if searching and is_search_stopped():
                self.wall_seconds_left()

        for done in range(0, len(numbers), size):
            if done >= 2 and self._until(1) <= 0:
                self._note_cut()
                break
            for first in range(0, len(experiments), together):
                if searching:
                    self.wall_seconds_left()
                parts = self._runner.replicate_each(
                    experiments[first : first + together], numbers[done : done + size], stop
                )
                for kept, part in zip(tallies[first:], parts, strict=False):
                    kept += part
        self._charge(experiments, tallies)
        return tallies

    def _charge(self, experiments: Sequence[Experiment], tallies: Sequence[Sequence[Tally]]) -> None:
        work = sum(map(seconds_of, experiments, tallies))
        self._each = work / sum(map(len, tallies))
        self._spend(work)

    def _spend(self, work: float) -> None:
        self._spent += work
        self._advance(work / self._work)

    def _until(self, share: float) -> float:
        if is_search_stopped():
            return 0.0
        return self._began + share * (self._time_limit or math.inf) - time.monotonic()

    def _note_cut(self) -> None:
        if not (self.cut_short or is_search_stopped()):
            message = (
                f"the time limit of {self._time_limit:g} s cut the search short, so its result may differ between runs"
            )
            Notice("cut_short", message, "warning", remedies=[Option("time_limit")]).log()
        self.cut_short = True
