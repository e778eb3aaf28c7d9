"""A distribution as a scenario file gives it: either a table, or a number that is the mean of an exponential."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, SerializeAsAny, TypeAdapter

from psfm_sim.common.validation import NonNegative, Positive, Spec, pick_variant
from psfm_sim.model.distributions import (
    Distribution,
    Empirical,
    Exponential,
    Fixed,
    Gamma,
    Hyperexponential,
    Lognormal,
    Triangular,
    Uniform,
)

_NEGLIGIBLE_CV = 1e-6
_DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "exponential": Exponential,
    "fixed": Fixed,
    "uniform": Uniform,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "empirical": Empirical,
    "triangular": Triangular,
    "hyperexponential": Hyperexponential,
}
_MEAN = TypeAdapter(Positive)


def _mixture(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """Expand a hyperexponential that is given by its mean and cv into two phases with balanced means."""
    if "means" in table or "weights" in table:
        return table
    given = _MeanAndCv.model_validate(table)
    chance = (1 + math.sqrt((given.cv**2 - 1) / (given.cv**2 + 1))) / 2
    weights = [chance, 1 - chance]
    return {"distribution": given.distribution, "means": [given.mean / 2 / w for w in weights], "weights": weights}


class _MeanAndCv(Spec):
    distribution: str
    mean: Positive
    cv: Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1, le=100)]


def _parse_duration(value: Any) -> Distribution:
    if isinstance(value, Distribution):
        return value
    if not isinstance(value, Mapping):
        return Exponential(distribution="exponential", mean=_MEAN.validate_python(value))
    is_mixture = value.get("distribution") == "hyperexponential"
    distribution = pick_variant(_mixture(value) if is_mixture else value, "distribution", _DISTRIBUTIONS)
    no_spread = isinstance(distribution, Uniform | Triangular) and distribution.low == distribution.high
    if no_spread or (isinstance(distribution, Gamma | Lognormal) and distribution.cv < _NEGLIGIBLE_CV):
        return Fixed(distribution="fixed", value=distribution.expectation)
    return distribution


Duration = Annotated[SerializeAsAny[Distribution], BeforeValidator(_parse_duration)]


class _AtOnce(Fixed):
    value: NonNegative


def _parse_delay(value: Any) -> Distribution:
    is_zero = not isinstance(value, bool) and value in (0, {"distribution": "fixed", "value": 0})
    return _AtOnce(distribution="fixed", value=0) if is_zero else _parse_duration(value)


Delay = Annotated[SerializeAsAny[Distribution], BeforeValidator(_parse_delay)]  # a duration that may be 0
