"""What the policies that re-solve the fluid problem at each review have in common."""

import math

import numpy as np
from numpy.typing import NDArray

from psfm_sim import Directive, FluidModel, Observation, Policy, Setting

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_REVIEW_MINUTES = 15


class FluidPolicy(Policy):
    """Turns arrival rates and staffing into a directive, again whenever either has changed at a review.

    Args:
        review: The time between reviews, in the scenario's unit. By default, 15 minutes.
    """

    observes_rates = True

    def __init__(self, *, review: float | None = None) -> None:
        self.review_every = positive("review", review)

    def start(self, setting: Setting) -> None:
        self.network = setting.network
        self.fluid = FluidModel(setting.network)
        self.review_every = self.review_every or _REVIEW_MINUTES * setting.minute
        self._solved_for = b""

    def review(self, observation: Observation) -> Directive:
        assert observation.rates is not None
        if (inputs := observation.rates.tobytes() + observation.servers.tobytes()) != self._solved_for:
            self._solved_for, self._directive = inputs, self.direct(observation.rates, observation.servers)
        return self._directive

    def direct(self, rates: Floats, servers: Ints) -> Directive:
        raise NotImplementedError


def positive(name: str, value: float | None) -> float | None:
    """Check an option that may be absent."""
    if value is not None and (isinstance(value, bool | str) or not 0 < value < math.inf):
        raise ValueError(f"{name} must be a number above 0, not {value!r}")
    return value
