"""How many servers a plan may put in each pool."""

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Floats
from psfm_sim.data.fitting.estimates import Way
from psfm_sim.data.fitting.skills import Pools


def most_servers(pools: Pools, ways: list[Way], peaks: Floats) -> list[int | None]:
    """The people that the log shows; but enough for `peaks`, rows of jobs a minute of which none can be lost."""
    shares = np.array([pools.people[way.pool] or 1 for way in ways], float) / [way.law.mean for way in ways]
    job_class = np.array([way.job_class for way in ways])
    shares /= np.bincount(job_class, shares)[job_class]
    work = np.zeros((peaks.shape[1], len(pools.names)))
    for way, share in zip(ways, shares, strict=True):
        work[way.job_class, way.pool] += share * way.law.mean
    needed = np.ceil(1.01 * (peaks @ work).max(axis=0)).astype(int).tolist()
    return [people and max(people, least) for people, least in zip(pools.people, needed, strict=True)]


def flows(outside: Floats, ways: list[Way], classes: list[str]) -> Floats:
    """Rows of arrival rates, with the jobs that are routed on added, at the highest of each class's chances."""
    onward = pd.DataFrame([way.routes for way in ways], columns=classes, dtype=float).fillna(0)
    chances = onward.groupby([way.job_class for way in ways]).max().to_numpy(copy=True)
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1)
    return np.linalg.lstsq(np.eye(len(classes)) - chances.T, outside.T)[0].T if chances.any() else outside
