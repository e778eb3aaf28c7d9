"""Notices about a simulation's figures: the effects of its start and its horizon, overtime, and too few runs."""

from collections.abc import Iterator

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.notices import Notice
from psfm_sim.fluid.must_serve import overloaded
from psfm_sim.model.notices import empty_start
from psfm_sim.model.shifts import duty_wages
from psfm_sim.study.sample import Sample
from psfm_sim.study.statistics.intervals import AMPLE

_MATERIAL_SHARE = 0.02  # a share of the callers, or of the wages
_GROWTH_RATIO = 1.3  # the final queue over the mean queue is 1 in steady state, 1.5 at critical load and 2 in overload
_FEW_JOBS = 10


def simulation_notices(sample: Sample) -> tuple[Notice, ...]:
    """Return the notices that a sample calls for, with at most one on each topic."""
    return (
        *(_growth_per_cycle(sample) if sample.system.repeats else _backlog(sample)),
        *_pending_redials(sample),
        *_overtime(sample),
        *empty_start(sample.system, typical_service(sample)),
        *_few_replications(sample),
    )


def typical_service(sample: Sample) -> float:
    """Return the mean of the activities' service times, weighted by how often each was used."""
    busy = sample.total("busy_time").sum(axis=0)
    services = float((busy * sample.system.network.removal.max(axis=0)).sum())
    return float(busy.sum()) / services if services else 0.0


def _backlog(sample: Sample) -> Iterator[Notice]:
    """Yield a warning if a queue grows without bound, or is still large at the horizon."""
    system, design, last_queues = sample.system, sample.design, sample.queue_at_horizon()
    arrived, waiting = design.means(sample.total("arrived")), design.means(last_queues)
    share = waiting / np.maximum(arrived, 1)
    window = system.horizon - system.warm_up
    queue_time = sample.by_period["queue_time"][:, : -1 if system.drain else None].sum(axis=1)
    growth = last_queues - _GROWTH_RATIO * queue_time / window
    growing = design.means(growth) > np.nan_to_num(design.half_widths(growth))
    growing &= system.is_steady & (waiting > _FEW_JOBS)
    # Chance alone, even at critical load, leaves a backlog of about the square root of the arrivals.
    beyond_chance = waiting > 2 * np.sqrt(arrived)
    never_lost = _never_lost(sample)
    unbounded = never_lost & ((growing & beyond_chance) | (overloaded(system) & (waiting > 0)))

    def figures(chosen: np.ndarray) -> tuple[int, str, str]:
        index = int(np.where(chosen, share, -1).argmax())
        return index, repr(system.network.classes[index]), f"{design.mean(last_queues[:, index])}"

    sets_figures = "so the horizon sets the waits and costs"
    if unbounded.any():
        index, name, count = figures(unbounded)
        message = (
            f"The queue of class {name} grows without bound: {count} wait at the end, {sets_figures}, and a longer "
            "run would show worse. Add servers, or give the class a `patience`."
        )
        yield Notice("unbounded_queue", message, "warning", value=float(share[index]), callers=float(arrived[index]))
    elif (unsettled := growing | ((share > _MATERIAL_SHARE) & (waiting > _FEW_JOBS))).any():
        index, name, count = figures(unsettled)
        state = "is still growing at the horizon" if growing[index] else "is not cleared by the horizon"
        remedy = "" if system.drain else " `drain = true` pays for the backlog, and a longer run shows if it lasts."
        message = f"The queue of class {name} {state}: {count} wait at the end, {sets_figures}.{remedy}"
        yield Notice(
            "backlog",
            message,
            "warning",
            value=float(share[index]),
            limit=_MATERIAL_SHARE,
            callers=float(waiting[index]),
        )


def _growth_per_cycle(sample: Sample) -> Iterator[Notice]:
    """Yield a warning if a queue grows from one cycle of a repeating scenario to the next."""
    design, growth = sample.design, sample.queue_at_horizon()
    arrived, added = design.means(sample.total("arrived")), design.means(growth)
    share = np.where(added > 2 * design.half_widths(growth) + np.sqrt(arrived) / 2, added / np.maximum(arrived, 1), 0)
    if share[index := int(share.argmax())] > 0:
        message = (
            f"The queue of class {sample.system.network.classes[index]!r} grows by {design.mean(growth[:, index])} in "
            "a cycle, so later cycles would show worse. Add servers, or give the class a `patience`."
        )
        yield Notice("unbounded_queue", message, "warning", value=float(share[index]), callers=float(arrived[index]))


def _pending_redials(sample: Sample) -> Iterator[Notice]:
    """Yield a warning if many callers are still waiting to redial at the horizon."""
    design, pending = sample.design, (sample.total("retried") - sample.total("redials")).sum(axis=1)
    fresh = design.means(sample.total("arrived") - sample.total("redials")).sum()
    if (share := float(design.means(pending) / max(fresh, 1))) > _MATERIAL_SHARE and design.mean(
        pending
    ).low > _FEW_JOBS:
        message = (
            f"Callers are still to redial at the horizon: {design.mean(pending)} more than at the start. They count "
            "as neither served nor finally lost, so a longer run may show worse."
        )
        yield Notice(
            "pending_redials",
            message,
            "warning",
            value=share,
            limit=_MATERIAL_SHARE,
            callers=float(design.means(pending)),
        )


def _never_lost(sample: Sample) -> np.ndarray:
    """Return whether each class has no abandonment or balking, and had no job blocked in the sample."""
    network = sample.system.network
    patient = (network.abandon_rate == 0) & np.array([distribution is None for distribution in network.willingness])
    return patient & ~sample.total("blocked").any(axis=0)


def _overtime(sample: Sample) -> Iterator[Notice]:
    system, design, overtime = sample.system, sample.design, sample.total("overtime")
    share = float(design.means(overtime).sum() / max(design.means(sample.total("scheduled")).sum(), 1e-300))
    if share > _MATERIAL_SHARE:
        wages: Floats = overtime @ duty_wages(system.pools, system.shifts)
        hours = design.mean(overtime.sum(axis=1) / system.minute / 60)
        message = (
            f"Servers finish their jobs after they are due to leave: {hours} hours of overtime. The cost leaves it "
            f"out; at the usual wages it would add {design.mean(wages)}."
        )
        yield Notice("overtime", message, "note", value=share, limit=_MATERIAL_SHARE)


def _few_replications(sample: Sample) -> Iterator[Notice]:
    count, network, cost = sample.replications, sample.system.network, sample.operating_cost()
    penalised = network.abandon_cost @ network.abandon_rate + network.holding_cost.sum() > 0
    random = not sample.system.is_traced and sample.total("arrived").any()
    if count < AMPLE:
        reason = "an unusual day may not have come up yet"
    elif sample.design.is_skewed(cost):
        reason = "a few of them hold most of the variation in cost"
    elif penalised and random and not cost.any():
        reason = "none of them had any operating cost"
    else:
        return
    subject = "1 replication is" if count == 1 else f"{count:,} replications are"
    yield Notice(
        "few_replications",
        f"{subject} too few to be sure of the intervals: {reason}. Run more.",
        "note",
        value=count,
        limit=AMPLE,
    )
