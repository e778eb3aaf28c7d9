"""Service targets, each as a cap on a share of jobs that fare badly."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from psfm_sim.model.arrays import Flags, Floats
from psfm_sim.model.scenario import Scenario
from psfm_sim.study.estimates import Estimate, half_widths, linearised, ratio_of
from psfm_sim.study.sample import Sample


class Target(NamedTuple):
    measure: str  # "service_level" or "abandonment"
    job_class: str | None  # None for all together
    value: float

    @property
    def cap(self) -> float:
        return 1 - self.value if self.measure == "service_level" else self.value


@dataclass(frozen=True)
class TargetResult:
    """How a plan did against a target, over one stretch of time. `met` is at the stated one-sided confidence."""

    measure: str
    job_class: str | None
    start: float
    end: float
    target: float
    achieved: Estimate
    met: bool

    def to_dict(self) -> dict[str, Any]:
        return {"class" if key == "job_class" else key: value for key, value in vars(self).items()} | {
            "achieved": self.achieved.to_dict()
        }

    def __str__(self) -> str:
        who = "all classes" if self.job_class is None else f"class {self.job_class!r}"
        what = "`service_target`" if self.measure == "service_level" else "`max_abandonment`"
        return f"{what} {self.target:g} for {who}, from time {self.start:g} to {self.end:g}"


def targets_of(scenario: Scenario) -> list[Target]:
    def stated(table: Any, name: str | None) -> Iterator[Target]:
        for measure, value in (("service_level", table.service_target), ("abandonment", table.max_abandonment)):
            if value is not None and Target(measure, name, value).cap < 1:
                yield Target(measure, name, value)

    tables = [*((kind, name) for name, kind in scenario._spec.classes.items()), (scenario._spec.targets, None)]
    return [target for table, name in tables for target in stated(table, name)]


class Constraints:
    """The targets over each span of periods. Arrays end in the axes spans × targets, or periods × targets.

    Attributes:
        spans: Which periods each span holds: one span of them all, or one for each interval.
    """

    def __init__(self, scenario: Scenario, edges: Floats, intervals: Floats, staffed: Flags) -> None:
        self.targets, self._edges = targets_of(scenario), edges
        classes = scenario.network.classes
        self.members = np.array([[t.job_class in (None, name) for t in self.targets] for name in classes]).reshape(
            len(classes), -1
        )
        self.caps = np.array([target.cap for target in self.targets])
        span = intervals.searchsorted(edges[:-1], "right") * scenario._spec.targets.each_interval
        self.spans = (span == np.unique(span[staffed])[:, None]) & staffed

    def counts(self, sample: Sample) -> tuple[Floats, Floats]:
        """The jobs that fared badly and those that count, by replication, period and target."""
        ratios, periods = sample.ratios(), len(self._edges) - 1
        answered, counted = (part[:, :periods] @ self.members for part in ratios["service_level"])
        abandoned, arrived = (part[:, :periods] @ self.members for part in ratios["abandonment"])
        by_level = np.array([target.measure == "service_level" for target in self.targets], bool)
        return np.where(by_level, counted - answered, abandoned), np.where(by_level, counted, arrived)

    def shares(self, sample: Sample) -> tuple[Floats, Floats]:
        """The share that fared badly in each span, and its standard deviation between replications."""
        values = np.nan_to_num(linearised(*(self.spans @ part for part in self.counts(sample))))
        return values.mean(axis=0), np.nan_to_num(
            half_widths(values) / _quantile(len(values), 0.975) * len(values) ** 0.5
        )

    def judge(self, sample: Sample, confidence: float) -> list[TargetResult]:
        bad, counted = (self.spans @ part for part in self.counts(sample))
        share, spread = self.shares(sample)
        met = share + _quantile(len(bad), confidence) * spread / len(bad) ** 0.5 <= self.caps
        results = []
        for span, periods in enumerate(map(np.flatnonzero, self.spans)):
            times = float(self._edges[periods[0]]), float(self._edges[periods[-1] + 1])
            for k, (measure, job_class, value) in enumerate(self.targets):
                top = counted[:, span, k] - bad[:, span, k] if measure == "service_level" else bad[:, span, k]
                achieved = ratio_of(top, counted[:, span, k])
                results.append(TargetResult(measure, job_class, *times, value, achieved, bool(met[span, k])))
        return results


def _quantile(count: int, probability: float) -> float:
    return float(special.stdtrit(max(count - 1, 1), probability))
