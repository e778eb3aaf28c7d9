"""Running the replications of an experiment."""

import time
from collections.abc import Callable
from typing import NamedTuple

from psfm_sim.engines.replication import Experiment, Replication
from psfm_sim.engines.simpy_engine.engine import Engine
from psfm_sim.engines.tally import Tally


class Batch(NamedTuple):
    tallies: list[Tally]
    seconds: float


def replicate(experiment: Experiment, count: int, advance: Callable[[int], None]) -> Batch:
    began, tallies = time.perf_counter(), []
    for number in range(count):
        tallies.append(Engine(Replication(experiment, number)).run())
        advance(1)
    return Batch(tallies, time.perf_counter() - began)
