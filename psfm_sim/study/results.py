"""What `simulate` returns."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.errors import InputError, suggest
from psfm_sim.common.notices import Notice, ranked
from psfm_sim.engines.replication import demand_path
from psfm_sim.engines.tally import OUTCOMES
from psfm_sim.fluid.prediction import path_costs
from psfm_sim.model.notices import nobody_on_duty, part_heads, past_the_horizon
from psfm_sim.model.people import too_few_people
from psfm_sim.model.schema.scenario import Scenario
from psfm_sim.model.staffing import Schedule, plain_servers
from psfm_sim.study import frames
from psfm_sim.study.notices import simulation_notices
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.estimates import Estimate, Share
from psfm_sim.study.statistics.percentiles import PERCENTS, WaitTable
from psfm_sim.study.target_checks import missed_targets

if TYPE_CHECKING:
    import pandas as pd

_SHARES = ("service_level", "abandonment", "lost", "callers_lost")
_RISK = 0.05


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
    lost: Estimate
    wait_p50: Estimate
    wait_p90: Estimate
    wait_p95: Estimate
    redials: Estimate
    finally_lost: Estimate
    callers_lost: Estimate

    def to_dict(self) -> dict[str, Any]:
        return _plain(vars(self))


@dataclass(frozen=True, eq=False)
class PolicyResult:
    """The replications of one policy.

    Attributes:
        jobs: Arrivals from outside, over all replications, warm-up included.
        seconds: The time that the replications took, without compilation.
        costs: Each term of the cost.
        overtime: The server time that each pool worked beyond its schedule, which the cost leaves out.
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
    overtime: dict[str, Estimate] = field(repr=False)
    trace: "pd.DataFrame | None" = field(repr=False)
    _sample: Sample = field(repr=False)

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """What these figures depend on, such as the horizon or overtime, and any targets that they miss."""
        sample = self._sample
        advice = (
            *missed_targets(sample),
            *too_few_people(sample.system),
            *past_the_horizon(sample.system),
            *nobody_on_duty(sample.system),
            *part_heads(sample.system),
            *simulation_notices(sample),
        )
        return ranked(advice)

    @property
    def advice(self) -> tuple[Notice, ...]:
        """The same as `notices`."""
        return self.notices

    def to_dict(self) -> dict[str, Any]:
        names = "policy", "engine", "jobs", "seconds", "cost", "operating_cost", "costs", "overall", "classes"
        pools = {
            pool: {"utilisation": utilisation, "overtime": self.overtime[pool]}
            for pool, utilisation in self.utilisation.items()
        }
        advice = [advice.to_dict() for advice in self.advice]
        return _plain({name: getattr(self, name) for name in names} | {"pools": pools, "advice": advice})


def summarised(sample: Sample, **about: Any) -> PolicyResult:
    """`about` gives the fields that the sample cannot."""
    network, design = sample.system.network, sample.design
    counts = {name: sample.total(name) for name in ("arrived", "redials", *OUTCOMES)}
    counts["finally_lost"] = counts["abandoned"] + counts["blocked"] + counts["balked"] - sample.total("retried")
    ratios = {name: (top.sum(axis=1), bottom.sum(axis=1)) for name, (top, bottom) in sample.ratios().items()}
    busy, on_duty = ratios.pop("utilisation")
    waits = WaitTable(sample.waits, len(network.classes))

    def measures(chosen: slice) -> Measures:
        def of(values: Floats) -> Floats:
            return values[:, chosen].sum(axis=1) if values.shape[1] > 1 else values[:, 0]

        figures = {name: design.mean(of(values)) for name, values in counts.items()}
        for name, (top, bottom) in ratios.items():
            figures[name] = (design.share if name in _SHARES else design.ratio)(of(top), of(bottom))
        percentiles = waits.percentiles(chosen, of(sample.total("ended")), design)
        return Measures(**figures, **{f"wait_p{p}": wait for p, wait in zip(PERCENTS, percentiles, strict=True)})

    def utilisation(pool: int) -> Share:
        return Share(**vars(design.ratio(busy[:, pool], on_duty[:, pool])))

    return PolicyResult(
        cost=design.mean(sample.cost()),
        operating_cost=design.mean(sample.operating_cost()),
        costs={term: design.mean(values) for term, values in sample.costs().items()},
        overall=measures(slice(None)),
        classes={name: measures(slice(index, index + 1)) for index, name in enumerate(network.classes)},
        utilisation={name: utilisation(k) for k, name in enumerate(network.pools)},
        overtime=dict(zip(network.pools, map(design.mean, sample.total("overtime").T), strict=True)),
        _sample=sample,
        **about,
    )


@dataclass(frozen=True)
class Difference:
    """One policy less another, paired by replication.

    Attributes:
        significant: Whether the costs differ, with a risk of 5% of any false claim among all the simulation's pairs.
    """

    policy: str
    baseline: str
    cost: Estimate
    operating_cost: Estimate
    significant: bool

    def to_dict(self) -> dict[str, Any]:
        return _plain(vars(self))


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
    _samples: dict[str, Sample] = field(repr=False)

    def __getitem__(self, policy: str | int) -> PolicyResult:
        if not isinstance(policy, str):
            return self.results[policy]
        by_label = {result.policy: result for result in self.results}
        if policy not in by_label:
            raise InputError(f"policy {policy!r} was not simulated; {suggest(policy, by_label)}")
        return by_label[policy]

    @property
    def servers(self) -> dict[str, float | Schedule]:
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
        labels = self[policy].policy, self[baseline].policy
        ours, theirs = (self._samples[label] for label in labels)
        design = ours.design
        cost = ours.cost() - theirs.cost()
        operating = ours.operating_cost() - theirs.operating_cost()
        pairs = max(math.comb(len(self.results), 2), 1)
        significant = abs(design.means(cost)) > design.half_widths(cost, 1 - _RISK / pairs)  # Bonferroni
        return Difference(*labels, design.mean(cost), design.mean(operating), bool(significant))

    def fluid_gap(self, policy: str | int) -> Estimate | None:
        """How far a policy's cost lies above the fluid cost, as a share of the latter; None if there is none.

        Each replication is set against the fluid cost of its own demand, so that variation between days drops out.
        """
        if not self.fluid_cost:
            return None
        sample = self._samples[self[policy].policy]
        return sample.design.mean((sample.cost() - self._own_fluid_costs) / abs(self.fluid_cost))

    @cached_property
    def _own_fluid_costs(self) -> Floats | float:
        """For each replication; or the expectation for all, if demand is certain or that would take too long."""
        sample = self._samples[self[0].policy]
        demand, days = sample.system.demand, sample.days
        paths = (demand_path(demand, self.seed, number, rank) for number, rank in days)
        paths = (path.times_steps(work) if (work := sample.system.work) else path for path in paths)
        costs = None if demand.is_certain else path_costs(sample.system, paths, len(days))
        return self.fluid_cost or 0 if costs is None else costs

    def differences(self) -> list[Difference]:
        """Every policy less each one that was given before it."""
        return [self.difference(later, earlier) for later in range(len(self.results)) for earlier in range(later)]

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
        """The utilisation and overtime of each pool under each policy."""
        return frames.with_intervals(
            {"policy": result.policy, "pool": name, "utilisation": estimate, "overtime": result.overtime[name]}
            for result in self.results
            for name, estimate in result.utilisation.items()
        )

    def replication_table(self) -> "pd.DataFrame":
        """The cost of each replication, term by term."""
        return frames.stacked({label: frames.replications(sample) for label, sample in self._samples.items()})

    def path_table(self) -> "pd.DataFrame":
        """Arrivals, queues, allocation, utilisation and service level in each period, beside the fluid path."""
        fluid = self.fluid_costs is not None
        return frames.stacked(frames.paths(self._samples, fluid))

    def trace_table(self) -> "pd.DataFrame":
        """The traces of all the policies."""
        if self.results[0].trace is None:
            raise InputError("no trace was kept; simulate with trace=True")
        return frames.stacked({result.policy: result.trace for result in self.results})


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return value.to_dict() if isinstance(value, Estimate | Measures) else value
