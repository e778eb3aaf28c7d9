"""A simulated figure with its 95% confidence interval."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """A simulated figure with its 95% confidence interval.

    Attributes:
        mean: The point estimate. It is NaN where it is undefined, as is the wait in a class with no arrivals.
        half_width: Half the width of the interval, in the same unit. It is NaN after a single replication.
    """

    mean: float
    half_width: float

    @property
    def low(self) -> float:
        """The lower end of the interval."""
        return self.mean - self.half_width

    @property
    def high(self) -> float:
        """The upper end of the interval."""
        return self.mean + self.half_width

    @property
    def significant(self) -> bool:
        """Whether the interval excludes zero."""
        return abs(self.mean) > self.half_width

    def to_dict(self) -> dict[str, float | None]:
        """Return `mean` and `half_width` as a dictionary, with None for a value that is not finite."""
        return {name: value if math.isfinite(value) else None for name, value in vars(self).items()}

    def __format__(self, spec: str) -> str:
        """Return "mean ± half-width", by default to two digits of the half-width. A final % gives percentages."""
        if math.isnan(self.mean):
            return "n/a"
        scale, unit = (100, "%") if spec.endswith("%") else (1, "")
        digits = spec.removesuffix("%")
        if "." not in digits:
            digits += f",.{self._places(scale)}f"
        elif digits[-1].isdigit():
            digits += "f"

        def unsigned(value: float) -> str:
            return (format(value * scale, digits.lstrip("+")) if math.isfinite(value) else "?") + unit

        mean = format(self.mean * scale, digits) + unit
        if self.low > self.mean - self.half_width or self.high < self.mean + self.half_width:
            return f"{mean} ({unsigned(self.low)} to {unsigned(self.high)})"
        return f"{mean} ± {unsigned(self.half_width)}"

    def __str__(self) -> str:
        return format(self)

    def _places(self, scale: float) -> int:
        """Return the decimal places that show two significant digits of the half-width."""
        has_width = self.half_width > 1e-9 * abs(self.mean)
        rough = scale * (self.half_width if has_width else abs(self.mean) / 100)
        if not rough > 0:
            return 0
        places = max(1 - math.floor(math.log10(rough)), 0)
        # A percentage has two places, unless its half-width would then be shown as 0.
        return min(places, max(places - 1, 2) if scale == 100 else 6)


class Share(Estimate):
    """An estimate of a proportion, whose interval is clipped to lie between 0 and 1."""

    @property
    def low(self) -> float:
        """The lower end of the interval, which is at least 0."""
        return max(super().low, 0.0)

    @property
    def high(self) -> float:
        """The upper end of the interval, which is at most 1."""
        return min(super().high, 1.0)
