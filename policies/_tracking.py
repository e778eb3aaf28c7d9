"""What the policies that re-solve the fluid problem at each review have in common."""

import math
from collections.abc import Callable
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from psfm_sim import Directive, FluidModel, Observation, Policy, Setting

from ._rates import Estimator, credible_ratio, observed_ratio, rescaled_forecast, running_ratio, sliding_window

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

REVIEW_MINUTES = 15
_SOURCES = ("observed", "estimated", "rescaled")


class FluidPolicy(Policy):
    """A policy that turns the arrival rates and the staffing into a directive, at each review where either changed.

    Args:
        review: The time between reviews, in the scenario's time unit. By default, 15 minutes.
        rates: The source of the arrival rates. "observed" reads the true Λ. "estimated" counts the arrivals in a
            sliding window, and serves first come, first served until it has an estimate. "rescaled" multiplies the
            forecast by the ratio of the arrivals so far to those that were expected.
        window: The length of the sliding window, in the scenario's time unit. By default, two reviews.
    """

    def __init__(self, *, review: float | None = None, rates: str = "observed", window: float | None = None) -> None:
        if rates not in _SOURCES:
            raise ValueError(f"rates must be one of {', '.join(_SOURCES)}, not {rates!r}")
        if window is not None and rates != "estimated":
            raise ValueError("window has a meaning only with rates=estimated")
        self.review_every, self._window = positive("review", review), positive("window", window)
        self._source, self.observes_rates = rates, rates == "observed"
        self.watches_jobs = not self.observes_rates

    def start(self, setting: Setting) -> None:
        self.network, self.preemptive = setting.network, setting.preemptive
        self.fluid = FluidModel(setting.network)
        self.review_every = every = self.review_every or REVIEW_MINUTES * setting.minute
        self._estimate: Estimator = attrgetter("rates")
        if self._source == "estimated":
            self._estimate = sliding_window(self._window or 2 * every)
        elif self._source == "rescaled":
            self._estimate = rescaled_forecast(setting, every)
        self._solved_for = b""

    def review(self, observation: Observation) -> Directive:
        if (rates := self._estimate(observation)) is None:
            return Directive(wait_weight=1)
        if (inputs := rates.tobytes() + observation.servers.tobytes()) != self._solved_for:
            self._solved_for, self._directive = inputs, self.direct(rates, observation.servers)
        return self._directive

    def ratio_estimator(self, setting: Setting, review_every: float) -> Callable[[Observation], Floats]:
        """Return an estimator of the ratio of each class's present rate to its forecast, from the chosen source."""
        if self._source == "estimated":
            return credible_ratio(setting, self._window or 2 * review_every)
        return running_ratio(setting) if self._source == "rescaled" else observed_ratio(setting)

    def direct(self, rates: Floats, servers: Ints) -> Directive:
        """Return the directive for these arrival rates, by class, and these servers, by pool."""
        raise NotImplementedError


def positive(name: str, value: float | None) -> float | None:
    """Return the value of an option, or raise ValueError unless it is None or a number above 0."""
    if value is not None and (isinstance(value, bool | str) or not 0 < value < math.inf):
        raise ValueError(f"{name} must be a number above 0, not {value!r}")
    return value
