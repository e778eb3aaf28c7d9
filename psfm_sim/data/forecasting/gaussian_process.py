"""A Gaussian process for series of daily scores. Its kernel is a sum of effects, whose variances are fitted."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, optimize

from psfm_sim.common.arrays import Floats

_PRIOR_SD = 1.2  # the prior standard deviation of the logarithm of an effect's size
_OUTLIER_SDS = 2.0  # a day whose residual exceeds this many standard deviations gets less weight


class Posterior(NamedTuple):
    """The mean on future days, by day and series, and the covariance between those days, which all series share."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A Gaussian process with a variance for each effect.

    In its methods, `kernels` are indexed by effect, day and day, `scores` by day and series, and `noise` by day.
    """

    variances: Floats

    @classmethod
    def fitted(cls, kernels: Floats, scores: Floats, noise: Floats, usual: Floats) -> Self:
        """Return the maximum a posteriori process. Each effect's size has a lognormal prior whose median is `usual`."""
        flat, series = kernels.reshape(len(kernels), -1), scores.shape[1]

        def negative_log_posterior(logs: Floats) -> tuple[float, Floats]:
            variances = (usual * np.exp(logs)) ** 2
            factor = linalg.cho_factor(np.tensordot(variances, kernels, 1) + np.diag(noise), check_finite=False)
            inverse = linalg.cho_solve(factor, np.eye(len(noise)), check_finite=False)
            weights = inverse @ scores
            value = series * np.log(factor[0].diagonal()).sum() + (weights * scores).sum() / 2
            slope = variances * (flat @ (series * inverse - weights @ weights.T).ravel())
            return value + (logs**2).sum() / (2 * _PRIOR_SD**2), slope + logs / _PRIOR_SD**2

        bounds = [(-6, 6)] * len(usual)
        best = optimize.minimize(
            negative_log_posterior, np.zeros(len(usual)), jac=True, bounds=bounds, options={"gtol": 1e-2}
        )
        return cls((usual * np.exp(best.x)) ** 2)

    def posterior(self, kernels: Floats, scores: Floats, noise: Floats) -> Posterior:
        """Return the posterior on future days. `kernels` cover the days of the scores, and then the future days."""
        known, covariance = len(noise), self._covariance(kernels)
        noise = self._robust_noise(kernels[:, :known, :known], scores, noise)
        gain = np.linalg.solve(covariance[:known, :known] + np.diag(noise), covariance[:known, known:]).T
        return Posterior(gain @ scores, covariance[known:, known:] - gain @ covariance[:known, known:])

    def leave_one_out(self, kernels: Floats, scores: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Return the leave-one-out prediction of each day's scores, and the variance of its error, noise included."""
        inverse = np.linalg.inv(self._covariance(kernels) + np.diag(noise))
        return scores - inverse @ scores / inverse.diagonal()[:, None], 1 / inverse.diagonal()

    def _robust_noise(self, kernels: Floats, scores: Floats, noise: Floats) -> Floats:
        """Return the noise, raised on days that the others cannot explain so that no outlier drags the forecast."""
        expected, variance = self.leave_one_out(kernels, scores, noise)
        allowed = 1 + (_OUTLIER_SDS**2 - 1) / scores.shape[1] ** 0.5
        return noise + np.maximum(((scores - expected) ** 2).mean(axis=1) - allowed * variance, 0)

    def _covariance(self, kernels: Floats) -> Floats:
        return np.tensordot(self.variances, kernels, 1)
