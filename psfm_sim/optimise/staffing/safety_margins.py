"""What a search has learnt about the targets, and how far inside each it must aim for fresh seeds to confirm them."""

import numpy as np
from scipy import special

from psfm_sim.common.arrays import Floats
from psfm_sim.study.sample import Sample
from psfm_sim.study.target_checks import TargetChecks

_MEMORY = 0.8  # the weight that earlier samples keep in the spread, as the search moves on


class SafetyMargins:
    """Shares, variances and margins are all spans × targets."""

    def __init__(self, limits: TargetChecks, confidence: float) -> None:
        self._limits, self.confidence = limits, confidence
        self._margins = self._variance = np.zeros((len(limits.spans), len(limits.targets)))
        self._weight = 0.0
        self._seen: dict[bytes, tuple[Floats, int]] = {}

    def level(self, attempt: int) -> float:
        """Each test gets half of the risk that is left, so that testing again cannot confirm a plan by luck."""
        return 1 - (1 - self.confidence) / 2 ** (attempt + 1)

    def caps(self) -> Floats:
        return np.maximum(self._limits.caps - self._margins, self._limits.caps / 3)

    def add(self, servers: Floats, sample: Sample) -> Floats:
        """Returns the shares that fare badly, over every sample of these servers so far."""
        total, count = self._seen.get(servers.tobytes(), (np.zeros(()), 0))
        total, count = total + self._limits.shares(sample)[0] * sample.replications, count + sample.replications
        self._seen[servers.tobytes()] = total, count
        return total / count

    def aim(self, sample: Sample, test_size: int, caution: float = 1) -> None:
        """Aim far enough inside each cap that a test of so many replications is likely to confirm them all.

        `caution` scales the allowance for bad luck.
        """
        count = sample.replications
        share, error = self._limits.shares(sample, test_size)
        to_cap = np.minimum(self._limits.caps / np.maximum(share, 1e-9), 2)  # the variance grows with the share
        self._weight = _MEMORY * self._weight + count
        self._variance = self._variance + (error**2 * test_size * to_cap - self._variance) * count / self._weight
        for_all_to_pass = special.ndtri(1 - 0.25 / max(share.size, 1) ** 0.5)
        errors = special.stdtrit(test_size - 1, self.level(0)) + caution * for_all_to_pass
        self._margins = errors * np.sqrt(self._variance / test_size)

    def allow_for(self, error: float) -> None:
        """Aim further inside every cap, by this share of it."""
        self._margins = self._margins + 2 * error * self._limits.caps

    def size_to_confirm(self, test: Sample, attempt: int) -> float:
        """How large a further test must be to confirm every target, if the shares are as this one found them."""
        share, error = self._limits.shares(test)
        errors = special.ndtri(self.level(attempt + 1)) + 0.5  # and for the estimate to move the wrong way
        factor = (errors * error / np.maximum(self._limits.caps - share, 1e-12)) ** 2
        return test.replications * max(factor.max(), 1) if (share < self._limits.caps).all() else np.inf

    def tighten(self, met: list[bool], test: Sample, attempt: int) -> None:
        """Aim further inside the caps that a test did not confirm."""
        error = self._limits.shares(test)[1]
        needed = special.stdtrit(max(test.replications - 1, 1), self.level(attempt + 1)) * error
        wider = np.maximum(self._margins, needed) + error * (attempt + 1) / 2
        self._margins = np.where(np.reshape(met, error.shape), self._margins, wider)
