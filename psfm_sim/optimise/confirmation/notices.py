"""What to tell the user about a refined plan: why a target is not met, and what the answer depends on."""

from collections.abc import Iterator, Sequence

import numpy as np

from psfm_sim.analytic.steady_queue import SteadyQueue
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option
from psfm_sim.model.coverage import Unattended, unattended
from psfm_sim.model.network import answers_in_time
from psfm_sim.model.notices import how_to_warm_up, nobody_on_duty, past_the_horizon, unpriced_blocking
from psfm_sim.model.people import too_few_people
from psfm_sim.model.shifts import heads_behind
from psfm_sim.study.notices import simulation_notices, typical_service
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.target_checks import TargetChecks
from psfm_sim.study.target_results import TargetResult, achieved_text, target_text
from psfm_sim.study.weak_spots import leaves_servers_idle

_FAR_OFF = 4  # standard errors


def refuse_if_far_off(sample: Sample, limits: TargetChecks, policy: str, plan: str) -> None:
    """`plan` says why no other plan would do better than this sample's."""
    share, error = limits.shares(sample)
    hopeless = (share - _FAR_OFF * error > limits.caps).ravel()
    if hopeless.any():
        result = limits.judge(sample, 0.95)[hopeless.argmax()]
        cause = _obstacle(sample, result, policy) or "raise the limits and given pools that hold it back"
        raise InputError(
            f"{sample.system.source}: {target_text(result, sample.system)} cannot be reached: {plan} it is "
            f"{achieved_text(result)}; {cause}, or ease the target"
        )


def is_policys_fault(sample: Sample, limits: TargetChecks) -> bool:
    """Return whether a target is far off because the policy, and no key of the scenario, leaves servers idle."""
    missed = limits.far_off(sample).any(axis=0)
    classes = np.asarray(limits.members[:, missed].any(axis=1))
    return bool(classes.any() and answers_in_time(sample.system.network).all()) and leaves_servers_idle(sample, classes)


def unconfirmed(
    sample: Sample, limits: TargetChecks, results: Sequence[TargetResult], policy: str, cut_short: bool
) -> Iterator[Notice]:
    missed = [place for place, result in enumerate(results) if not result.met]
    if not missed:
        return
    result = results[missed[0]]
    remedy: Option | None = Option("budget")
    if cut_short:
        remedy = Option("time_limit")
        cause = f"raise {remedy}, which stopped the search"
    elif limits.too_few(sample).ravel()[missed[0]]:
        cause = f"{sample.replications} replications are too few to tell, so raise {remedy}"
    elif limits.surely_missed(sample).ravel()[missed[0]]:
        obstacle = _obstacle(sample, result, policy)
        cause, remedy = (obstacle, None) if obstacle else (f"raise the limits on servers, or {remedy}", remedy)
    else:
        cause = f"that is too close to tell, so raise {remedy} or the limits on servers"
    others = f" Of the others, {len(missed) - 1} are not confirmed either." if missed[1:] else ""
    target = target_text(result, sample.system)
    message = f"The {target} is not confirmed. It came to {achieved_text(result)}; {cause}.{others}"
    is_missed = np.reshape([not result.met for result in results], (-1, len(limits.targets)))
    callers, remedies = limits.callers_affected(sample, is_missed), [remedy] if remedy else []
    yield Notice("unconfirmed", message, "warning", value=len(missed), callers=callers, remedies=remedies)


def _obstacle(sample: Sample, result: TargetResult, policy: str) -> str | None:
    """Any reason for a miss that more servers would not mend."""
    system, names = sample.system, sample.system.network.classes
    if result.pool is not None:
        return None
    chosen = np.array([result.job_class in (None, name) for name in names])
    for gap in unattended(system):
        starts, ends = gap.stretches.T
        if chosen[gap.classes].any() and ((starts < result.end) & (ends > result.start)).any():
            return f"nobody {gap.describe(system)}, so cover that time"
    network, served = system.network, sample.total("completions").sum(axis=0) * chosen[system.network.activity_class]
    late = served * ~answers_in_time(network)
    if result.measure == "service_level" and late.sum() > (1 - result.target) * served.sum():
        return f"the `min_wait` of {network.activities[late.argmax()]!r} is beyond `answer_within`, so shorten it"
    if sample.total("blocked")[:, chosen & np.isinf(system.network.queue_limit)].any():
        return f"policy {policy!r} blocks some of the callers, who count as lost, so choose another"
    if leaves_servers_idle(sample, chosen):
        return (
            f"policy {policy!r} keeps callers waiting while servers are idle, so change its options or choose another"
        )
    return None


def dependencies(sample: Sample, edges: np.ndarray, steady: SteadyQueue | None) -> Iterator[Notice]:
    """The edges of the model that the plan leans on. `edges` bound the sample's periods."""

    def lost_in(gap: Unattended) -> Estimate | None:
        inside = ((edges[:-1, None] >= gap.stretches[:, 0]) & (edges[:-1, None] < gap.stretches[:, 1])).any(axis=1)
        parts = (
            part[:, np.flatnonzero(inside)][:, :, gap.classes].sum(axis=(1, 2)) for part in sample.ratios()["lost"]
        )
        share = sample.design.share(*parts)  # of all attempts, since a count of the lost would include redials
        return Estimate(share.mean * gap.arrivals, share.half_width * gap.arrivals) if share.mean else None

    system = sample.system
    aligned = np.isin(system.staffing.edges(system.warm_up, system.horizon), edges).all()
    yield from too_few_people(system)
    yield from past_the_horizon(system)
    yield from unpriced_blocking(system.network)
    yield from nobody_on_duty(system, lost_in if aligned else None)
    start = next(_needs_more_when_steady(sample, steady) if steady else _worse_later(sample, edges), None)
    if start:
        yield start
    yield from (advice for advice in simulation_notices(sample) if not (start and advice.topic == start.topic))


def _needs_more_when_steady(sample: Sample, steady: SteadyQueue) -> Iterator[Notice]:
    system = sample.system
    (pool,), servers = system.pools.values(), int(system.staffing.counts[0, 0])
    if not steady.meets_targets(servers):
        needed = steady.fewest_servers()
        heads = f" ({heads_behind(needed, pool):,} heads)" if heads_behind(needed, pool) != needed else ""
        message = (
            f"The run starts empty, and that sets the answer: the steady state needs {needed:,} on duty{heads}, not "
            f"{servers:,}. {how_to_warm_up(system, steady.queue.service)}"
        )
        yield Notice("short_run", message, "note", value=servers, limit=needed)


def _worse_later(sample: Sample, edges: np.ndarray) -> Iterator[Notice]:
    """Where nothing changes with time, a target that the run's last period misses was met thanks to its start."""
    system = sample.system
    if not system.is_steady or system.shifts or system.repeats:
        return
    limits = TargetChecks(system, edges, np.array([edges[0], edges[len(edges) // 2]]))
    share, error = (part[-1] for part in limits.shares(sample))
    holds_overall = ~TargetChecks(system, edges).surely_missed(sample)[0]
    if (excess := (share - 2 * error - limits.caps) * holds_overall).max(initial=0) > 0:
        late = limits.judge(sample, 0.95)[excess.argmax() - len(excess)]
        message = (
            f"The run starts empty, and that sets the answer: the {late} comes to {achieved_text(late)}, so a longer "
            f"run would need more servers. {how_to_warm_up(system, typical_service(sample))}"
        )
        yield Notice("short_run", message, "note", value=late.achieved.mean, limit=late.target)
