"""Collecting the notices of a plan and its simulation, without repeats, and ranked by the callers that they affect."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from psfm_sim.common.notices import Notice, ranked
from psfm_sim.common.options import Option
from psfm_sim.model.coverage import unattended
from psfm_sim.model.schema.loading import system_of
from psfm_sim.model.shifts import heads_behind
from psfm_sim.model.targets import targets_of
from psfm_sim.optimise.plan import StaffingPlan
from psfm_sim.optimise.plan_review import WEAK_SPOT, Review
from psfm_sim.study.results import PolicyResult, Simulation

_LARGE_FLUID_GAP = 0.1
_MOST_POOLS = 8
_REFINE, _TUNE = Option("refine", True), Option("tune", True)
_FLUID_ACCURACY_TOPICS = {"small_pools", "fast_demand", "long_stays", "short_run", "must_serve", "timed_overflow"}
_POLICY_TOPICS = {"missed_target", "unbounded_queue", "backlog", "pending_redials", "overtime"}


def all_notices(
    plan: StaffingPlan | None,
    simulation: Simulation | None = None,
    review: Review | None = None,
    only: str | None = None,
) -> tuple[Notice, ...]:
    """Return the notices of the plan and the simulation, with those that affect the most callers first.

    `review` is used only if there is no plan, since a plan has its own. If `only` names a policy, the notices of the
    other policies are left out.
    """
    found = [*plan.notices, *_on_gaps(plan), *_on_full_pools(plan)] if plan else [*(review.notices if review else ())]
    if simulation:
        found += _on_results([simulation[only]] if only else simulation.ranking, {notice.topic for notice in found})
    if plan and plan.planned and not plan.refinement:
        found += _next_step(plan, simulation)
    if plan and plan.planned and _tuning_could_help(plan):
        message = f"Routing decides how many servers the targets take. Use {_TUNE} to choose it with the staffing."
        found.append(Notice("untuned", message, "note", remedies=[_TUNE]))
    return ranked(found)


def messages(notices: Sequence[Notice]) -> list[str]:
    """Return the messages of the notices, except those on weak spots, which have a table of their own."""
    return [each.message for each in notices if each.topic != WEAK_SPOT]


def _tuning_could_help(plan: StaffingPlan) -> bool:
    system = system_of(plan.scenario)
    is_tuned = plan.refinement and plan.refinement.under_fcfs
    has_choices = len(system.activities) > min(len(system.classes), len(system.pools))
    return bool(targets_of(system)) and has_choices and not is_tuned


def _on_gaps(plan: StaffingPlan) -> Iterator[Notice]:
    """Yield one warning for all the stretches that no shift covers. It counts only callers whom no pool can serve."""
    if not plan.uncovered:
        return
    system, (first, *others) = system_of(plan.scenario), plan.uncovered
    more = f" Nor does any cover {len(others):,} more such stretches, which the JSON lists." * bool(others[1:])
    more += "".join(
        f" Nor does any cover {gap.pool!r} {system.span(gap.start, gap.end)}." for gap in others[:1] * (not more)
    )
    edges = np.unique([time for gap in plan.uncovered for time in gap[1:]])
    is_gap = np.any([(gap.start <= edges[:-1]) & (edges[:-1] < gap.end) for gap in plan.uncovered], axis=0)
    arrivals = float(np.diff(system.demand.mean_path.volume(edges), axis=0)[is_gap].sum())
    callers = min(arrivals, max((gap.affected for gap in unattended(system)), default=0))
    message = f"No shift covers pool {first.pool!r} {system.span(first.start, first.end)}.{more}"
    yield Notice("uncovered", message, "warning", value=len(plan.uncovered), callers=callers)


def _on_full_pools(plan: StaffingPlan) -> Iterator[Notice]:
    system = system_of(plan.scenario)
    most = zip(system.pools.items(), system.staffing.counts.max(axis=0), strict=True)
    full = [
        repr(name)
        for (name, pool), servers in most
        if name in plan.planned and 0 < heads_behind(servers, pool) == pool.most_heads
    ]
    if full:
        message = f"The plan reaches `max_servers` in {', '.join(full[:_MOST_POOLS])}. More servers there might pay."
        yield Notice("full_pools", message, "note", value=len(full))


def _on_results(ranking: Sequence[PolicyResult], reported: set[str]) -> Iterator[Notice]:
    """Yield the policies' notices on topics that are not yet `reported`.

    A topic that several policies share is given once, with the figures of the cheapest.
    """
    by_topic: dict[str, dict[str, list[Notice]]] = {}
    for result in ranking:
        for notice in result.notices:
            by_topic.setdefault(notice.topic, {}).setdefault(result.policy, []).append(notice)
    for topic, by_policy in by_topic.items():
        first, *others = by_policy
        also = f" (and {', '.join(others)})" if others else ""
        under = f"Under {first}{also}: " if topic in _POLICY_TOPICS and len(ranking) > 1 else ""
        if topic not in reported:
            yield from (replace(notice, message=under + notice.message) for notice in by_policy[first])


def _next_step(plan: StaffingPlan, simulation: Simulation | None) -> Iterator[Notice]:
    """Yield a recommendation to refine a fluid plan, if it has targets or the fluid model looks inaccurate."""
    if targets_of(system_of(plan.scenario)):
        message = f"The fluid plan does not look at service targets. Use {_REFINE} to meet them."
        yield Notice("unrefined", message, "note", remedies=[_REFINE])
        return
    gap = simulation.fluid_gap(simulation.ranking[0].policy) if simulation else None
    if (gap and gap.low > _LARGE_FLUID_GAP) or any(notice.topic in _FLUID_ACCURACY_TOPICS for notice in plan.notices):
        message = f"The fluid plan is unreliable here. Use {_REFINE} to correct it by simulation."
        yield Notice("unrefined", message, "note", remedies=[_REFINE])
