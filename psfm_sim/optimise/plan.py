"""A staffing plan, with its costs and what its test showed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from psfm_sim.common.notices import Notice, ranked
from psfm_sim.control.lookup import PLANNED, build_policy, parse_reference
from psfm_sim.control.policy import Policy
from psfm_sim.fluid.notices import fluid_notices
from psfm_sim.fluid.staffing.fluid_plan import FluidPlan, Lagged
from psfm_sim.fluid.staffing.problem import Gap
from psfm_sim.model.people import head_count, people_of
from psfm_sim.model.schema.loading import system_of
from psfm_sim.model.schema.scenario import Scenario
from psfm_sim.model.shifts import scheduled_heads
from psfm_sim.model.staffing import Schedule, as_schedule, plain_servers
from psfm_sim.model.system import System
from psfm_sim.optimise.confirmation.refinement import Refinement
from psfm_sim.optimise.erlang_match import ErlangC
from psfm_sim.optimise.plan_review import Review
from psfm_sim.study.weak_spots import WeakSpot

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class StaffingPlan:
    """Whole-number staffing.

    Attributes:
        scenario: The scenario with this staffing filled in.
        planned: The pools that were planned; the others keep what the scenario gave them.
        fluid_servers: The fluid optimum in real numbers; the time average for a pool whose staffing varies.
        fluid_costs: The PSFM's expectation of each term of the cost at this staffing; None if it has none.
        gap: No whole-number staffing has a fluid cost lower than this one's by more than this share.
        smoothing_cost: What the changes between intervals cost. It is not part of the other costs.
        uncovered: The stretches in which a pool has no shift.
        refinement: What simulation found, if the plan was refined.
        lagged: The cost and gap of the fluid plan in the model with lagged demand, if it was made for that.
        erlang_c: What Erlang C would pay, beside a refined plan with targets on waiting.
        rule: A tuned policy as a table, if it can be written as one: rows with the fields of its `Directive`.
    """

    scenario: Scenario
    planned: tuple[str, ...]
    fluid_servers: dict[str, float]
    fluid_costs: dict[str, float] | None
    gap: float
    smoothing_cost: float = 0.0
    uncovered: tuple[Gap, ...] = ()
    refinement: Refinement | None = None
    lagged: Lagged | None = None
    _findings: tuple[Notice, ...] = field(default=(), repr=False)
    erlang_c: ErlangC | None = None
    rule: tuple[dict[str, Any], ...] = ()
    _review: Review = field(default=Review(), repr=False)

    @property
    def _system(self) -> System:
        return system_of(self.scenario)

    @property
    def servers(self) -> dict[str, float | Schedule]:
        """On duty. With shrinkage these are means, and may be fractions."""
        return {pool: servers or 0 for pool, servers in self._system.servers.items()}

    @property
    def heads(self) -> dict[str, int | Schedule]:
        """To be scheduled, with shrinkage and concurrency."""
        return {pool: _heads(self._system, pool) for pool in self._system.servers}

    @property
    def total_heads(self) -> int:
        """The people that pools with shifts need, plus the most heads that the others ever have at once."""
        return head_count(self._system)

    @property
    def people_needed(self) -> dict[str, int]:
        """By pool, at the least, if nobody works more than one shift a day or the pool's `weekly_hours`."""
        return {pool: own.needed for pool, own in people_of(self._system).items()}

    @property
    def weak_spots(self) -> tuple[WeakSpot, ...]:
        """The stretches in which a class is over 30 points below its target, worst first, if the plan was simulated."""
        return self._review.weak_spots

    @property
    def policy(self) -> Policy | None:
        """The one in the scenario's [policy] table, where tuning puts it."""
        return build_policy(parse_reference(PLANNED, self._system), PLANNED) if self._system.policy else None

    @property
    def shifts(self) -> dict[str, int]:
        """The heads on each shift."""
        return {name: shift.heads or 0 for name, shift in self._system.shifts.items()}

    @property
    def wages(self) -> float:
        return self._system.wages

    @property
    def fluid_cost(self) -> float | None:
        return None if self.fluid_costs is None else sum(self.fluid_costs.values())

    @cached_property
    def notices(self) -> tuple[Notice, ...]:
        """Any reasons, from Section 9, to doubt the fluid model here; or, once refined, what its test showed."""
        return ranked((*self._review.advice, *(self._findings if self.refinement else fluid_notices(self._system))))

    @property
    def advice(self) -> tuple[Notice, ...]:
        """The same as `notices`."""
        return self.notices

    def to_dict(self) -> dict[str, Any]:
        """What `psfm plan --json` prints."""
        return {
            "weak_spots": [spot.to_dict() for spot in self.weak_spots],
            "servers": {pool: plain_servers(servers) for pool, servers in self.servers.items()},
            "heads": {pool: plain_servers(heads) for pool, heads in self.heads.items()},
            **{name: getattr(self, name) for name in ("shifts", "wages", "fluid_servers", "fluid_cost", "fluid_costs")},
            "planned": list(self.planned),
            "gap": self.gap,
            "smoothing_cost": self.smoothing_cost,
            "uncovered": [gap._asdict() for gap in self.uncovered],
            "advice": [advice.to_dict() for advice in self.advice],
            "refinement": self.refinement.to_dict() if self.refinement else None,
            "lagged": vars(self.lagged) if self.lagged else None,
            "total_heads": self.total_heads,
            "people_needed": self.people_needed,
            "erlang_c": self.erlang_c.to_dict() if self.erlang_c else None,
            "policy": self._system.policy.model_dump() if self._system.policy else None,
            "rule": list(self.rule),
        }

    def table(self) -> "pd.DataFrame":
        """One row for each pool and each time at which its staffing is set."""
        return staffing_table(self._system, self.planned)

    def shift_table(self) -> "pd.DataFrame":
        """One row for each shift."""
        import pandas as pd

        pools, shifts = self._system.pools, self._system.shifts
        rows = [(name, s.pool, s.hours.starts[0], s.hours.length, s.heads, s.wage(pools)) for name, s in shifts.items()]
        table = pd.DataFrame(rows, columns=["shift", "pool", "start", "length", "heads", "cost_per_head"])
        return _with_clock(table, "start", self._system)

    def rule_table(self) -> "pd.DataFrame":
        """The rows of `rule`."""
        import pandas as pd

        return pd.DataFrame(list(self.rule))


def plan_from(
    found: FluidPlan, refinement: Refinement | None = None, findings: tuple[Notice, ...] = ()
) -> StaffingPlan:
    """`findings` are what the refinement's test showed."""
    return StaffingPlan(
        scenario=Scenario(found.system),
        planned=found.planned,
        fluid_servers=found.fluid_servers,
        fluid_costs=found.fluid_costs,
        gap=found.gap,
        smoothing_cost=found.smoothing_cost,
        uncovered=found.uncovered,
        refinement=refinement,
        lagged=found.lagged,
        _findings=findings,
    )


def review_of(plan: StaffingPlan) -> Review:
    return plan._review  # noqa: SLF001 - causes and remedies are public only as `advice`


def staffing_table(system: System, planned: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    rows = []
    for pool, servers in system.servers.items():
        on_duty, heads = as_schedule(servers or 0), as_schedule(_heads(system, pool))
        steps = zip(on_duty.times, on_duty.counts, heads.counts, strict=True)
        rows += [(pool, *step, pool in planned) for step in steps]
    return _with_clock(pd.DataFrame(rows, columns=["pool", "time", "servers", "heads", "planned"]), "time", system)


def _with_clock(table: "pd.DataFrame", times: str, system: System) -> "pd.DataFrame":
    return table.assign(clock=table[times].map(system.clock)) if system.calendar.start else table


def _heads(system: System, pool: str) -> int | Schedule:
    return scheduled_heads(system.pools[pool], system.servers[pool] or 0)
