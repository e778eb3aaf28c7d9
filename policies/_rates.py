"""Arrival rates for a policy that cannot observe Λ (Section 8)."""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from psfm_sim import InputError, Observation, Setting

Estimator = Callable[[Observation], NDArray[np.float64] | None]

_PRIOR_ARRIVALS = 20  # the forecast has the weight of this many arrivals, so the first few cannot swing it


def sliding_window(window: float) -> Estimator:
    """Return an estimator of the arrival rates since the latest review that is at least `window` ago.

    At time 0 it has no data, and returns None.
    """
    history: deque[tuple[float, NDArray[np.int64]]] = deque()

    def estimate(observation: Observation) -> NDArray[np.float64] | None:
        now = observation.time
        history.append((now, observation.arrivals))
        while len(history) > 2 and history[1][0] <= now - window * (1 - 1e-9):
            history.popleft()
        then, arrivals = history[0]
        return (observation.arrivals - arrivals) / (now - then) if now > then else None

    return estimate


def rescaled_forecast(setting: Setting, ahead: float) -> Estimator:
    """Return an estimator that scales the forecast for the next `ahead` by actual over expected arrivals so far."""
    expected = setting.expected_arrivals
    if expected is None:
        raise InputError("rates=rescaled needs a forecast, and a trace has none; use rates=estimated")

    def estimate(observation: Observation) -> NDArray[np.float64]:
        now, end = observation.time, min(observation.time + ahead, setting.horizon)
        ratio = (observation.arrivals.sum() + _PRIOR_ARRIVALS) / (expected(now).sum() + _PRIOR_ARRIVALS)
        return ratio * np.maximum(expected(end) - expected(now), 0) / (end - now)

    return estimate
