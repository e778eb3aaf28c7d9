"""Means and ratios over replications, with 95% confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from psfm_sim.model.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A simulated figure and the half-width of its 95% interval.

    The mean is NaN where it has no meaning (the wait in a class with no arrivals), and the half-width is NaN after a
    single replication.
    """

    mean: float
    half_width: float

    @property
    def low(self) -> float:
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        return self.mean + self.half_width

    @property
    def significant(self) -> bool:
        """Whether the interval excludes zero."""
        return abs(self.mean) > self.half_width

    def to_dict(self) -> dict[str, float | None]:
        return {name: value if math.isfinite(value) else None for name, value in vars(self).items()}

    def __format__(self, spec: str) -> str:
        """With no format, rounded to two digits of the half-width. A format ending in % gives percentages."""
        if math.isnan(self.mean):
            return "n/a"
        scale, unit = (100, "%") if spec.endswith("%") else (1, "")
        mean, half_width = self.mean * scale, self.half_width * scale
        digits = spec.removesuffix("%")
        if "." not in digits:
            rough = half_width if half_width > 1e-9 * abs(mean) else abs(mean) / 100
            places = min(max(1 - math.floor(math.log10(rough)), 0), 2 if unit else 6) if rough > 0 else 0
            digits += f",.{places}f"
        elif digits[-1].isdigit():
            digits += "f"
        width = format(half_width, digits.lstrip("+")) if math.isfinite(half_width) else "?"
        return f"{mean:{digits}}{unit} ± {width}{unit}"

    def __str__(self) -> str:
        return format(self)


def half_widths(values: Floats, confidence: float = 0.95) -> Floats:
    """Of Student's interval for the mean along the first axis."""
    count = len(values)
    if count < 2:
        return np.full(values.shape[1:], np.nan)
    return (
        special.stdtrit(count - 1, (1 + confidence) / 2) * (values - values[0]).std(axis=0, ddof=1) / math.sqrt(count)
    )


def mean_of(values: Floats) -> Estimate:
    return Estimate(float(values.mean()), float(half_widths(values)))


def linearised(numerators: Floats, denominators: Floats) -> Floats:
    """Values whose mean is the ratio of the sums, and whose spread is that ratio's by the delta method."""
    typical = denominators.mean(axis=0)
    typical = np.where(typical > 0, typical, np.nan)
    ratio = numerators.mean(axis=0) / typical
    return ratio + (numerators - ratio * denominators) / typical


def ratio_of(numerators: Floats, denominators: Floats) -> Estimate:
    total = denominators.sum()
    half_width = float(half_widths(linearised(numerators, denominators)))
    return Estimate(float(numerators.sum() / total) if total > 0 else math.nan, half_width)
