"""Demand that fluctuates about a profile as a mean-reverting diffusion."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from psfm_sim.common.arrays import Floats, product, sum_by
from psfm_sim.model.demand.distribution import FEWEST_STRATA, MIDDLES, RANK_EDGES, Demand, DemandPoints, require_room
from psfm_sim.model.demand.rate_path import RatePath
from psfm_sim.model.distributions import Distribution


class DiffusionDemand(Demand):
    """A profile times a lognormal factor of mean 1 for each class.

    The factor's logarithm is a stationary Ornstein–Uhlenbeck process. It is sampled exactly every `step` and held
    constant in between, so its distribution is the same at every time.
    """

    def __init__(
        self,
        profile: RatePath,
        cv: Floats,
        correlation: Floats,
        reversion_time: float,
        step: float,
        level: Distribution | None,
    ) -> None:
        super().__init__([profile], [1], level)
        self.log_sd = np.sqrt(np.log1p(cv**2))
        self.reversion_time, self.step = reversion_time, step
        self._loadings = _loadings(correlation)

    @property
    def unbounded_because(self) -> str | None:
        return "demand is a diffusion, which has no upper bound" if self.log_sd.any() else super().unbounded_because

    def points(self, edges: Floats, budget: int) -> DemandPoints:
        from scipy.stats import qmc

        shapes = self._shape_points(edges, budget // FEWEST_STRATA)
        each = 2 ** int(math.log2(max(budget // len(shapes.rates), min(FEWEST_STRATA, budget))))
        require_room(shapes.rates.size * each)
        # Every period uses the same Sobol points, so that a steady demand has a steady fluid path.
        place = np.arange(len(shapes.period)) - shapes.period.searchsorted(shapes.period)
        chosen = (place[:, None] * each + np.arange(each)).ravel()
        sequence = qmc.Sobol(len(self.log_sd) + 1, rng=0).random_base2(math.ceil(math.log2(chosen.max() + 1)))
        sobol = sequence[chosen] + 2.0**-32
        factors = self._factors(product(special.ndtri(sobol[:, :-1]), self._loadings))
        if self.level:
            factors *= self.level.quantile(sobol[:, -1:])
        # Matching the mean over each period removes the error from the part of the cost that is linear in Λ.
        duration, period = (shapes.duration / each).repeat(each), shapes.period.repeat(each)
        base = shapes.rates.repeat(each, axis=0)
        wanted = sum_by(period, base * duration[:, None], len(edges) - 1) * self._mean_level
        drawn = sum_by(period, base * factors * duration[:, None], len(edges) - 1)
        return DemandPoints(base * factors * (wanted / np.maximum(drawn, 1e-300))[period], duration, period)

    @cached_property
    def _volume_gradient(self) -> Floats:
        """The gradient of the logarithm of the run's volume with respect to the shocks."""
        edges = np.append(self._times, self.horizon)
        shares = np.diff(self.profiles[0].volume(edges), axis=0) / max(self._volumes[0], 1e-300)
        slope = _autoregression((shares * self.log_sd)[::-1], self._autocorrelation)[::-1]
        slope[1:] *= math.sqrt(1 - self._autocorrelation**2)
        return product(slope, self._loadings.T)

    @property
    def _times(self) -> Floats:
        return np.arange(0, self.horizon, self.step)

    @property
    def _autocorrelation(self) -> float:
        return math.exp(-self.step / self.reversion_time)

    def _shape_strata(self) -> tuple[Floats, Floats]:
        return RANK_EDGES, np.exp(np.sqrt((self._volume_gradient**2).sum()) * special.ndtri(MIDDLES))

    def _sample_shape(self, generator: np.random.Generator, rank: float) -> RatePath:
        """Sample a path. The rank sets the shocks' component in the direction that most raises the volume."""
        times, slope = self._times, self._volume_gradient
        shocks = generator.standard_normal(slope.shape)
        if size := np.sqrt((slope**2).sum()):
            wanted = special.ndtri(np.clip(rank, 1e-15, 1 - 1e-15))
            shocks += slope / size * (wanted - (shocks * slope).sum() / size)
        shocks = product(shocks, self._loadings)
        shocks[1:] *= math.sqrt(1 - self._autocorrelation**2)
        normals = _autoregression(shocks, self._autocorrelation)
        path = self.profiles[0].split_at(times)
        return path.times(self._factors(normals)[times.searchsorted(path.edges[:-1], side="right") - 1])

    def _factors(self, normals: Floats) -> Floats:
        return np.exp(self.log_sd * normals - self.log_sd**2 / 2)


def _autoregression(shocks: Floats, autocorrelation: float) -> Floats:
    """Return z, where z[k] = shocks[k] + autocorrelation × z[k − 1]. It takes log₂ n vectorised passes."""
    sums, lag = shocks.copy(), 1
    while lag < len(sums):
        sums[lag:] += autocorrelation**lag * sums[:-lag]
        lag *= 2
    return sums


def _loadings(correlation: Floats) -> Floats:
    """Return the factor loadings: a square root of the matrix by Cholesky's method, which is unique.

    If the classes are positively correlated, their sum is the first factor, since Sobol points are most evenly spread
    in their first dimension.
    """
    size = len(correlation)
    common = [np.ones(size)] if correlation.sum() > size else []
    rest, rows = correlation.astype(float), []
    for mix in (*common, *np.eye(size)):
        covariances = product(rest, mix)
        if (variance := product(covariances, mix)) > 1e-9:
            rows.append(covariances / np.sqrt(variance))
            rest -= np.outer(rows[-1], rows[-1])
    return np.vstack([*rows, np.zeros((size, size))])[:size]
