"""What the test of a refined plan showed."""

from dataclasses import dataclass
from typing import Any

from psfm_sim.model.staffing import Schedule, plain_servers
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.target_results import TargetResult


@dataclass(frozen=True, eq=False)
class UnderFcfs:
    """A tuned plan's staffing without its policy, on the replications that the costs were compared on."""

    cost: Estimate
    targets: tuple[TargetResult, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"cost": self.cost.to_dict(), "targets": [result.to_dict() for result in self.targets]}


@dataclass(frozen=True, eq=False)
class Refinement:
    """A refined plan against the plan that it started from, on replications that the search never saw.

    Attributes:
        start_cost, cost: As `simulate` gives them.
        gain: The start's cost and smoothing cost, less the refined plan's. It is negative where targets cost money.
        start_unpaid, unpaid: What the cost leaves out, and the search counts: overtime, and what follows the horizon.
        net_gain: The gain with that counted too.
        targets: Each target, in each interval if they are set for each.
        confidence: With which a target that is `met` is truly met.
        replications, compared: How many the targets were tested on, and how many the costs were compared on.
        cut_short: Whether the time limit stopped the search or its test.
    """

    policy: str
    start: dict[str, float | Schedule]
    start_cost: Estimate
    cost: Estimate
    gain: Estimate
    targets: tuple[TargetResult, ...]
    confidence: float
    replications: int
    start_smoothing_cost: float
    start_unpaid: Estimate
    unpaid: Estimate
    net_gain: Estimate
    cut_short: bool
    compared: int
    under_fcfs: UnderFcfs | None

    @property
    def confirmed(self) -> bool:
        return all(result.met for result in self.targets)

    def to_dict(self) -> dict[str, Any]:
        nested = Estimate | UnderFcfs
        return {
            **{name: value.to_dict() if isinstance(value, nested) else value for name, value in vars(self).items()},
            "start": {pool: plain_servers(servers) for pool, servers in self.start.items()},
            "targets": [result.to_dict() for result in self.targets],
            "confirmed": self.confirmed,
        }
