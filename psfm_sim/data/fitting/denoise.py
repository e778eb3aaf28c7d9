"""Estimating the arrival rates behind noisy counts.

A count varies as its rate does, plus Poisson noise of known variance. Each component of the variation is measured
against that noise, and shrunk to the variance that remains without it. The aim is the right distribution of rates,
on which staffing depends. The posterior mean of each single day would vary too little.
"""

from itertools import pairwise

import numpy as np
from scipy.fft import dct, idct

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.history.calendar import weekday_of
from psfm_sim.data.history.history import Grid

_UNLIKE = 0.05


def day_kinds(grid: Grid, different: float = _UNLIKE) -> Ints:
    """Return a group number for each weekday.

    Weekdays share a group unless their median counts differ significantly, and by more than the share `different`.
    """
    weekday, kinds = weekday_of(grid.days), np.zeros(7, np.int64)
    blocks = np.unique(np.linspace(0, grid.counts.shape[1], 9).astype(int))[:-1]
    totals = np.add.reduceat((grid.counts / np.maximum(grid.seen, 1)).sum(axis=2), blocks, axis=1)
    usual = {day: np.median(totals[weekday == day], axis=0) for day in range(7) if (weekday == day).sum() > 1}
    leaders: list[int] = []
    for day in sorted(usual, key=lambda day: -usual[day].sum()):
        for leader in leaders:
            pair = totals[weekday == day], totals[weekday == leader]
            chance = sum(np.sqrt(part.var(axis=0, ddof=1) / len(part)).sum() for part in pair)
            if np.abs(usual[day] - usual[leader]).sum() <= max(different * usual[leader].sum(), 2.5 * chance):
                kinds[day] = kinds[leader]
                break
        else:
            kinds[day] = len(leaders)
            leaders.append(day)
    return kinds


def rates(grid: Grid) -> Floats:
    """Return the arrivals per second, by day, interval and class."""
    kind, expected = day_kinds(grid)[weekday_of(grid.days)], np.zeros(grid.counts.shape)
    for alike in (kind == value for value in np.unique(kind)):
        expected[alike] = _expected_counts(grid.counts[alike], grid.seen[alike], np.diff(grid.edges))
    return expected / np.diff(grid.edges)[:, None]


def usual_day(counts: Floats, seen: Floats, widths: Floats) -> Floats:
    """Return the mean arrivals of similar days by interval and class, with the intraday profile smoothed."""
    raw = _raw_profile(counts, seen, widths)
    smooth = _smoothed(raw * len(counts), widths)
    return smooth * _ratio(raw.sum(axis=0), smooth.sum(axis=0), 0)


def _expected_counts(counts: Floats, seen: Floats, widths: Floats) -> Floats:
    """Return the denoised arrivals of similar days, by day, interval and class."""
    days = len(counts)
    raw = _raw_profile(counts, seen, widths)
    coverage = _ratio((seen * raw).sum(axis=1), raw.sum(axis=0), 1)
    totals = _ratio(counts.sum(axis=1), coverage, raw.sum(axis=0))
    mean = totals.mean(axis=0)
    profile = _smoothed(raw * days, widths)
    profile = _ratio(profile, profile.sum(axis=0), 0)

    noise = np.sqrt(np.maximum(mean * _ratio(np.ones_like(coverage), coverage, 0).mean(axis=0), 1e-12))
    levels = np.maximum(mean + noise * _shrink_to_signal((totals - mean) / noise, max(days - 1, 1), caution=0), 0)

    # These are the standardised residuals from the day's level and the usual profile, by frequency within the day.
    usual = totals[:, None] * _ratio(raw, raw.sum(axis=0), 0) * seen
    waves = dct(_ratio(counts - usual, np.sqrt(usual), 0), axis=1, norm="ortho")
    filled = np.maximum((usual > 0).mean(axis=(0, 1)), 1e-12) ** 0.5
    kept = np.zeros(waves.shape)
    for low, high in pairwise(_bands(waves.shape[1]) if days > 1 else []):
        band = waves[:, low:high].reshape(-1, waves.shape[2]) / filled
        kept[:, low:high] = (_shrink_to_signal(band, (days - 1) * (high - low), caution=2) * filled).reshape(
            days, high - low, -1
        )
    smooth = levels[:, None] * profile
    expected = np.maximum(smooth + np.sqrt(smooth) * idct(kept, axis=1, norm="ortho") * (seen > 0), 0)
    return expected * _ratio(mean, expected.sum(axis=1).mean(axis=0), 0)


def _raw_profile(counts: Floats, seen: Floats, widths: Floats) -> Floats:
    """Return the mean count in each interval. One that is never observed is closed, or interpolated if days are few."""
    level = np.ones((len(counts), 1, counts.shape[2]))
    for _ in range(8):  # a day with gaps must not bias the profile by its own level
        profile = _ratio(counts.sum(axis=0), (seen * level).sum(axis=0), 0)
        level = _ratio(counts.sum(axis=1), (seen * profile).sum(axis=1), 1)[:, None]
    profile *= level.mean(axis=0)
    known = seen.sum(axis=0) > 0
    closed = ~known.any(axis=1) & (len(counts) > 2)
    for column, observed in zip(profile.T, known.T, strict=True):
        if observed.any():
            places = np.flatnonzero(observed)
            gaps = ~observed & ~closed & (np.arange(len(column)) > places[0]) & (np.arange(len(column)) < places[-1])
            column[gaps] = np.interp(np.flatnonzero(gaps), places, (column / widths)[places]) * widths[gaps]
    return profile


def _smoothed(counts: Floats, widths: Floats) -> Floats:
    """Return each class's smoothed profile. The Anscombe transform first gives the counts a variance of about 1."""
    smooth, fraction = np.zeros(counts.shape), widths / widths.max()
    is_open = counts.any(axis=1)
    for index in np.flatnonzero(counts.any(axis=0)):
        waves = dct(2 * np.sqrt((counts[:, index] / fraction)[is_open] + 3 / 8), norm="ortho")
        for low, high in pairwise(_bands(len(waves))):
            waves[low:high] = _shrink_to_signal(waves[low:high, None], high - low, caution=1)[:, 0]
        shape = np.maximum(np.maximum(idct(waves, norm="ortho"), 0) ** 2 / 4 - 3 / 8, 0) * fraction[is_open]
        smooth[is_open, index] = shape if shape.any() else counts[is_open, index]
    return smooth


def _shrink_to_signal(values: Floats, freedom: int, caution: float) -> Floats:
    """Shrink rows of signal plus unit noise, along each principal axis, to the variance of the signal alone.

    An axis is dropped if noise alone could explain it, to within `caution` standard errors.
    """
    left, sizes, right = np.linalg.svd(values, full_matrices=False)
    variance, ratio = sizes**2 / freedom, (values.shape[1] - 1) / freedom
    # Noise spreads the eigenvalues up to the upper edge of the Marchenko–Pastur distribution.
    threshold = (1 + np.sqrt(ratio)) ** 2 + caution * np.sqrt(2 / freedom) if caution or ratio > 0.5 else 1
    return (
        left
        * sizes
        * np.sqrt(np.where(variance > threshold, 1 - max(ratio, 1) / np.maximum(variance, max(ratio, 1)), 0))
    ) @ right


def _bands(count: int) -> list[int]:
    """Return the edges of the octaves of frequency, leaving out the constant term."""
    return sorted({min(edge, count) for edge in (1, *(2 ** np.arange(2, 18)).tolist())})


def _ratio(top: Floats, bottom: Floats, otherwise: Floats | float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
