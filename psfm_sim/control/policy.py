"""The contract between an engine and a policy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psfm_sim.control.directive import Directive
from psfm_sim.model.arrays import Floats, Ints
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


class Policy:
    """Subclass this and write `review`. Each replication runs on its own copy of the object.

    Attributes:
        review_every: The time between reviews. There is always one at time 0 and one at each change of staffing.
        observes_rates: Whether observations include Λ.
    """

    review_every: float | None = None
    observes_rates: bool = False

    def start(self, setting: Setting) -> None:
        """Prepare for a run. By default this keeps `setting.network` as `self.network`."""
        self.network = setting.network

    def review(self, observation: Observation) -> Directive:
        """Say who may serve what, and who is admitted, until the next review."""
        raise NotImplementedError(f"{type(self).__name__} must define review(observation)")
