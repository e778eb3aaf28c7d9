"""The tallies of many replications, and the cost (18) of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from psfm_sim.engines.tally import Tally
from psfm_sim.model.arrays import Floats
from psfm_sim.model.scenario import Scenario
from psfm_sim.model.shifts import wage_rates


@dataclass(frozen=True, eq=False)
class Sample:
    """Totals by name, each replications × periods × (classes, activities or pools). The warm-up is left out.

    Besides the fields of the tally there are `length` (of the period), `scheduled` and `overtime`.
    """

    scenario: Scenario
    by_period: dict[str, Floats]

    @classmethod
    def collect(cls, scenario: Scenario, tallies: Sequence[Tally]) -> Self:
        first = int(scenario.warm_up > 0)
        edges = np.array([tally.edges[first:] for tally in tallies])
        staffing = scenario._staffing()
        scheduled = np.tile(staffing.scheduled_time(edges[0]), (len(edges), 1, 1))
        if scenario.drain:
            scheduled[:, -1] = np.outer(edges[:, -1] - scenario.horizon, staffing.counts[-1])
        overtime = np.array([tally.overtime[first:] for tally in tallies])
        totals = {"length": np.diff(edges)[..., None], "scheduled": scheduled, "overtime": overtime}
        for part in ("cohorts", "classes", "activities"):
            records = np.array([getattr(tally, part)[first:] for tally in tallies], getattr(tallies[0], part).dtype)
            totals |= {name: records[name] for name in records.dtype.names or ()}
        return cls(scenario, totals)

    @property
    def replications(self) -> int:
        return len(self.by_period["length"])

    def in_batches(self, size: int) -> Self:
        """With the mean of each run of `size` replications in their place. Any that are left over are dropped."""
        means = {
            name: values[: len(values) // size * size].reshape(-1, size, *values.shape[1:]).mean(axis=1)
            for name, values in self.by_period.items()
        }
        return type(self)(self.scenario, means)

    def total(self, name: str) -> Floats:
        """Summed over the periods."""
        return self.by_period[name].sum(axis=1)

    def costs(self) -> dict[str, Floats]:
        """Each term of (18), by replication."""
        scenario = self.scenario
        last_wages = wage_rates(scenario._spec.pools, scenario._staffing().counts[-1]).sum()
        staffing = scenario._wages() + scenario.drain * last_wages * self.by_period["length"][:, -1, 0]
        return {"staffing": staffing} | {term: cost.sum(axis=1) for term, cost in self._operating_costs().items()}

    def operating_cost_by_period(self) -> Floats:
        return np.sum(list(self._operating_costs().values()), axis=0)

    def _operating_costs(self) -> dict[str, Floats]:
        network, period = self.scenario.network, self.by_period
        return {
            "holding": period["held"] @ network.holding_cost,
            "abandonment": period["abandonments"] @ network.abandon_cost,
            "blocking": period["blocked"] @ np.nan_to_num(network.block_cost, posinf=0),
            "balking": period["balked"] @ network.balk_cost,
            "activity": period["busy_time"] @ network.busy_cost + period["completions"] @ network.completion_cost,
        }

    def cost(self) -> Floats:
        return np.sum(list(self.costs().values()), axis=0)

    def operating_cost(self) -> Floats:
        return self.operating_cost_by_period().sum(axis=1)

    def ratios(self) -> dict[str, tuple[Floats, Floats]]:
        """The numerator and denominator of each ratio that is measured, by replication, period and class or pool."""
        period, network = self.by_period, self.scenario.network
        return {
            "mean_queue": (period["queue_time"], period["length"]),
            "mean_wait": (period["wait"], period["served"] + period["abandoned"]),
            "service_level": (period["answered_in_time"], period["arrived"] - period["abandoned_in_time"]),
            "abandonment": (period["abandoned"], period["arrived"]),
            "announced_wait": (period["announced"], period["heard"]),
            "experienced_wait": (period["experienced"], period["heard"]),
            "announcement_error": (period["misjudged"], period["heard"]),
            "utilisation": (period["busy_time"] @ network.capacity_use.T, period["scheduled"] + period["overtime"]),
        }
