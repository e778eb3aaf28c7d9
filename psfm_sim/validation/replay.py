"""Replaying a day of history in the fitted model."""

from typing import Any

import numpy as np

from psfm_sim.common.progress import checkpoint
from psfm_sim.control.policy import Policy
from psfm_sim.data.history.history import Grid, History
from psfm_sim.data.tables.stamps import DAY
from psfm_sim.engines.replication import Experiment
from psfm_sim.engines.selection import run_replication
from psfm_sim.engines.tally import Tally
from psfm_sim.model.system import System
from psfm_sim.study.request import period_edges

_DAYS_BEFORE_1970 = 10**5  # added to a day's number, which may be negative, to make a seed


def arrivals_on(history: History, grid: Grid, day: int, seed: int) -> dict[str, Any]:
    """Return a day's arrivals as trace demand. Where only counts are known, they fall at random in their interval."""
    rows = history.rows[(history.rows["day"] == day) & history.rows["outside"]]
    arrivals, random = {}, np.random.default_rng([seed, day + _DAYS_BEFORE_1970])
    for name, own in rows.groupby("job_class", observed=True):
        counts = np.diff(own["count"].to_numpy().cumsum().round(), prepend=0).astype(int)
        times = np.repeat(own["time"].to_numpy() - day * DAY - grid.edges[0], counts)
        arrivals[name] = np.sort(times + random.random(len(times)) * (history.step or 0)) / 60
    return {"kind": "trace", "arrivals": arrivals}


def replay(system: System, policy: Policy, day: int, replications: int, seed: int) -> list[Tally]:
    """Return the tallies of a day's replications. Each day draws its own service times and patience."""
    checkpoint()
    experiment = Experiment(system, policy, type(policy).__name__, "compiled", seed, period_edges(system))
    first = (day + _DAYS_BEFORE_1970) * replications
    return [run_replication(experiment, number) for number in range(first, first + replications)]
