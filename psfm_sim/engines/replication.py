"""One replication, as both engines meet it: its demand, its calendar, and its copy of the policy."""

import copy
import heapq
import math
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, groupby, takewhile
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.control.directive import Directive
from psfm_sim.control.policy import Observation, Policy, Setting
from psfm_sim.control.rules import BrokenRule, Rules, checked
from psfm_sim.engines.arrivals import arrival_batches
from psfm_sim.engines.tally import Tally
from psfm_sim.model import limits
from psfm_sim.model.arrays import Floats, Ints, frozen
from psfm_sim.model.demand import TraceDemand
from psfm_sim.model.errors import InputError, PolicyError, SimulationError
from psfm_sim.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Experiment:
    """Everything that replications share. `edges` run from 0 to the horizon, and bound the periods of the tally.

    Attributes:
        stratified: Whether consecutive replications spread evenly over the demand.
        batch: If given, they do so in batches of this many. The batches are independent, so they give an interval.
    """

    scenario: Scenario
    policy: Policy
    label: str
    engine: str
    seed: int
    edges: Floats
    trace: bool = False
    stratified: bool = False
    batch: int | None = None

    def stratum(self, number: int) -> int | None:
        if self.stratified and self.batch:
            start = np.random.SeedSequence(self.seed, spawn_key=(number // self.batch, 3)).generate_state(1)
            return int(start[0]) + number % self.batch
        return number if self.stratified else None


def generators(seed: int, number: int) -> tuple[np.random.Generator, np.random.SeedSequence, np.random.SeedSequence]:
    """A replication's generator for demand, and its seeds for the jobs and for the policy."""
    for_demand, for_jobs, for_policy = (np.random.SeedSequence(seed, spawn_key=(number, part)) for part in range(3))
    return np.random.default_rng(for_demand), for_jobs, for_policy


class Replication:
    def __init__(self, experiment: Experiment, number: int) -> None:
        self.experiment, self.scenario = experiment, experiment.scenario
        scenario, demand = self.scenario, self.scenario._demand
        self.network, self.staffing = scenario.network, scenario._staffing()
        for_demand, for_jobs, for_policy = generators(experiment.seed, number)
        self._path = demand.sample(for_demand, experiment.stratum(number))
        keys = for_jobs.generate_state(len(self.network.classes), np.uint64).view(np.int64)
        self.arrival_batches = arrival_batches(demand, self._path, keys)
        self.tally = Tally.empty(self.network, np.append(experiment.edges, [np.inf] if scenario.drain else []))

        forecast = None if isinstance(demand, TraceDemand) else demand.mean_path.volume
        random = np.random.default_rng(for_policy)
        self._rules: Rules | None = None
        try:
            self.policy = copy.deepcopy(experiment.policy)
            self.policy.start(
                Setting(self.network, scenario.horizon, scenario._minute, scenario.preemptive, forecast, random)
            )
            self._review_every = self._checked_interval()
        except Exception as error:
            self.blame_policy(0.0, error)

    def calendar(self) -> Iterator[tuple[float, Ints]]:
        """The time of each review before the horizon, with the servers scheduled from then on."""
        horizon, every = self.scenario.horizon, self._review_every
        regular = takewhile(lambda time: time < horizon, (number * every for number in count(1)))
        changes: dict[float, Ints] = dict(zip(self.staffing.times.tolist(), self.staffing.counts, strict=True))
        servers = changes[0]
        for time, _ in groupby(heapq.merge(changes, regular)):
            servers = changes.get(time, servers)
            yield time, servers

    def review(
        self, time: float, queues: ArrayLike, busy: ArrayLike, arrivals: ArrayLike, servers: Ints
    ) -> Rules | None:
        """Ask the policy for a directive. None means that the last one stands."""
        # A review a rounding error before a step in the rates is meant to be at the step.
        rates = frozen(self._path.at(time * (1 + 1e-14))) if self.policy.observes_rates else None
        seen = Observation(
            time, frozen(queues, np.int64), frozen(busy, np.int64), servers, frozen(arrivals, np.int64), rates
        )
        last = self._rules
        try:
            directive = self.policy.review(seen)
            if not isinstance(directive, Directive):
                raise BrokenRule(f"review must return a Directive, not {type(directive).__name__}")
            self._rules = checked(directive, self.network, self.scenario.preemptive)
            self._rules.check_capacity(servers)
        except Exception as error:
            self.blame_policy(time, error)
        return None if self._rules is last else self._rules

    def blame_policy(self, time: float, error: Exception) -> NoReturn:
        """Report an exception from the policy, or a rule that it broke."""
        who = f"policy {self.experiment.label!r}"
        if isinstance(error, InputError):
            raise InputError(f"{self.scenario.source}: {who}: {error}") from error
        if isinstance(error, BrokenRule):
            raise PolicyError(f"{who} broke a rule at time {time:g}: {error}") from None
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{place.filename}, line {place.lineno}"
        raise PolicyError(f"{who} failed at time {time:g}: {type(error).__name__}: {error} ({where})") from error

    def stop_overflowing(self, time: float, queues: ArrayLike) -> NoReturn:
        name = self.network.classes[np.argmax(queues)]
        self._stop(
            f"over {limits.JOBS_PRESENT:,} jobs are present at time {time:g}, and the queue of class {name!r} is the "
            "longest; add servers, or give the class a `patience` or a `block_cost`"
        )

    def stop_stuck(self, queues: ArrayLike) -> NoReturn:
        name = self.network.classes[np.argmax(queues)]
        self._stop(
            f"the drain can never end: jobs of class {name!r} wait, do not abandon, and get no server under the last "
            "staffing; keep a server for them, give the class a `patience`, or set drain = false"
        )

    def stop_circling(self, job_class: int) -> NoReturn:
        name = self.network.classes[job_class]
        self._stop(
            f"a job has made {limits.VISITS_PER_JOB:,} visits, the last to class {name!r}; check `next` for a loop"
        )

    def stop_tracing(self) -> NoReturn:
        self._stop(f"the trace is over its limit of {limits.TRACE_ROWS:,} rows; lower the horizon or the replications")

    def _stop(self, reason: str) -> NoReturn:
        raise SimulationError(f"{self.scenario.source}: under policy {self.experiment.label!r}, {reason}")

    def _checked_interval(self) -> float:
        every = self.policy.review_every
        if every is None:
            return math.inf
        if not every > 0:
            raise BrokenRule(f"`review_every` must be above 0, or None, not {every!r}")
        limits.refuse_above(
            limits.REVIEWS, self.scenario.horizon / every, "reviews", "raise `review` or lower `horizon`"
        )
        return float(every)
