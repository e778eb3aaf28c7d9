"""Stratified days. Each replication has a rank from 0 to 1, which places its demand between the quietest and busiest.

Every rank is uniform, so every replication is an ordinary day. But the first 2, 10, 20, 100, 200 or 1,000 have one rank
in each of as many equal strata (a scrambled van der Corput sequence; Owen, 1995). So a rare busy day is neither missed
nor met too often, and a replication still depends on the seed and its own number alone.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from psfm_sim.common.arrays import Floats

_SIZES = (1, 2, 10, 20, 100, 200, 1000)
CYCLE = _SIZES[-1]  # replications in different cycles are independent
_STREAM = 3  # after a replication's own streams


def rank_of(seed: int, number: int) -> float:
    return float(_cycle(seed, number // CYCLE)[number % CYCLE])


def whole_sets(count: int) -> dict[int, int]:
    """How the first `count` replications divide into sets that fill their strata: how many are in sets of each size."""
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
