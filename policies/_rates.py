"""Arrival rates for a policy that cannot observe Λ (Section 8)."""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from psfm_sim import InputError, Observation, Setting

Floats = NDArray[np.float64]
Estimator = Callable[[Observation], Floats | None]
RatioEstimator = Callable[[Observation], Floats]

_PRIOR_ARRIVALS = 20  # the forecast has the weight of this many arrivals, so the first few cannot swing it


def sliding_window(window: float) -> Estimator:
    """Return an estimator of the arrival rates in a sliding window. At time 0 it has no data, and returns None."""
    counted = _window_counter(window)

    def estimate(observation: Observation) -> Floats | None:
        then, arrivals = counted(observation)
        return arrivals / (observation.time - then) if observation.time > then else None

    return estimate


def rescaled_forecast(setting: Setting, ahead: float) -> Estimator:
    """Return an estimator that scales the forecast for the next `ahead` by actual over expected arrivals so far."""
    ratio, expected = running_ratio(setting), _expected_arrivals(setting)

    def estimate(observation: Observation) -> Floats:
        now, end = observation.time, min(observation.time + ahead, setting.horizon)
        return ratio(observation) * np.maximum(expected(end) - expected(now), 0) / (end - now)

    return estimate


def observed_ratio(setting: Setting) -> RatioEstimator:
    """Return a function that gives the true rates divided by their forecast."""
    forecast = setting.rate_forecast
    assert forecast

    def estimate(observation: Observation) -> Floats:
        assert observation.rates is not None
        return (observation.rates + 1e-300) / (forecast.mean(observation.time) + 1e-300)

    return estimate


def running_ratio(setting: Setting) -> RatioEstimator:
    """Return an estimator of that ratio from all the arrivals so far. It is the same for every class."""
    expected = _expected_arrivals(setting)

    def estimate(observation: Observation) -> Floats:
        ratio = (observation.arrivals.sum() + _PRIOR_ARRIVALS) / (expected(observation.time).sum() + _PRIOR_ARRIVALS)
        return np.full(len(observation.arrivals), ratio)

    return estimate


def credible_ratio(setting: Setting, window: float) -> RatioEstimator:
    """Return an estimator of that ratio from each class's arrivals in a sliding window.

    It is Bühlmann's credibility estimator, which trusts the counts as far as the rates vary more than Poisson noise.
    """
    assert setting.rate_forecast
    counted, expected = _window_counter(window), _expected_arrivals(setting)
    variance = setting.rate_forecast.covariance(np.zeros(1))[0]

    def estimate(observation: Observation) -> Floats:
        then, arrivals = counted(observation)
        return (1 + variance * arrivals) / (1 + variance * (expected(observation.time) - expected(then)))

    return estimate


def _window_counter(window: float) -> Callable[[Observation], tuple[float, NDArray[np.int64]]]:
    """Return a function that gives the latest review that is at least `window` ago, and the arrivals since then."""
    history: deque[tuple[float, NDArray[np.int64]]] = deque()

    def count(observation: Observation) -> tuple[float, NDArray[np.int64]]:
        history.append((observation.time, observation.arrivals))
        while len(history) > 2 and history[1][0] <= observation.time - window * (1 - 1e-9):
            history.popleft()
        then, arrivals = history[0]
        return then, observation.arrivals - arrivals

    return count


def _expected_arrivals(setting: Setting) -> Callable[[float], Floats]:
    if setting.expected_arrivals is None:
        raise InputError("rates=rescaled needs a forecast, and a trace has none; use rates=estimated")
    return setting.expected_arrivals
