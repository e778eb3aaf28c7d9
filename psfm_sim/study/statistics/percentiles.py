"""Percentiles, of waits and of days, with intervals by Woodruff's (1952) method."""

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
    """The counts of each replication, for any range of classes."""

    def __init__(self, rows: Sequence[WaitCounts], classes: int) -> None:
        places, counts = (np.concatenate(parts) for parts in zip(*rows, strict=True))
        starts = np.cumsum([0, *(len(row.places) for row in rows)])
        self._classes = classes
        self._counts = sparse.csr_array((counts, places, starts), shape=(len(rows), classes * BINS)).tocsc()

    def percentiles(self, chosen: slice, jobs: Floats, design: Design) -> list[Estimate]:
        """`jobs` counts each replication's waits in the chosen classes, those of 0 included."""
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
            doubt = float(design.share_half_widths(longer, jobs))
            wait = float(np.interp(share, below[edge - 1 : edge + 1], BIN_EDGES[edge - 1 : edge + 1])) if edge else 0.0
            if math.isnan(doubt):
                return Estimate(wait, math.nan)
            low, high = below.searchsorted(np.clip([share - doubt, share + doubt], 0, 1))
            # Nothing is known within a bin, so the interval holds whole ones.
            least, most = BIN_EDGES[low - 1] if low else 0, BIN_EDGES[high] if high else 0
            return Estimate(wait, float(max(wait - least, most - wait)))

        return [estimate(percent / 100) for percent in PERCENTS]


def quantile_weights(values: Floats, share: float) -> Floats:
    """Those by which the rows sum to a smooth estimate of their quantile (Harrell and Davis, 1982)."""
    count = len(values)
    by_rank = np.diff(special.betainc((count + 1) * share, (count + 1) * (1 - share), np.linspace(0, 1, count + 1)))
    return by_rank[values.argsort(axis=0, kind="stable").argsort(axis=0)]


def quantile_error(values: Floats, share: float, design: Design, scale: float = 1) -> Floats:
    """The standard error of a quantile of the rows; or in a sample whose shares have `scale` times their error."""
    ordered, count = np.sort(values[: design.count], axis=0), design.count

    def quantile(shares: Floats) -> Floats:
        place = np.clip(shares * count - 0.5, 0, count - 1)
        low, high = (np.take_along_axis(ordered, end(place).astype(int)[None], 0)[0] for end in (np.floor, np.ceil))
        return low + (high - low) * (place % 1)

    middle = np.full(values.shape[1:], share)
    # It is read over two standard errors each way, since neighbouring rows can be close by chance.
    doubt = 2 * scale * np.fmax(design.standard_errors((values > quantile(middle)).astype(float)), 1.5 / count)
    return (quantile(middle + doubt) - quantile(middle - doubt)) / 4
