"""The [demand] table of a scenario file, in each of its kinds."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    SerializeAsAny,
    model_validator,
)

from psfm_sim.common import limits
from psfm_sim.common.arrays import Floats
from psfm_sim.common.validation import (
    Key,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    Spec,
    Text,
    Times,
    either,
    pick_variant,
    require_known,
)
from psfm_sim.model.demand.diffusion import DiffusionDemand
from psfm_sim.model.demand.distribution import Demand, TraceDemand
from psfm_sim.model.demand.rate_path import RatePath
from psfm_sim.model.demand.regimes import RegimeDemand
from psfm_sim.model.distribution_schema import Duration

_TRACE_MINUTES = 15
_TRACE_ARRIVALS_PER_INTERVAL = 25
_STEPS_PER_REVERSION = 20


_AS_IS = PlainSerializer(lambda value: value)
_Rate = Annotated[float | tuple[float, ...], either(NonNegative, many=tuple[NonNegative, ...]), _AS_IS]
_Factor = Annotated[float | tuple[float, ...], either(Positive, many=tuple[Positive, ...]), _AS_IS]
_Cv = Annotated[float | dict[str, float], either(NonNegative, table=dict[Text, NonNegative]), _AS_IS]
_Correlation = Annotated[
    float | tuple[tuple[float, ...], ...], either(Number, many=tuple[tuple[Number, ...], ...]), _AS_IS
]


def _require_room(key: str, steps: float, classes: tuple[str, ...]) -> None:
    if steps * len(classes) > limits.DEMAND_CELLS:
        message = f"{steps * len(classes):.3g} rates (steps × classes) is over the limit of {limits.DEMAND_CELLS:,}"
        raise KeyProblem((key,), message)


def _level_is_a_table(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError('must be a table, such as { distribution = "gamma", mean = 1, cv = 0.2 }')
    return value


_Level = Annotated[Duration | None, BeforeValidator(_level_is_a_table)]


def _require_one_each(key: str, by_class: Mapping[str, Any], times: tuple[float, ...]) -> None:
    for name, values in by_class.items():
        if isinstance(values, tuple) and len(values) != len(times):
            message = f"has {len(values)} {key} for {len(times)} times; give one for each time, or one number"
            raise KeyProblem((key, name), message)


class _Profile(Spec):
    times: Times = (0.0,)
    shape: Literal["steps", "linear"] | None = None
    rates: dict[Text, _Rate]

    @model_validator(mode="after")
    def _one_rate_per_time(self) -> Self:
        _require_one_each("rates", self.rates, self.times)
        return self

    def path(self, classes: tuple[str, ...], horizon: float, shape: str | None = None) -> RatePath:
        _require_room("times", len(self.times), classes)
        times = np.array(self.times)
        rates = np.column_stack([np.broadcast_to(self.rates.get(name, 0.0), times.shape) for name in classes])
        slope = np.zeros_like(rates)
        if (self.shape or shape) == "linear":
            slope[:-1] = np.diff(rates, axis=0) / np.diff(times)[:, None]
        inside = times < horizon
        return RatePath(np.append(times[inside], horizon), rates[inside], slope[inside])


class _Work(Spec):
    """Factors on service times. A job's time of arrival selects the factor, which applies to all of its services."""

    times: Times = (0.0,)
    factors: dict[Text, _Factor]

    @model_validator(mode="after")
    def _one_factor_per_time(self) -> Self:
        _require_one_each("factors", self.factors, self.times)
        return self

    def path(self, classes: tuple[str, ...], horizon: float) -> RatePath:
        every = dict.fromkeys(classes, 1.0) | self.factors
        return _Profile.model_construct(times=self.times, rates=every).path(classes, horizon)


class DemandSpec(Spec):
    kind: str
    work: _Work | None = None

    @property
    def rates_key(self) -> str:
        """The key that holds the rates."""
        return {"days": "days", "markov": "regimes", "trace": "arrivals"}.get(self.kind, "rates")

    def build(self, classes: tuple[str, ...], horizon: float, minute: float) -> Demand:
        """Return the distribution of Λ over the given classes. `minute` is one minute in the scenario's time unit."""
        raise NotImplementedError

    def class_keys(self) -> Iterator[Key]:
        """Yield every key whose last part must be the name of a class."""
        raise NotImplementedError


class _ProfileSpec(_Profile, DemandSpec):
    level: _Level = None

    def build(self, classes: tuple[str, ...], horizon: float, minute: float) -> Demand:
        return Demand([self.path(classes, horizon)], [1], self.level)

    def class_keys(self) -> Iterator[Key]:
        return (("rates", name) for name in self.rates)


class _Day(_Profile):
    name: Text | None = None
    weight: NonNegative = 1.0


class _DaysSpec(DemandSpec):
    days: Annotated[tuple[_Day, ...], Field(min_length=1)]
    shape: Literal["steps", "linear"] | None = None
    level: _Level = None

    def build(self, classes: tuple[str, ...], horizon: float, minute: float) -> Demand:
        days = [day for day in self.days if day.weight > 0]
        if not days:
            raise KeyProblem(("days",), "every weight is 0; at least one must be above 0")
        _require_room("days", sum(len(day.times) for day in days), classes)
        return Demand([day.path(classes, horizon, self.shape) for day in days], [d.weight for d in days], self.level)

    def class_keys(self) -> Iterator[Key]:
        return (("days", index, "rates", name) for index, day in enumerate(self.days) for name in day.rates)


class _Regime(_Profile):
    switch: dict[Text, NonNegative] = Field(default_factory=dict)


class _MarkovSpec(DemandSpec):
    regimes: Annotated[dict[Text, _Regime], Field(min_length=1, max_length=limits.REGIMES)]
    initial: Text | None = None
    level: _Level = None

    def build(self, classes: tuple[str, ...], horizon: float, minute: float) -> Demand:
        switching = self._switching()
        if -switching.min() * horizon > limits.PATH_STEPS:
            message = f"over {limits.PATH_STEPS:,} switches in one run; lower the `switch` rates or the horizon"
            raise KeyProblem(("regimes",), message)
        _require_room("regimes", -switching.min() * horizon * len(switching), classes)
        profiles = [regime.path(classes, horizon) for regime in self.regimes.values()]
        return RegimeDemand(profiles, switching, self._initial_chances(switching), self.level)

    def class_keys(self) -> Iterator[Key]:
        return (("regimes", regime, "rates", name) for regime, spec in self.regimes.items() for name in spec.rates)

    def _switching(self) -> Floats:
        for name, regime in self.regimes.items():
            for target in regime.switch:
                require_known(("regimes", name, "switch", target), target, "regime", self.regimes)
        rates = np.array([[regime.switch.get(name, 0.0) for name in self.regimes] for regime in self.regimes.values()])
        return rates - np.diag(rates.sum(axis=1))

    def _initial_chances(self, switching: Floats) -> Floats:
        if self.initial is not None:
            require_known(("initial",), self.initial, "regime", self.regimes)
            return np.array([float(name == self.initial) for name in self.regimes])
        balance = np.vstack([switching.T / (np.abs(switching).max() or 1), np.ones(len(switching))])
        chances, _, rank, _ = np.linalg.lstsq(balance, np.append(np.zeros(len(switching)), 1))
        if rank < len(switching):
            raise KeyProblem(("initial",), "missing; these regimes have no single long-run mix, so name the first one")
        return np.maximum(chances, 0).round(12)


class _DiffusionSpec(_ProfileSpec):
    cv: _Cv
    reversion_time: Positive
    correlation: _Correlation = 0.0
    step: Positive | None = None

    def build(self, classes: tuple[str, ...], horizon: float, minute: float) -> Demand:
        step = self.step or self.reversion_time / _STEPS_PER_REVERSION
        if horizon / step > limits.PATH_STEPS:
            raise KeyProblem(("step",), f"over {limits.PATH_STEPS:,} steps in one run; raise it or lower the horizon")
        _require_room("step", horizon / step, classes)
        cv = np.array([self.cv.get(name, 0.0) if isinstance(self.cv, dict) else self.cv for name in classes])
        correlation = self._correlation_matrix(len(classes))
        return DiffusionDemand(self.path(classes, horizon), cv, correlation, self.reversion_time, step, self.level)

    def class_keys(self) -> Iterator[Key]:
        yield from super().class_keys()
        yield from (("cv", name) for name in (self.cv if isinstance(self.cv, dict) else ()))

    def _correlation_matrix(self, size: int) -> Floats:
        if not isinstance(self.correlation, tuple):
            matrix = np.where(np.eye(size), 1, self.correlation)
        elif len(self.correlation) == size and all(len(row) == size for row in self.correlation):
            matrix = np.array(self.correlation)
        else:
            raise KeyProblem(("correlation",), f"must be one number, or {size} rows of {size}, one for each class")
        plausible = np.abs(self.correlation).max() <= 1 and np.allclose(matrix, matrix.T)
        if not (plausible and np.allclose(matrix.diagonal(), 1) and np.linalg.eigvalsh(matrix)[0] > -1e-9):
            message = "is not a possible correlation; it must be symmetric and positive semidefinite, with diagonal 1"
            raise KeyProblem(("correlation",), message)
        return matrix


class _TraceSpec(DemandSpec):
    arrivals: dict[Text, tuple[NonNegative, ...]]
    interval: Positive | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for name, times in self.arrivals.items():
            for before, after in pairwise(times):
                if after < before:
                    raise KeyProblem(("arrivals", name), f"times must not fall, but {after:g} follows {before:g}")
        return self

    def build(self, classes: tuple[str, ...], horizon: float, minute: float) -> Demand:
        arrivals = [np.array(self.arrivals.get(name, ()), dtype=float) for name in classes]
        enough = horizon * _TRACE_ARRIVALS_PER_INTERVAL / max(sum((times < horizon).sum() for times in arrivals), 1)
        interval = self.interval or _TRACE_MINUTES * minute * math.ceil(enough / (_TRACE_MINUTES * minute))
        if horizon / interval > limits.PATH_STEPS:
            raise KeyProblem(("interval",), f"over {limits.PATH_STEPS:,} intervals in one run; raise it")
        _require_room("interval", horizon / interval, classes)
        return TraceDemand(arrivals, horizon, interval)

    def class_keys(self) -> Iterator[Key]:
        return (("arrivals", name) for name in self.arrivals)


_KINDS: dict[str, type[DemandSpec]] = {
    "profile": _ProfileSpec,
    "days": _DaysSpec,
    "markov": _MarkovSpec,
    "diffusion": _DiffusionSpec,
    "trace": _TraceSpec,
}

AnyDemand = Annotated[
    SerializeAsAny[DemandSpec], BeforeValidator(lambda table: pick_variant(table, "kind", _KINDS, "profile"))
]
