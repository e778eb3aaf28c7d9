"""Stratified sampling of demand. Each replication has a rank from 0, the quietest day, to 1, the busiest.

Every rank is uniform, so each replication on its own is an unbiased draw. But the first 2, 10, 20, 100, 200 or 1,000
replications have one rank in each of that many equal strata (a scrambled van der Corput sequence; Owen, 1995). So rare
busy days occur in the right proportion, and a replication still depends only on the seed and its own number.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from psfm_sim.common.arrays import Floats

_SIZES = (1, 2, 10, 20, 100, 200, 1000)
CYCLE = _SIZES[-1]  # replications in different cycles are independent
_STREAM = 3  # the first number after those of a replication's own random streams


def rank_of(seed: int, number: int) -> float:
    return float(_cycle(seed, number // CYCLE)[number % CYCLE])


def whole_sets(count: int) -> dict[int, int]:
    """Divide the first `count` replications into complete stratified sets.

    Return a mapping from each size of set to the number of replications that are in sets of that size.
    """
    sets = {}
    for size in reversed(_SIZES):
        if count >= size:
            sets[size] = count - count % size
            count %= size
    return sets


@lru_cache(maxsize=8)
def _cycle(seed: int, cycle: int) -> Floats:
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(cycle, _STREAM)))
    strata = np.zeros(1, np.int64)
    for coarse, fine in pairwise(_SIZES):
        # Each stratum splits into parts. Its replication takes one at random, and later replications the others.
        parts = fine // coarse
        shuffled = random.random((parts, coarse)).argsort(axis=0)
        strata = (strata * parts + shuffled).ravel()
    return (strata + random.uniform(1e-9, 1 - 1e-9, CYCLE)) / CYCLE
