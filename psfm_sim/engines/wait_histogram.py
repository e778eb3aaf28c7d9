"""A histogram of waits with narrow bins, from which percentiles are read. A wait of 0 is in no bin."""

from bisect import bisect_right
from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Records
from psfm_sim.common.jit import inlined

_SHIFT = 46  # This keeps a float's exponent and six more bits, so a bin is at most 1.6% wide.
_LOWEST = int(np.float64(2.0**-32).view(np.int64)) >> _SHIFT
BINS = 4096
BIN_EDGES: Floats = ((_LOWEST + np.arange(BINS + 1)) << _SHIFT).view(np.float64)
_INNER_EDGES = BIN_EDGES[1:-1].tolist()


class WaitCounts(NamedTuple):
    """The bins that are not empty. A bin's index in `places` is `BINS` times the class, plus the bin's number."""

    places: Records
    counts: Records

    @classmethod
    def of(cls, every_bin: Records) -> "WaitCounts":
        places = np.flatnonzero(every_bin)
        return cls(places.astype(np.int32), every_bin[places])


def bin_index(job_class: int, wait: float) -> int:
    return job_class * BINS + bisect_right(_INNER_EDGES, wait)


@inlined
def bin_index_inline(job_class: Any, wait: float) -> Any:
    """Return the same index as `bin_index`, computed from the bits of the wait."""
    bits: Any = np.float64(wait).view(np.int64)
    return np.uint64(np.int64(job_class) * BINS + min(max((bits >> _SHIFT) - _LOWEST, 0), BINS - 1))
