"""Estimating how handling times vary with the time of day, where the history shows that they do."""

import numpy as np
from scipy import special

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.history.history import History
from psfm_sim.data.tables.stamps import DAY

_BIN = 1800  # the shortest bin, in seconds
_SIGNIFICANCE = 0.001  # the chance of finding a pattern where there is none
_LONGEST = 20  # times are capped at this multiple of the class's mean, so that one record cannot make a pattern
_FEWEST = 30  # records


def handling_factors(history: History, edges: Floats) -> Floats | None:
    """Return mean handling times by interval and class, relative to the class's mean, or None if all are 1."""
    rows = history.rows[history.rows["service"] > 0]
    if history.options.handling_time or len(rows) < _FEWEST or "clock" in history.files[0].lacks:
        return None
    bin_of = np.unique((edges[:-1] - edges[0]) // _BIN, return_inverse=True)[1]
    place = bin_of[edges[1:-1].searchsorted(rows["entered"] - rows["day"] * DAY, "right")]
    job_class, weights = rows["job_class"].cat.codes.to_numpy(), np.nan_to_num(rows.get("served", rows["count"]))
    seconds, bins = rows["service"].to_numpy(), bin_of[-1] + 1
    means = np.bincount(job_class, seconds * weights) / np.maximum(np.bincount(job_class, weights), 1e-300)
    ratios = np.minimum(seconds / np.maximum(means[job_class], 1e-300), _LONGEST)
    common = _shrunk_bin_means(place, ratios, weights, bins)
    factors = np.tile(common[:, None], len(history.classes))
    for index in np.unique(job_class):
        own = job_class == index
        if len(history.classes) > 1:
            factors[:, index] *= _shrunk_bin_means(place[own], ratios[own] / common[place[own]], weights[own], bins)
        if weights[own].any():
            factors[:, index] /= np.average(factors[place[own], index], weights=weights[own])
    return None if np.allclose(factors, 1, atol=1e-3) else factors[bin_of]


def _shrunk_bin_means(place: Ints, ratios: Floats, weights: Floats, bins: int) -> Floats:
    """Return each bin's mean relative to the overall mean, by a shrinkage estimator.

    All are 1 unless an F-test rejects.
    """
    sizes, records = np.bincount(place, weights, bins), np.count_nonzero(weights)
    seen = sizes > 0
    if seen.sum() < 2 or records < seen.sum() + _FEWEST / 3:
        return np.ones(bins)
    ratios = ratios / np.average(ratios, weights=weights)
    means = np.where(seen, np.bincount(place, ratios * weights, bins) / np.maximum(sizes, 1e-300), 1)
    freedom = seen.sum() - 1, records - seen.sum()
    within = max((weights * (ratios - means[place]) ** 2).sum() / freedom[1], 1e-12)
    between = (sizes * (means - 1) ** 2).sum() / freedom[0]
    if special.fdtrc(*freedom, between / within) > _SIGNIFICANCE:
        return np.ones(bins)
    real = (between - within) * freedom[0] / (sizes.sum() - (sizes**2).sum() / sizes.sum())
    return 1 + (means - 1) * real * sizes / (real * sizes + within)
