"""Series of daily scores as a Gaussian process: a sum of effects, each as large as the history shows it to be."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, optimize

from psfm_sim.common.arrays import Floats

_DOUBT = 1.2  # in the logarithm of an effect's size, before any history is seen
_SURPRISING = 2.0  # standard deviations, beyond which a day counts for less


class Belief(NamedTuple):
    """About days to come: the mean by day and series, and the covariance between days, which the series share."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Process:
    """In its methods, `likeness` is by effect, day and day. `scores` are by day and series, with `noise` by day."""

    variances: Floats

    @classmethod
    def fitted(cls, likeness: Floats, scores: Floats, noise: Floats, usual: Floats) -> Self:
        """The likeliest sizes of the effects, given what they usually are."""
        flat, series = likeness.reshape(len(likeness), -1), scores.shape[1]

        def surprise(logs: Floats) -> tuple[float, Floats]:
            variances = (usual * np.exp(logs)) ** 2
            factor = linalg.cho_factor(np.tensordot(variances, likeness, 1) + np.diag(noise), check_finite=False)
            inverse = linalg.cho_solve(factor, np.eye(len(noise)), check_finite=False)
            weights = inverse @ scores
            value = series * np.log(factor[0].diagonal()).sum() + (weights * scores).sum() / 2
            slope = variances * (flat @ (series * inverse - weights @ weights.T).ravel())
            return value + (logs**2).sum() / (2 * _DOUBT**2), slope + logs / _DOUBT**2

        bounds = [(-6, 6)] * len(usual)
        best = optimize.minimize(surprise, np.zeros(len(usual)), jac=True, bounds=bounds, options={"gtol": 1e-2})
        return cls((usual * np.exp(best.x)) ** 2)

    def belief(self, likeness: Floats, scores: Floats, noise: Floats) -> Belief:
        """`likeness` covers the days of the scores, and then the days to come."""
        known, covariance = len(noise), self._covariance(likeness)
        noise = self._with_surprises(likeness[:, :known, :known], scores, noise)
        gain = np.linalg.solve(covariance[:known, :known] + np.diag(noise), covariance[:known, known:]).T
        return Belief(gain @ scores, covariance[known:, known:] - gain @ covariance[:known, known:])

    def left_out(self, likeness: Floats, scores: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """What the other days say that each day's scores should be, and the variance of the error, noise included."""
        inverse = np.linalg.inv(self._covariance(likeness) + np.diag(noise))
        return scores - inverse @ scores / inverse.diagonal()[:, None], 1 / inverse.diagonal()

    def _with_surprises(self, likeness: Floats, scores: Floats, noise: Floats) -> Floats:
        """More noise on the days that the others cannot explain, so that one of them does not drag the forecast."""
        expected, variance = self.left_out(likeness, scores, noise)
        allowed = 1 + (_SURPRISING**2 - 1) / scores.shape[1] ** 0.5
        return noise + np.maximum(((scores - expected) ** 2).mean(axis=1) - allowed * variance, 0)

    def _covariance(self, likeness: Floats) -> Floats:
        return np.tensordot(self.variances, likeness, 1)
