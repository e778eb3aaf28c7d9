"""What a policy may know about future demand: the first two moments of the arrival rates."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from psfm_sim.common.arrays import Floats, rounded_off
from psfm_sim.model.demand.distribution import Demand
from psfm_sim.model.demand.rate_path import JUST_AFTER

_PATHS, _TIMES = 64, 1024


class RateForecast:
    """The mean and the autocovariance of the rates that policies observe. They are the same in every replication."""

    def __init__(self, demand: Demand, load: Demand) -> None:
        self._demand, self._mean = demand, load.mean_path

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def mean(self, time: float) -> Floats:
        """Return each class's mean rate at a time. At a step in the rates, it is the rate just after the step."""
        return self._mean.at(time * JUST_AFTER)

    def volume(self, times: Floats) -> Floats:
        """Return the integral of each class's mean rate from 0 to each time, with a row for each time."""
        return self._mean.volume(np.clip(times, 0, self._demand.horizon))

    def covariance(self, lags: Floats) -> Floats:
        """Return the covariance of Λ(t) / E Λ(t) with its value a lag later, with a row for each lag.

        It is averaged over t in proportion to the mean rates, and is 0 if demand is certain.
        """
        known = np.arange(_TIMES) * self._demand.horizon / _TIMES
        return np.column_stack([np.interp(lags, known, column) for column in self._covariances.T])

    @cached_property
    def _covariances(self) -> Floats:
        """The covariances at equally spaced lags, from a quadrature or a fixed sample of paths."""
        times = (np.arange(_TIMES) + 0.5) * self._demand.horizon / _TIMES
        means = self._demand.mean_path.at(times)
        if self._demand.is_certain:
            return np.zeros(means.shape)
        paths, weights, _ = self._demand.paths(_PATHS)
        powers = (weight * _power(path.at(times) - means) for path, weight in zip(paths, weights, strict=True))
        joint, scale = (np.fft.irfft(power, axis=0)[:_TIMES] for power in (sum(powers), _power(means)))
        # A lag at which the mean rates hardly overlap says nothing, and the transform leaves rounding error there.
        return rounded_off(np.divide(joint, scale, out=0 * joint, where=scale > 1e-6 * scale[0]), bits=20)


def _power(series: Floats) -> Floats:
    """Return the power spectrum of each column, padded so that its inverse has no lags that wrap round."""
    return np.abs(np.fft.rfft(series, 2 * _TIMES, axis=0)) ** 2
