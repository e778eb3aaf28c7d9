"""From the values of replications to means, ratios and shares, with intervals that hold on skewed days too."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from psfm_sim.common.arrays import Flags, Floats, product
from psfm_sim.model.demand.stratification import whole_sets
from psfm_sim.study.statistics.estimates import Estimate, Share

FEWEST = 10  # replications that can support a verdict
AMPLE = 30  # and those that can, even if a few of them hold most of the variation
_SKEWED = 0.5  # the skewness of a mean whose variation comes from about four replications

# Scouts are days from the busiest stratum. They show how far its one replication may be from that stratum's mean.
_TAIL_DEPTHS = np.array([1 / 2, 1 / 8, 1 / 40])  # the share of the stratum that is busier still
_TAIL_WEIGHTS = np.array([3 / 4, 3 / 16, 1 / 16])


def tail_ranks(count: int) -> list[float]:
    return (1 - _TAIL_DEPTHS / count).tolist() if count >= FEWEST else []


@dataclass(frozen=True, eq=False)
class Design:
    """How some replications were drawn. Values have a row for each, and then one for each scout, if any were run.

    Scouts only widen intervals: a mean is always the plain mean of the replications.

    Attributes:
        ranks: Of the replications, if their days were stratified. Otherwise they are independent and alike.
    """

    count: int
    ranks: Floats | None = None

    def means(self, values: Floats) -> Floats:
        return values[: self.count].mean(axis=0)

    def mean(self, values: Floats) -> Estimate:
        return Estimate(float(self.means(values)), float(self.half_widths(values)))

    def linearised(self, numerators: Floats, denominators: Floats) -> Floats:
        """Values whose mean is the ratio of the sums, and whose spread is that ratio's by the delta method."""
        typical = self.means(denominators)
        typical = np.where(typical > 0, typical, np.nan)
        ratio = self.means(numerators) / typical
        return ratio + (numerators - ratio * denominators) / typical

    def ratio(self, numerators: Floats, denominators: Floats) -> Estimate:
        total = denominators[: self.count].sum()
        mean = numerators[: self.count].sum() / total if total > 0 else math.nan
        return Estimate(float(mean), float(self.half_widths(self.linearised(numerators, denominators))))

    def share(self, some: Floats, jobs: Floats) -> Share:
        """The share that some jobs are of all."""
        return Share(self.ratio(some, jobs).mean, float(self.share_half_widths(some, jobs)))

    def share_half_widths(self, some: Floats, jobs: Floats, confidence: float = 0.95) -> Floats:
        """Never less than the share that so many jobs could hide, though not one of it was seen."""
        hidden = -math.log((1 - confidence) / 2) / np.maximum(jobs[: self.count].sum(axis=0), 1)
        return np.maximum(self.half_widths(self.linearised(some, jobs), confidence), np.minimum(hidden, 1))

    def half_widths(self, values: Floats, confidence: float = 0.95) -> Floats:
        """Of Student's interval, widened for any skewness beyond chance by Johnson's (1978) term."""
        if self.count < 2:
            return np.full(values.shape[1:], np.nan)
        # Differences between neighbours overlap, which costs a third of the degrees of freedom.
        freedom = self.count - 1 if self.ranks is None else max(2 * (self.count - 1) / 3, 1)
        quantile = special.stdtrit(freedom, (1 + confidence) / 2)
        by_chance = 2 * math.sqrt(6) / self.count
        skewness = np.maximum(self._skewness(values) - by_chance, 0)
        return (quantile + skewness * (2 * quantile**2 + 1) / 6) * self.standard_errors(values)

    def standard_errors(self, values: Floats) -> Floats:
        count = self.count
        if count < 2:
            return np.full(values.shape[1:], np.nan)
        if self.ranks is None:
            return (values - values[0]).std(axis=0, ddof=1) / math.sqrt(count)
        ordered, tail_runs = values[self.ranks.argsort()], values[count:]
        variance = np.zeros(values.shape[1:])
        for strata, members in whole_sets(count).items():
            # Days half a stratum apart differ as much as two days in one stratum, or more.
            apart = max(round(count / strata / 2), 1)
            variance += members * ((ordered[apart:] - ordered[:-apart]) ** 2).mean(axis=0) / 2
        if len(tail_runs):
            variance += product(np.moveaxis(tail_runs - ordered[-1], 0, -1), _TAIL_WEIGHTS) ** 2
        return np.sqrt(variance) / count

    def is_skewed(self, values: Floats) -> Flags:
        """Whether a few replications hold most of the variation, so that others not yet seen could hold more."""
        return self._skewness(values) > _SKEWED

    def _skewness(self, values: Floats) -> Floats:
        """Of the mean, in size."""
        if self.ranks is None:
            cubes = ((values - values[0] - (values - values[0]).mean(axis=0)) ** 3).sum(axis=0)
        else:
            ordered = values[self.ranks.argsort()[:-1]]  # the scouts answer for the busiest
            departures = ordered[1:-1] - (ordered[:-2] + ordered[2:]) / 2
            cubes = (departures**3).sum(axis=0) * 4 / 3  # the neighbours take a quarter off the third moment
        return np.abs(cubes) / np.maximum((self.count * self.standard_errors(values)) ** 3, 1e-300)


def mean_of(values: Floats) -> Estimate:
    """Of independent values."""
    return Design(len(values)).mean(values)
