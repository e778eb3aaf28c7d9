"""How cost and service change with a few servers more or fewer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.errors import SimulationError
from psfm_sim.engines.replication import Experiment
from psfm_sim.model.shifts import wages
from psfm_sim.model.system import System
from psfm_sim.study.request import period_edges
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.estimates import Estimate

_MOST_REPLICATIONS = 30


class Variation(NamedTuple):
    """The effect of a few heads more or fewer. Each change is paired by replication.

    Attributes:
        servers: The heads that are added whenever any are at work. It is negative if they are removed.
        cost: The change in the total cost.
        service_level: The change in the service level of all classes together.
        abandonment: The change in the share of arrivals that abandon.
    """

    servers: int
    cost: Estimate
    service_level: Estimate
    abandonment: Estimate


def sensitivity(experiment: Experiment, replications: int, runner: Runner) -> list[Variation]:
    """Simulate two smaller and two larger staffings, and return the changes that each makes.

    Heads are added to the pools, or removed, in proportion to the pools' sizes, and are paid by the time unit.
    """
    system = experiment.system
    typical = system.staffing.scheduled_time(np.array([0, system.horizon])).sum() / system.horizon
    step = max(round(0.2 * typical**0.5), 1)
    numbers = range(min(replications, _MOST_REPLICATIONS))

    def sample_of(staffed: System) -> Sample:
        varied = replace(experiment, system=staffed, edges=period_edges(staffed), trace=False, counts_waits=False)
        return runner.measure(varied, numbers)

    base, variations = sample_of(system), []
    for change in (-2 * step, -step, step, 2 * step):
        try:
            changes = _figures(sample_of(with_more_servers(system, change))) - _figures(base)
        except SimulationError:  # there are too few servers to finish a drain, or to keep a queue bounded
            continue
        variations.append(Variation(change, *map(base.design.mean, changes)))
    return variations


def _figures(sample: Sample) -> np.ndarray:
    """Return the cost, and the linearised service level and abandonment, of each replication."""
    system, ratios = sample.system, sample.ratios()
    by_time = wages(system.pools, {}, system.staffing, system.warm_up, system.horizon)
    shares = [
        sample.design.linearised(*(part.sum(axis=(1, 2)) for part in ratios[name]))
        for name in ("service_level", "abandonment")
    ]
    return np.array([sample.cost() - system.wages + by_time, *shares])


def with_more_servers(system: System, change: float | Floats) -> System:
    """Return the system with `change` more heads in total, shared among the pools by size in whole heads.

    `change` is one number, or has a row for each step of the staffing schedule.
    """
    staffing = system.staffing
    per_head = np.array([pool.servers_per_head for pool in system.pools.values()])
    heads = np.floor(np.round(staffing.counts / per_head, 6))
    total = heads.sum(axis=1, keepdims=True)
    ends = np.round(heads.cumsum(axis=1) * np.maximum(total + change, 0) / np.maximum(total, 1))
    counts = np.maximum(np.round(staffing.counts + (np.diff(ends, axis=1, prepend=0) - heads) * per_head, 9), 0).T
    return system.with_servers(
        {pool: {"times": staffing.times, "counts": own} for pool, own in zip(system.servers, counts, strict=True)}
    )
