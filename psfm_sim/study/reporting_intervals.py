"""A simulation tallied by the intervals in which results are reported, which are usually half hours."""

from dataclasses import dataclass, replace

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.progress import task
from psfm_sim.engines.replication import Experiment
from psfm_sim.model.calendar import HALF_HOUR
from psfm_sim.model.system import System
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample

_MOST_INTERVALS = 3000


def reporting_edges(system: System, interval: float | None) -> Floats:
    """Return the boundaries of the reporting intervals, from the warm-up to the horizon."""
    step = interval or system.plan.interval or HALF_HOUR * system.minute
    step *= np.ceil(system.horizon / step / _MOST_INTERVALS)
    starts = np.round(np.arange(0, system.horizon * (1 - 1e-12), step), 9)
    return np.concatenate([[system.warm_up], starts[starts > system.warm_up], [system.horizon]])


@dataclass(frozen=True, eq=False)
class IntervalSample:
    """The replications of one policy, tallied by reporting interval. `edges` bound the periods of `sample`."""

    sample: Sample
    edges: Floats
    policy: str


def simulated_intervals(
    experiment: Experiment, interval: float | None, replications: int, runner: Runner
) -> IntervalSample:
    """Run the experiment again, and return its replications tallied by reporting interval."""
    edges = reporting_edges(experiment.system, interval)
    experiment = replace(experiment, edges=np.union1d([0.0], edges), trace=False, counts_waits=False)
    with task("Simulating each interval", replications) as advance:
        sample = runner.measure(experiment, range(replications), advance)
    return IntervalSample(sample, edges, experiment.label)
