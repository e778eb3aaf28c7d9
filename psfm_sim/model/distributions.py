"""Distributions of non-negative quantities: service times, patience, and the level of demand."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from psfm_sim.common.arrays import Floats, product
from psfm_sim.common.validation import KeyProblem, NonNegative, Positive, Spec

_Cv = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=100)]


class Distribution(Spec):
    """A distribution on [0, ∞). Its functions take and return arrays."""

    distribution: str

    @property
    def expectation(self) -> float:
        raise NotImplementedError

    @property
    def atoms(self) -> Floats | None:
        """The equally likely values of a discrete distribution, in increasing order; None if it is continuous."""
        return None

    @property
    def maximum(self) -> float:
        return math.inf

    def quantile(self, probability: Floats) -> Floats:
        raise NotImplementedError

    def survival(self, time: Floats) -> Floats:
        """Return P(X > time)."""
        raise NotImplementedError

    def partial_mean(self, time: Floats) -> Floats:
        """Return E[X; X ≤ time]."""
        raise NotImplementedError

    def capped_mean(self, time: Floats) -> Floats:
        """Return E[min(X, time)], for a finite time."""
        return self.partial_mean(time) + time * self.survival(time)

    def strata(self, count: int) -> tuple[Floats, Floats]:
        """Return quadrature nodes and their probabilities: the atoms if discrete, else the means of `count` strata.

        Conditional means integrate a piecewise-linear cost exactly, except in strata that hold a kink. The strata are
        narrowest in the tails, where generous staffing puts the kink.
        """
        if self.atoms is not None:
            values, repeats = np.unique(self.atoms, return_counts=True)
            return values, repeats / repeats.sum()
        edges = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        partial = np.concatenate([[0], self.partial_mean(self.quantile(edges[1:-1])), [self.expectation]])
        return np.maximum(np.diff(partial), 0) / np.diff(edges), np.diff(edges)


class _WithMean(Distribution):
    mean: Positive

    @property
    def expectation(self) -> float:
        return self.mean


class Exponential(_WithMean):
    def quantile(self, probability: Floats) -> Floats:
        return -self.mean * np.log1p(-probability)

    def survival(self, time: Floats) -> Floats:
        return np.exp(-time / self.mean)

    def partial_mean(self, time: Floats) -> Floats:
        return self.mean * special.gammainc(2, time / self.mean)


class Gamma(_WithMean):
    cv: _Cv

    @property
    def shape(self) -> float:
        return self.cv**-2

    @property
    def scale(self) -> float:
        return self.mean * self.cv**2

    def quantile(self, probability: Floats) -> Floats:
        return self.scale * special.gammaincinv(self.shape, probability)

    def survival(self, time: Floats) -> Floats:
        return special.gammaincc(self.shape, time / self.scale)

    def partial_mean(self, time: Floats) -> Floats:
        return self.mean * special.gammainc(self.shape + 1, time / self.scale)


class Lognormal(_WithMean):
    cv: _Cv

    @property
    def log_sd(self) -> float:
        return math.sqrt(math.log1p(self.cv**2))

    @property
    def log_mean(self) -> float:
        return math.log(self.mean) - self.log_sd**2 / 2

    def quantile(self, probability: Floats) -> Floats:
        return np.exp(self.log_mean + self.log_sd * special.ndtri(probability))

    def survival(self, time: Floats) -> Floats:
        return special.ndtr(-self._standardise(time))

    def partial_mean(self, time: Floats) -> Floats:
        return self.mean * special.ndtr(self._standardise(time) - self.log_sd)

    def _standardise(self, time: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(time) - self.log_mean) / self.log_sd


class Uniform(Distribution):
    low: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.high < self.low:
            raise KeyProblem(("high",), f"must be at least low ({self.low:g}), not {self.high:g}")
        return self

    @property
    def expectation(self) -> float:
        return (self.low + self.high) / 2

    @property
    def maximum(self) -> float:
        return self.high

    def quantile(self, probability: Floats) -> Floats:
        return self.low + (self.high - self.low) * probability

    def survival(self, time: Floats) -> Floats:
        return np.clip((self.high - time) / (self.high - self.low), 0, 1)

    def partial_mean(self, time: Floats) -> Floats:
        return (1 - self.survival(time)) * (self.low + np.clip(time, self.low, self.high)) / 2


class Triangular(Distribution):
    low: NonNegative
    mode: NonNegative
    high: Positive

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise KeyProblem(("mode",), f"must be from low ({self.low:g}) to high ({self.high:g}), not {self.mode:g}")
        return self

    @property
    def expectation(self) -> float:
        return (self.low + self.mode + self.high) / 3

    @property
    def maximum(self) -> float:
        return self.high

    def quantile(self, probability: Floats) -> Floats:
        rising, falling = self._normalisers
        below = self.low + np.sqrt(probability * rising)
        return np.where(below < self.mode, below, self.high - np.sqrt((1 - probability) * falling))

    def survival(self, time: Floats) -> Floats:
        before, after = self._tail_probabilities(time)
        return np.where(time < self.mode, 1 - before, after)

    def partial_mean(self, time: Floats) -> Floats:
        time = np.clip(time, self.low, self.high)
        before, after = self._tail_probabilities(time)
        rising = before * (self.low + 2 * time) / 3
        return np.where(time < self.mode, rising, self.expectation - after * (self.high + 2 * time) / 3)

    @property
    def _normalisers(self) -> tuple[float, float]:
        width = self.high - self.low
        return max(width * (self.mode - self.low), 1e-200), max(width * (self.high - self.mode), 1e-200)

    def _tail_probabilities(self, time: Floats) -> tuple[Floats, Floats]:
        """Return P(X < time), valid for a time before the mode, and P(X > time), valid for a time after it."""
        rising, falling = self._normalisers
        before = np.clip(time, self.low, self.mode) - self.low
        after = self.high - np.clip(time, self.mode, self.high)
        return before**2 / rising, after**2 / falling


class Hyperexponential(Distribution):
    """A mixture of exponential distributions."""

    means: Annotated[tuple[Positive, ...], Field(min_length=1)]
    weights: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _one_weight_each(self) -> Self:
        if len(self.weights) != len(self.means) or not any(self.weights):
            raise KeyProblem(("weights",), f"give one for each of the {len(self.means)} means, and not all 0")
        return self

    @property
    def chances(self) -> Floats:
        return np.array(self.weights) / sum(self.weights)

    @property
    def expectation(self) -> float:
        return float(product(self.chances, np.array(self.means)))

    def quantile(self, probability: Floats) -> Floats:
        """Return the quantiles, by Newton's method on the log of the survival function.

        That function is convex, so steps from 0 never overshoot.
        """
        time, wanted = np.zeros(np.shape(probability)), np.log1p(-np.minimum(probability, 1 - 1e-16))
        for _ in range(100):
            alive = self._by_phase(time)
            hazard = product(alive, 1 / np.array(self.means)) / alive.sum(axis=-1)
            step = (np.log(alive.sum(axis=-1)) - wanted) / hazard
            time = time + np.maximum(step, 0)
            if (step <= 1e-13 * time).all():
                break
        return time

    def survival(self, time: Floats) -> Floats:
        return self._by_phase(time).sum(axis=-1)

    def partial_mean(self, time: Floats) -> Floats:
        return product(special.gammainc(2, np.divide.outer(time, self.means)), self.chances * self.means)

    def _by_phase(self, time: Floats) -> Floats:
        return self.chances * np.exp(-np.divide.outer(time, self.means))


class _Discrete(Distribution):
    @property
    def atoms(self) -> Floats:
        raise NotImplementedError

    @property
    def expectation(self) -> float:
        return float(self.atoms.mean())

    @property
    def maximum(self) -> float:
        return float(self.atoms[-1])

    def quantile(self, probability: Floats) -> Floats:
        atoms = self.atoms
        return atoms[np.minimum((probability * len(atoms)).astype(int), len(atoms) - 1)]

    def survival(self, time: Floats) -> Floats:
        atoms = self.atoms
        return 1 - np.searchsorted(atoms, time, side="right") / len(atoms)

    def partial_mean(self, time: Floats) -> Floats:
        atoms = self.atoms
        return np.append(0, atoms.cumsum())[np.searchsorted(atoms, time, side="right")] / len(atoms)


class Fixed(_Discrete):
    value: Positive

    @property
    def atoms(self) -> Floats:
        return np.array([self.value])


class Empirical(_Discrete):
    values: Annotated[tuple[NonNegative, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _not_all_zero(self) -> Self:
        if max(self.values) < 1e-12:
            raise KeyProblem(("values",), "at least one value must be above 0")
        return self

    @property
    def atoms(self) -> Floats:
        return np.sort(self.values)


def race(service: Distribution, patience: Distribution) -> tuple[float, float]:
    """Return the probability that a service ends before its job abandons, and the mean time until either happens."""
    if isinstance(service, Exponential) and isinstance(patience, Exponential):
        time = 1 / (1 / service.mean + 1 / patience.mean)
        return time / service.mean, time
    if patience.atoms is not None:
        times, chances = patience.strata(0)
        return float(product(chances, 1 - service.survival(times))), float(product(chances, service.capped_mean(times)))
    times, chances = service.strata(4096)
    return float(product(chances, patience.survival(times))), float(product(chances, patience.capped_mean(times)))
