"""The opening lines of a run's output: the plan and its cost."""

from psfm_sim.model.people import head_count
from psfm_sim.model.schema.loading import system_of
from psfm_sim.optimise.plan import StaffingPlan
from psfm_sim.optimise.plan_review import Review
from psfm_sim.report.plan_tables import against_erlang_c
from psfm_sim.report.text import number, servers_text, total_servers_text
from psfm_sim.study.results import Simulation
from psfm_sim.study.target_results import that_count

_MOST_POOLS = 12


def headline_lines(plan: StaffingPlan | None, simulation: Simulation, policy: str, review: Review) -> list[str]:
    """Return the lines that state the staffing, its cost, the confirmed targets and the comparison with Erlang C."""
    lines = [*_staffing(plan, simulation), _cost(simulation, policy)]
    if plan and (found := plan.refinement) and found.targets:
        met = sum(result.met for result in that_count(found.targets))
        tested = f"{found.policy}, as tuned" if found.under_fcfs else found.policy
        qualification = ", on an average that includes the weak spots above" * bool(met and review.findings)
        lines.append(f"Targets: {met} of {len(that_count(found.targets))} confirmed under {tested}{qualification}.")
    if plan and plan.erlang_c and plan.erlang_c.matched_wages is not None:
        lines.append(against_erlang_c(plan, plan.erlang_c.matched_wages))
    return lines


def _staffing(plan: StaffingPlan | None, simulation: Simulation) -> list[str]:
    system = system_of(simulation.scenario)
    kind = "Staffing" if not (plan and plan.planned) else "Refined plan" if plan.refinement else "Plan"
    has_chat = any(pool.concurrency > 1 for pool in system.pools.values())
    what = f"servers, from {head_count(system):,} heads" if has_chat else "on duty"
    lines = [f"{kind} for {system.name}: {total_servers_text(system)} {what}, wages {number(system.wages)}."]
    pools = [f"{pool}: {servers_text(servers)}" for pool, servers in simulation.servers.items()]
    if len(pools) > _MOST_POOLS:
        pools[_MOST_POOLS:] = [f"and {len(pools) - _MOST_POOLS} more in the report"]
    return lines + ["  " + ", ".join(pools)] * (len(pools) > 1)


def _cost(simulation: Simulation, policy: str) -> str:
    cost = f"Cost under {policy}: {simulation[policy].cost}."
    if simulation.fluid_cost is None:
        return f"{cost} The fluid model gives no prediction here."
    gap = simulation.fluid_gap(policy)
    return f"{cost} Fluid prediction: {number(simulation.fluid_cost)}" + (f" (gap {gap:+%})." if gap else ".")
