"""Limiting the number of servers that a plan may put in each pool."""

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Floats
from psfm_sim.data.fitting.estimates import FittedActivity
from psfm_sim.data.fitting.skills import Pools


def most_servers(pools: Pools, activities: list[FittedActivity], peaks: Floats) -> list[int | None]:
    """Return each pool's limit: the people in the log, or more if the work that cannot be lost needs more.

    Each row of `peaks` holds that work's arrivals per minute, by class. The limit is one server above that work,
    because under shrinkage whole heads can fall short of a limit by up to a server.
    """
    shares = np.array([(pools.people[activity.pool] or 1) / activity.distribution.mean for activity in activities])
    job_class = np.array([activity.job_class for activity in activities])
    shares /= np.bincount(job_class, shares)[job_class]
    work = np.zeros((peaks.shape[1], len(pools.names)))
    for activity, share in zip(activities, shares, strict=True):
        work[activity.job_class, activity.pool] += share * activity.distribution.mean
    needed = (np.ceil(1.01 * (peaks @ work).max(axis=0)) + 1).astype(int).tolist()
    return [people and max(people, least) for people, least in zip(pools.people, needed, strict=True)]


def total_rates(outside: Floats, activities: list[FittedActivity], classes: list[str]) -> Floats:
    """Solve the traffic equations for each row of external rates, using each class's highest routing probabilities."""
    onward = pd.DataFrame([activity.routes for activity in activities], columns=classes, dtype=float).fillna(0)
    chances = onward.groupby([activity.job_class for activity in activities]).max().to_numpy(copy=True)
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1)
    return np.linalg.lstsq(np.eye(len(classes)) - chances.T, outside.T)[0].T if chances.any() else outside
