"""Testing whether a policy acts as single-queue formulas assume: it is work-conserving, and admits every job."""

from dataclasses import replace

import numpy as np

from psfm_sim.control.lookup import named_policy
from psfm_sim.engines.replication import Experiment, UnfinishedRun
from psfm_sim.engines.selection import choose_engine, run_replication

_JOBS, _MOST_RUNS = 20_000, 10


def under_fcfs(experiment: Experiment) -> Experiment:
    """Return the experiment with first come, first served in place of its policy."""
    fcfs = named_policy("fcfs")
    return replace(experiment, policy=fcfs, label="fcfs", engine=choose_engine("auto", experiment.system, fcfs, ""))


def serves_in_order(experiment: Experiment) -> bool:
    """Return whether a few runs of the experiment have the same outcomes as under first come, first served."""
    runs = int(np.clip(_JOBS / max(experiment.system.expected_jobs, 1), 1, _MOST_RUNS))
    fcfs = under_fcfs(experiment)

    def outcomes(own: Experiment, number: int) -> np.ndarray:
        return run_replication(own, number).outcomes.view(float)

    try:
        return all(np.allclose(outcomes(experiment, k), outcomes(fcfs, k), rtol=1e-9, atol=0) for k in range(runs))
    except UnfinishedRun:
        return False
