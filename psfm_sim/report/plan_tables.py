"""A plan as tables of text."""

from psfm_sim.fluid.planning import Plan
from psfm_sim.model.staffing import Schedule
from psfm_sim.report.tables import Table, number, servers_text
from psfm_sim.study.results import Simulation
from psfm_sim.study.sensitivity import Variation
from psfm_sim.study.targets import targets_of

_MOST_TARGET_ROWS = 20
_DOUBTFUL_GAP = 0.1


def overview(plan: Plan) -> list[Table]:
    tables = [_staffing(plan)]
    if plan.shifts:
        rows = [
            [r.shift, r.pool, plan.scenario._clock(r.start), number(r.length), f"{r.heads:,}"]
            for r in plan.shift_table().itertuples()
            if r.heads
        ]
        tables.append(
            Table(
                "Shifts", ["Shift", "Pool", "Start", "Length", "Heads"], rows, "Shifts with no heads are left out.", 2
            )
        )
    if found := plan.refinement:
        rows = [["Starting plan", f"{found.start_cost}"], ["Refined plan", f"{found.cost}"], ["Gain", f"{found.gain}"]]
        note = f"Under {found.policy}, on {found.replications:,} replications that the search never saw."
        tables.append(Table("Refinement", ["", "Simulated cost"], rows, note))
    return tables + ([_targets(plan)] if found and found.targets else [])


def by_time(plan: Plan) -> list[Table]:
    """The servers of the planned pools over time, if they vary."""
    if not any(isinstance(plan.servers[pool], Schedule) for pool in plan.planned):
        return []
    wide = (
        plan.table().query("planned").pivot(index="time", columns="pool", values="servers")[list(plan.planned)].ffill()
    )
    rows = [[plan.scenario._clock(time), *(f"{count:,.0f}" for count in counts)] for time, *counts in wide.itertuples()]
    return [Table("Servers on duty", ["From", *plan.planned], rows)]


def notes(plan: Plan, simulation: Simulation | None = None) -> list[str]:
    """Gaps in the shifts, doubts about the fluid model, and what to do about them."""
    lines = [f"No shift covers pool {gap.pool!r} from {gap.start:g} to {gap.end:g}." for gap in plan.uncovered]
    lines += [advice.message for advice in plan.advice]
    if plan.refinement or not plan.planned:
        return lines
    gap = simulation.fluid_gap(simulation.ranking[0].policy) if simulation else None
    far = bool(gap and gap.low > _DOUBTFUL_GAP)
    if targets_of(plan.scenario):
        return [*lines, "The fluid plan does not look at service targets. Use --refine to meet them."]
    doubtful = far or any(advice.topic != "free_balking" for advice in plan.advice)
    return lines + ["The fluid plan is doubtful here. Use --refine to correct it by simulation."] * doubtful


def sensitivity(variations: list[Variation], policy: str) -> Table:
    rows = [[f"{v.servers:+}", f"{v.cost:+}", f"{v.service_level:+%}", f"{v.abandonment:+%}"] for v in variations]
    note = f"Changes under {policy}, paired by replication. Servers are shared among the pools by their size."
    return Table("A few servers more or fewer", ["Servers", "Cost", "Service level", "Abandonment"], rows, note)


def _staffing(plan: Plan) -> Table:
    shrinks = plan.heads != plan.servers
    rows = [
        [
            *(pool, "planned" if pool in plan.planned else "given", servers_text(servers)),
            *[servers_text(plan.heads[pool])] * shrinks,
            number(plan.fluid_servers[pool]),
        ]
        for pool, servers in plan.servers.items()
    ]
    note = f"Wages {number(plan.wages)}." + (
        f" Fluid cost {number(plan.fluid_cost)}." if plan.fluid_cost is not None else ""
    )
    if plan.smoothing_cost:
        note += f" Smoothing adds {number(plan.smoothing_cost)}."
    if plan.planned and not plan.refinement:
        note += f" The plan is within {max(plan.gap, 1e-6) * 100:.2g}% of the fluid model's best."
    return Table("Staffing", ["Pool", "Source", "Servers", *["Heads"] * shrinks, "Fluid optimum"], rows, note, labels=2)


def _targets(plan: Plan) -> Table:
    found = plan.refinement
    shown = found.targets
    if len(shown) > _MOST_TARGET_ROWS:
        shown = sorted(
            shown, key=lambda r: (r.met, not abs(r.achieved.mean - r.target) >= 0, abs(r.achieved.mean - r.target))
        )
    rows = [
        [
            r.measure.replace("_", " "),
            r.job_class or "all",
            f"{plan.scenario._clock(r.start)} to {plan.scenario._clock(r.end)}",
            f"{r.target:.1%}",
            f"{r.achieved:%}",
            "yes" if r.met else "NO",
        ]
        for r in shown[:_MOST_TARGET_ROWS]
    ]
    note = f"{sum(r.met for r in found.targets)} of {len(shown)} are confirmed with {found.confidence:.0%} confidence."
    note += " The tightest are shown." * (len(shown) > _MOST_TARGET_ROWS)
    return Table("Targets", ["Measure", "Class", "Time", "Target", "Achieved", "Confirmed"], rows, note, labels=3)
