"""The warnings that go with a plan or a simulation, each said once."""

from collections.abc import Sequence

from psfm_sim.model.schema.loading import system_of
from psfm_sim.model.shifts import heads_behind
from psfm_sim.search.plan import Plan
from psfm_sim.study.results import PolicyResult, Simulation
from psfm_sim.study.targets import targets_of

_DOUBTFUL_GAP = 0.1
_MOST_GAPS = 5
_FLUID_DOUBTS = {"small_pools", "fast_demand", "long_stays", "short_run", "must_serve", "timed_overflow"}
_BY_POLICY = {"missed_target", "unbounded_queue", "backlog", "pending_redials", "overtime"}


def notes(plan: Plan | None, simulation: Simulation | None = None, only: str | None = None) -> list[str]:
    """`only` names the one policy that the reader will see."""
    lines = _on_plan(plan) if plan else []
    if simulation:
        said = {advice.topic for advice in plan.advice} if plan else set()
        lines += _on_results([simulation[only]] if only else simulation.ranking, said)
    if plan and plan.planned and not plan.refinement:
        lines += _next_step(plan, simulation)
    if plan and plan.planned and _tuning_could_help(plan):
        lines.append("Routing decides how many servers the targets take. Use --tune to choose it with the staffing.")
    return lines


def _tuning_could_help(plan: Plan) -> bool:
    system = system_of(plan.scenario)
    is_tuned = plan.refinement and plan.refinement.under_fcfs
    has_choices = len(system.activities) > min(len(system.classes), len(system.pools))
    return bool(targets_of(system)) and has_choices and not is_tuned


def _on_plan(plan: Plan) -> list[str]:
    clock = system_of(plan.scenario).clock
    gaps = [f"No shift covers pool {gap.pool!r} from {clock(gap.start)} to {clock(gap.end)}." for gap in plan.uncovered]
    if len(gaps) > _MOST_GAPS:
        gaps[_MOST_GAPS - 1 :] = [
            f"There are {len(gaps) - _MOST_GAPS + 1:,} more such stretches, which the JSON lists."
        ]
    return gaps + _on_full_pools(plan) + [advice.message for advice in plan.advice]


def _on_full_pools(plan: Plan) -> list[str]:
    system = system_of(plan.scenario)
    most = zip(system.pools.items(), system.staffing.counts.max(axis=0), strict=True)
    full = [
        repr(name)
        for (name, pool), servers in most
        if name in plan.planned and 0 < heads_behind(servers, pool) == pool.most_heads
    ]
    return [f"The plan reaches `max_servers` in {', '.join(full[:8])}. More servers there might pay."] if full else []


def _on_results(ranking: Sequence[PolicyResult], said: set[str]) -> list[str]:
    """A topic that several policies share is given with the figures of the cheapest."""
    by_topic: dict[str, dict[str, list[str]]] = {}
    for result in ranking:
        for advice in result.advice:
            by_topic.setdefault(advice.topic, {}).setdefault(result.policy, []).append(advice.message)
    lines = []
    for topic, by_policy in by_topic.items():
        first, *others = by_policy
        if topic in said:
            continue
        if topic in _BY_POLICY and len(ranking) > 1:
            also = f" (and {', '.join(others)})" if others else ""
            lines += [f"Under {first}{also}: {message}" for message in by_policy[first]]
        else:
            lines += by_policy[first]
    return lines


def _next_step(plan: Plan, simulation: Simulation | None) -> list[str]:
    if targets_of(system_of(plan.scenario)):
        return ["The fluid plan does not look at service targets. Use --refine to meet them."]
    gap = simulation.fluid_gap(simulation.ranking[0].policy) if simulation else None
    if (gap and gap.low > _DOUBTFUL_GAP) or any(advice.topic in _FLUID_DOUBTS for advice in plan.advice):
        return ["The fluid plan is doubtful here. Use --refine to correct it by simulation."]
    return []
