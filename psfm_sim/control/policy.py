"""The contract between an engine and a policy."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.control.directive import Directive
from psfm_sim.model.network import Network


@dataclass(frozen=True, eq=False)
class Setting:
    """What a policy knows before a run starts. It holds nothing about the demand that this run will meet.

    Attributes:
        network: Names, rates and costs.
        horizon: When arrivals stop.
        minute: One minute, in the scenario's time unit.
        preemptive: Whether services can be interrupted.
        expected_arrivals: The forecast: E ∫ Λ from 0 to a time, by class. None if demand is a trace.
        random: A generator for the policy's own use, seeded for this replication.
    """

    network: Network
    horizon: float
    minute: float
    preemptive: bool
    expected_arrivals: Callable[[float], Floats] | None
    random: np.random.Generator


@dataclass(frozen=True, eq=False)
class Observation:
    """The system at a review, as read-only arrays in file order.

    Attributes:
        time: Now.
        queues: Q, the jobs waiting in each class.
        busy: X, the servers on each activity.
        servers: b, the servers scheduled in each pool.
        arrivals: F, the arrivals from outside so far, by class.
        rates: Λ now, or None unless the policy's `observes_rates` is true.
    """

    time: float
    queues: Ints
    busy: Ints
    servers: Ints
    arrivals: Ints
    rates: Floats | None


class WaitingJob(NamedTuple):
    number: int
    visit: int
    arrived: float


class Situation(NamedTuple):
    """The system at one event, in file order. `waiting(i)` lists the jobs in class i's queue, oldest first."""

    time: float
    queues: tuple[int, ...]
    busy: tuple[int, ...]
    idle: tuple[int, ...]
    waiting: Callable[[int], tuple[WaitingJob, ...]]


@dataclass(frozen=True)
class Tunable:
    """A number that `tune` may change: the option itself, or the entry `key` of an option that is a table.

    `step` is the size of a useful change; with `multiply`, of the number's logarithm.
    """

    option: str
    start: float
    step: float
    key: str | None = None
    least: float = -math.inf
    multiply: bool = False
    whole: bool = False


class Policy:
    """Subclass this and write `review`. Each replication runs on its own copy of the object.

    To decide at every event instead, write `choose` or `admit`. The policy then runs on the SimPy engine.

    Attributes:
        review_every: The time between reviews. There is always one at time 0 and one at each change of staffing.
        observes_rates: Whether observations include Λ.
        watches_jobs: If false, a directive depends on Λ and the staffing alone, and reviews that would see no change in
            either may be skipped.
    """

    review_every: float | None = None
    observes_rates: bool = False
    watches_jobs: bool = True

    def start(self, setting: Setting) -> None:
        """Prepare for a run. By default this keeps `setting.network` as `self.network`."""
        self.network = setting.network

    def review(self, observation: Observation) -> Directive:
        """Say who may serve what, and who is admitted, until the next review."""
        if decides_each_event(self):
            return Directive(wait_weight=1)
        raise NotImplementedError(f"{type(self).__name__} must define review, choose or admit")

    def choose(self, options: tuple[int, ...], situation: Situation) -> int | None:
        """Pick one of the activities that have a waiting job and an idle server, or None to leave them all idle.

        It is asked again after each start. With preemption, it builds the allocation from nothing after each event.
        """
        raise NotImplementedError

    def admit(self, job_class: int, situation: Situation) -> bool:
        """Whether a job may enter a class. The situation does not include the job."""
        return True

    def tunables(self, network: Network) -> list[Tunable]:
        """The options that `tune` may change, starting from this object's own."""
        return []

    def rivals(self, network: Network) -> list[str]:
        """Return the names of other policies that `tune` should race against this one, and choose if they win."""
        return []


def decides_each_event(policy: Policy) -> bool:
    return type(policy).choose is not Policy.choose or type(policy).admit is not Policy.admit
