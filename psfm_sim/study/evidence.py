"""What a search has learnt about the targets, and how far inside each it must aim for fresh seeds to confirm them."""

import numpy as np
from scipy import special

from psfm_sim.model.arrays import Floats
from psfm_sim.study.sample import Sample
from psfm_sim.study.targets import Constraints

_BATCHES = 16  # of stratified days
_MEMORY = 0.8  # the weight that earlier samples keep in the spread, as the search moves on


class Evidence:
    """The test on fresh seeds will have `batches` of `batch` replications each."""

    def __init__(self, limits: Constraints, confidence: float, days_differ: bool) -> None:
        self._limits, self._confidence, self._days_differ = limits, confidence, days_differ
        self._margins = self._variance = np.zeros((len(limits.spans), len(limits.targets)))
        self._weight = 0.0
        self._seen: dict[bytes, tuple[Floats, int]] = {}

    def level(self, attempt: int) -> float:
        """Each test gets half of the risk that is left, so that testing again cannot confirm a plan by luck."""
        return 1 - (1 - self._confidence) / 2 ** (attempt + 1)

    def caps(self) -> Floats:
        return np.maximum(self._limits.caps - self._margins, self._limits.caps / 3)

    def add(self, servers: Floats, sample: Sample) -> Floats:
        """Returns the shares that fare badly, over every sample of these servers so far."""
        total, count = self._seen.get(servers.tobytes(), (np.zeros(()), 0))
        total, count = total + self._limits.shares(sample)[0] * sample.replications, count + sample.replications
        self._seen[servers.tobytes()] = total, count
        return total / count

    def size_test(self, sample: Sample, replications: int) -> None:
        """Lay out the test, and aim far enough inside each cap that it is likely to confirm them all."""
        self.batch = max(replications // _BATCHES, 1) if self._days_differ else 1
        self.batches, count = replications // self.batch, sample.replications
        size = min(self.batch, max(count // 8, 1))
        share, spread = self._limits.shares(sample.in_batches(size))
        to_cap = np.minimum(self._limits.caps / np.maximum(share, 1e-9), 2)  # the variance grows with the share
        self._weight = _MEMORY * self._weight + count
        self._variance = self._variance + (spread**2 * to_cap * size - self._variance) * count / self._weight
        for_all_to_pass = special.ndtri(1 - 0.25 / max(share.size, 1) ** 0.5)
        errors = special.stdtrit(self.batches - 1, self.level(0)) + for_all_to_pass
        self._margins = errors * (self._variance / self.batch / self.batches) ** 0.5

    def tighten(self, met: list[bool], test: Sample, attempt: int) -> None:
        """Aim further inside the caps that a test did not confirm."""
        error = self._limits.shares(test)[1] / self.batches**0.5
        self._margins = self._margins + ~np.reshape(met, error.shape) * error * (attempt + 1) / 2
