"""Percentiles of waits and of daily figures, with confidence intervals by Woodruff's (1952) method."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from psfm_sim.common.arrays import Floats
from psfm_sim.engines.wait_histogram import BIN_EDGES, BINS, WaitCounts
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.statistics.intervals import Design

PERCENTS = (50, 90, 95)


class WaitTable:
    """A histogram of the waits in each replication and class."""

    def __init__(self, rows: Sequence[WaitCounts], classes: int) -> None:
        places, counts = (np.concatenate(parts) for parts in zip(*rows, strict=True))
        starts = np.cumsum([0, *(len(row.places) for row in rows)])
        self._classes = classes
        self._counts = sparse.csr_array((counts, places, starts), shape=(len(rows), classes * BINS)).tocsc()

    def percentiles(self, chosen: slice, jobs: Floats, design: Design) -> list[Estimate]:
        """Estimate each of PERCENTS for the waits in the chosen classes.

        `jobs` holds the number of those waits in each replication, including waits of 0.
        """
        first, last, _ = chosen.indices(self._classes)
        part = self._counts[:, first * BINS : last * BINS].tocoo()
        bins, counts = part.col % BINS, part.data.astype(float)
        total = jobs[: design.count].sum()
        if not total:
            return [Estimate(math.nan, math.nan)] * len(PERCENTS)
        by_bin = np.bincount(bins, counts * (part.row < design.count), BINS)
        below = 1 - np.append(by_bin[::-1].cumsum()[::-1], 0) / total  # the share under each edge

        def estimate(share: float) -> Estimate:
            edge = int(below.searchsorted(share))
            longer = np.bincount(part.row, counts * (bins >= edge), len(jobs)).astype(float)
            half_width = float(design.share_half_widths(longer, jobs))
            wait = float(np.interp(share, below[edge - 1 : edge + 1], BIN_EDGES[edge - 1 : edge + 1])) if edge else 0.0
            if math.isnan(half_width):
                return Estimate(wait, math.nan)
            low, high = below.searchsorted(np.clip([share - half_width, share + half_width], 0, 1))
            # The histogram does not locate a wait within its bin, so the interval is widened to whole bins.
            least, most = BIN_EDGES[low - 1] if low else 0, BIN_EDGES[high] if high else 0
            return Estimate(wait, float(max(wait - least, most - wait)))

        return [estimate(percent / 100) for percent in PERCENTS]


def quantile_weights(values: Floats, share: float) -> Floats:
    """Return the weight of each row in the Harrell–Davis (1982) estimate of the quantile at `share`."""
    count = len(values)
    by_rank = np.diff(special.betainc((count + 1) * share, (count + 1) * (1 - share), np.linspace(0, 1, count + 1)))
    return by_rank[values.argsort(axis=0, kind="stable").argsort(axis=0)]


def quantile_error(values: Floats, share: float, design: Design, scale: float = 1) -> Floats:
    """Return the standard error of the rows' quantile at `share`.

    `scale` multiplies the standard error of the underlying proportion, to predict that of a sample of another size.
    """
    ordered, count = np.sort(values[: design.count], axis=0), design.count

    def quantile(shares: Floats) -> Floats:
        place = np.clip(shares * count - 0.5, 0, count - 1)
        low, high = (np.take_along_axis(ordered, end(place).astype(int)[None], 0)[0] for end in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)

    middle = np.full(values.shape[1:], share)
    # The slope is measured over two standard errors each way, since neighbouring rows can be close by chance.
    half_width = 2 * scale * np.fmax(design.standard_errors((values > quantile(middle)).astype(float)), 1.5 / count)
    return (quantile(middle + half_width) - quantile(middle - half_width)) / 4
