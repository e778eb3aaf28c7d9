"""Fitting a distribution to service times."""

from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.model.distributions import Distribution, Exponential, Gamma, Lognormal

_FEWEST = 20
_POOR_FIT = 0.05
_STRATA = 50


class FittedDistribution(NamedTuple):
    """A distribution, whose `table` is as in a scenario. `misfit` is each candidate's Kolmogorov–Smirnov distance."""

    table: Any
    name: str
    mean: float
    cv: float | None
    misfit: dict[str, float]

    @classmethod
    def from_mean(cls, mean: float) -> "FittedDistribution":
        return cls(mean, "exponential", mean, None, {})


def fit_distribution(times: Floats) -> FittedDistribution:
    """Return the candidate that fits best by the method of moments. The exponential is kept unless rejected.

    If no candidate fits a large sample, the result is an empirical distribution.
    """
    times = np.sort(times)
    mean, cv = float(times.mean()), min(float(times.std() / times.mean()), 100)
    if len(times) < _FEWEST:
        return FittedDistribution.from_mean(mean)
    if cv < 1e-3:
        return FittedDistribution({"distribution": "fixed", "value": mean}, "fixed", mean, 0, {})
    candidates = {
        "exponential": Exponential(distribution="exponential", mean=mean),
        "gamma": Gamma(distribution="gamma", mean=mean, cv=cv),
        "lognormal": Lognormal(distribution="lognormal", mean=mean, cv=cv),
    }
    misfit = {name: _ks_distance(times, distribution) for name, distribution in candidates.items()}
    chance, best = 1.2 / len(times) ** 0.5, min(misfit, key=misfit.__getitem__)
    if misfit["exponential"] <= min(misfit[best] + chance, _POOR_FIT + chance):
        return FittedDistribution(mean, "exponential", mean, cv, misfit)
    if misfit[best] > _POOR_FIT + chance and len(times) >= 4 * _STRATA:
        edges = np.linspace(0, len(times), _STRATA + 1)
        sums = np.interp(edges, np.arange(len(times) + 1), np.append(0, times.cumsum()))
        values = (np.diff(sums) / np.diff(edges)).tolist()
        return FittedDistribution({"distribution": "empirical", "values": values}, "empirical", mean, cv, misfit)
    return FittedDistribution(candidates[best].model_dump(), best, mean, cv, misfit)


def _ks_distance(ordered: Floats, distribution: Distribution) -> float:
    """Return the Kolmogorov–Smirnov distance at midpoints between distinct values, so that rounding adds nothing."""
    places = np.flatnonzero(np.diff(ordered))
    places = places[:: len(places) // 500 + 1]
    below = 1 - distribution.survival((ordered[places] + ordered[places + 1]) / 2)
    return float(np.abs(below - (places + 1) / len(ordered)).max()) if len(places) > 3 else 1.0
