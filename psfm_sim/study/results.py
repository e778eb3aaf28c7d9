"""What `simulate` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from psfm_sim.engines.replication import generators
from psfm_sim.engines.tally import OUTCOMES
from psfm_sim.fluid.prediction import path_costs
from psfm_sim.model.arrays import Floats
from psfm_sim.model.errors import InputError, suggest
from psfm_sim.model.scenario import Scenario
from psfm_sim.model.staffing import Schedule, plain_servers
from psfm_sim.study import frames
from psfm_sim.study.estimates import Estimate, mean_of, ratio_of
from psfm_sim.study.sample import Sample

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Measures:
    """What happened to the jobs of one class, or of all. Counts are per replication; see docs/measures.md."""

    arrived: Estimate
    served: Estimate
    abandoned: Estimate
    blocked: Estimate
    balked: Estimate
    left: Estimate
    mean_queue: Estimate
    mean_wait: Estimate
    service_level: Estimate
    abandonment: Estimate
    announced_wait: Estimate
    experienced_wait: Estimate
    announcement_error: Estimate

    def to_dict(self) -> dict[str, Any]:
        return _plain(vars(self))


@dataclass(frozen=True, eq=False)
class PolicyResult:
    """The replications of one policy.

    Attributes:
        jobs: Arrivals from outside, over all replications, warm-up included.
        seconds: The time that the replications took, without compilation.
        costs: Each term of the cost.
        trace: One row for each visit, if it was asked for.
    """

    policy: str
    engine: str
    jobs: int
    seconds: float
    cost: Estimate
    operating_cost: Estimate
    costs: dict[str, Estimate]
    overall: Measures
    classes: dict[str, Measures] = field(repr=False)
    utilisation: dict[str, Estimate] = field(repr=False)
    trace: "pd.DataFrame | None" = field(repr=False)
    _sample: Sample = field(repr=False)

    @classmethod
    def _from_sample(cls, sample: Sample, **about: Any) -> Self:
        network = sample.scenario.network
        counts = {name: sample.total(name) for name in ("arrived", *OUTCOMES)}
        ratios = {name: (top.sum(axis=1), bottom.sum(axis=1)) for name, (top, bottom) in sample.ratios().items()}
        busy, on_duty = ratios.pop("utilisation")

        def measures(chosen: slice) -> Measures:
            def of(values: Floats) -> Floats:
                return values[:, chosen].sum(axis=1) if values.shape[1] > 1 else values[:, 0]

            means = {name: mean_of(of(values)) for name, values in counts.items()}
            return Measures(**means, **{name: ratio_of(of(top), of(bottom)) for name, (top, bottom) in ratios.items()})

        return cls(
            cost=mean_of(sample.cost()),
            operating_cost=mean_of(sample.operating_cost()),
            costs={term: mean_of(values) for term, values in sample.costs().items()},
            overall=measures(slice(None)),
            classes={name: measures(slice(index, index + 1)) for index, name in enumerate(network.classes)},
            utilisation={name: ratio_of(busy[:, k], on_duty[:, k]) for k, name in enumerate(network.pools)},
            _sample=sample,
            **about,
        )

    def to_dict(self) -> dict[str, Any]:
        shown = {name: value for name, value in vars(self).items() if name not in ("utilisation", "trace", "_sample")}
        return _plain(shown | {"pools": {name: {"utilisation": value} for name, value in self.utilisation.items()}})


@dataclass(frozen=True)
class Difference:
    """One policy less another, paired by replication."""

    policy: str
    baseline: str
    cost: Estimate
    operating_cost: Estimate

    def to_dict(self) -> dict[str, Any]:
        return _plain(vars(self) | {"significant": self.cost.significant})


@dataclass(frozen=True, eq=False)
class Simulation:
    """Several policies on the same customers. Index it by a policy's label or position.

    Attributes:
        scenario: As simulated, with every pool staffed.
        fluid_costs: The PSFM's expectation of each term of the cost; None if it has none.
        fluid_cost_reason: Why it has none.
    """

    scenario: Scenario
    seed: int
    replications: int
    results: tuple[PolicyResult, ...]
    fluid_costs: dict[str, float] | None
    fluid_cost_reason: str | None

    def __getitem__(self, policy: str | int) -> PolicyResult:
        if not isinstance(policy, str):
            return self.results[policy]
        by_label = {result.policy: result for result in self.results}
        if policy not in by_label:
            raise InputError(f"policy {policy!r} was not simulated; {suggest(policy, by_label)}")
        return by_label[policy]

    @property
    def servers(self) -> dict[str, int | Schedule]:
        return {pool: servers or 0 for pool, servers in self.scenario.servers.items()}

    @property
    def fluid_cost(self) -> float | None:
        return None if self.fluid_costs is None else sum(self.fluid_costs.values())

    @property
    def ranking(self) -> tuple[PolicyResult, ...]:
        """The results, cheapest first."""
        return tuple(sorted(self.results, key=lambda result: result.cost.mean))

    def difference(self, policy: str | int, baseline: str | int) -> Difference:
        """How much more `policy` costs than `baseline`."""
        return _paired(self[policy], self[baseline])

    def fluid_gap(self, policy: str | int) -> Estimate | None:
        """How far a policy's cost lies above the fluid cost, as a share of the latter; None if there is none.

        Each replication is set against the fluid cost of its own demand, so that variation between days drops out.
        """
        if not self.fluid_cost:
            return None
        return mean_of((self[policy]._sample.cost() - self._own_fluid_costs) / abs(self.fluid_cost))

    @cached_property
    def _own_fluid_costs(self) -> Floats | float:
        """For each replication; or the expectation for all, if demand is certain or that would take too long."""
        demand = self.scenario._demand
        paths = (demand.sample(generators(self.seed, number)[0]) for number in range(self.replications))
        costs = None if demand.is_certain else path_costs(self.scenario, paths, self.replications)
        return self.fluid_cost or 0 if costs is None else costs

    def differences(self) -> list[Difference]:
        """Every policy less each one that was given before it."""
        return [_paired(result, earlier) for k, result in enumerate(self.results) for earlier in self.results[:k]]

    def to_dict(self) -> dict[str, Any]:
        """What `psfm simulate --json` prints."""
        return {
            "servers": {pool: plain_servers(servers) for pool, servers in self.servers.items()},
            "fluid_cost": self.fluid_cost,
            "fluid_costs": self.fluid_costs,
            "fluid_cost_reason": self.fluid_cost_reason,
            "seed": self.seed,
            "replications": self.replications,
            "results": [result.to_dict() for result in self.results],
            "ranking": [result.policy for result in self.ranking],
            "differences": [difference.to_dict() for difference in self.differences()],
        }

    def cost_table(self) -> "pd.DataFrame":
        """Each term of each policy's cost, beside the fluid prediction."""
        fluid = {**self.fluid_costs, "total": self.fluid_cost} if self.fluid_costs else {}
        return frames.with_intervals(
            {"policy": result.policy, "term": term, "fluid": fluid.get(term, np.nan), "simulated": estimate}
            for result in self.results
            for term, estimate in {**result.costs, "total": result.cost}.items()
        )

    def class_table(self) -> "pd.DataFrame":
        """The measures of each class under each policy."""
        return frames.with_intervals(
            {"policy": result.policy, "class": name, **vars(measures)}
            for result in self.results
            for name, measures in result.classes.items()
        )

    def pool_table(self) -> "pd.DataFrame":
        """The utilisation of each pool under each policy."""
        return frames.with_intervals(
            {"policy": result.policy, "pool": name, "utilisation": estimate}
            for result in self.results
            for name, estimate in result.utilisation.items()
        )

    def replication_table(self) -> "pd.DataFrame":
        """The cost of each replication, term by term."""
        return frames.stacked({result.policy: frames.replications(result._sample) for result in self.results})

    def path_table(self) -> "pd.DataFrame":
        """Arrivals, queues, allocation, utilisation and service level in each period, beside the fluid path."""
        fluid = self.fluid_costs is not None
        return frames.stacked(frames.paths({result.policy: result._sample for result in self.results}, fluid))

    def trace_table(self) -> "pd.DataFrame":
        """The traces of all the policies."""
        if self.results[0].trace is None:
            raise InputError("no trace was kept; simulate with trace=True")
        return frames.stacked({result.policy: result.trace for result in self.results})


def _paired(result: PolicyResult, baseline: PolicyResult) -> Difference:
    ours, theirs = result._sample, baseline._sample
    cost, operating = ours.cost() - theirs.cost(), ours.operating_cost() - theirs.operating_cost()
    return Difference(result.policy, baseline.policy, mean_of(cost), mean_of(operating))


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.to_dict() if isinstance(value, Estimate | Measures) else value
