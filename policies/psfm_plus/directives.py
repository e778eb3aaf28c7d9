"""Building a directive for the original network from the approximations of its standard form."""

from functools import lru_cache

import numpy as np

from psfm_sim import Directive, FluidModel, JobValues, Network

from .._costs import rounded_off
from .._tracking import Flags, Floats
from .approximations import Approximations, approximations_of, patience_shares
from .congestion import Congestion, Curves
from .factors import Factors
from .reserves import reserves
from .standard import StandardForm, standard_form
from .values import Values, values_of

_DEDICATED = 0.7  # the share of X* that goes first, which keeps each class on the activities that the LP chose
_LENT = 2  # but no more than this many standard deviations of X* are left to the ranking
_STANDARD_DEVIATIONS = 1
_DEPTH = 20  # as a multiple of the value of the mean queue
_TIE_BREAKER = 1e-7  # as a share of the highest cost of waiting


@lru_cache(maxsize=2048)
def directive_for(
    original: Network, rates: tuple[float, ...], servers: tuple[int, ...], preemptive: bool, factors: Factors
) -> Directive:
    """Return the directive for the original network. The rates, servers and factors are those of its standard form."""
    standard, approximations = standard_form(original), approximations_of(original, rates, servers, preemptive)
    network, congestion = standard.network, approximations.congestion
    waiting = congestion.waiting_cost * factors.urgency
    # The engine and this cost of waiting both subtract the spending that abandonment saves, so add it back once.
    refund = (original.abandon_rate[standard.classes] * standard.time * standard.spending)[network.activity_class]
    values = values_of(approximations, standard, factors)
    # The engine values a job downstream before it has moved there.
    moving = (network.creation * (values.slopes.diagonal()[:, None] - values.slopes @ network.incidence)).sum(axis=0)
    fields = {
        "priority": waiting[network.activity_class] + refund - moving - network.activity_cost + _tie_breakers(network),
        "min_score": _least_scores(approximations),
    }
    if not preemptive:
        fields |= _without_preemption(
            approximations, fields, waiting, approximations.prices * factors.price, patience_shares(original) > 0
        )
    for name in ("priority", "min_score"):
        fields[name] = rounded_off(fields[name]) * standard.cost_rate
    block_above = standard.spending + congestion.block_cost * factors.admit
    return Directive(
        **{name: field[standard.activities.argsort()] for name, field in fields.items()},
        queue_limit=congestion.queue_limits()[standard.classes.argsort()],
        values=_job_values(values, np.maximum(block_above, 0), standard),
        assignment=True,
    )


def _tie_breakers(network: Network) -> Floats:
    """Return tiny priorities that break ties by speed and then by name.

    They are positive, so work is still done when it gains nothing, as when no costs are given.
    """
    place = np.argsort(np.argsort(rounded_off(network.service_rate), kind="stable"))
    return _TIE_BREAKER * np.log(np.pi + place)  # irregular, so that no two assignments tie


def _least_scores(approximations: Approximations) -> Floats:
    """Return each activity's minimum score, which is negative where holding a job back cannot help.

    That is so if the job's next wait costs no more and it has no other route. The backlog's values are linear and can
    wrongly favour holding it, so such work continues until the max-pressure term stops it.
    """
    congestion, network = approximations.congestion, approximations.congestion.network
    own, onward = network.activity_class, network.routing
    no_costlier = congestion.waiting_cost @ onward <= congestion.waiting_cost[own] * (1 + 1e-9)
    planned = network.incidence * (congestion.busy + 1e-9)
    usual = onward @ (planned / np.maximum(planned.sum(axis=1, keepdims=True), 1e-300)).T
    as_planned = np.isclose(onward, usual[:, own], atol=1e-6).all(axis=0) & onward.any(axis=0)
    least = np.zeros(len(own))
    for group in approximations.groups:
        slopes = group.backlog.slopes
        depth = group.patience * _DEPTH * np.abs(slopes).max() * (1 + group.backlog.waiting.sum())
        least -= depth * congestion.speed * (group.classes[own] & no_costlier & as_planned)
    return least


def _without_preemption(
    approximations: Approximations, fields: dict[str, Floats], waiting: Floats, prices: Floats, patient: Flags
) -> dict[str, Floats]:
    """Return the directive's fields for when a service cannot be interrupted.

    Starting a job then commits a server, so each activity is charged what it costs beyond its class's cheapest.
    """
    congestion = approximations.congestion
    network, planned, speed = congestion.network, congestion.busy, congestion.speed
    own = network.activity_class
    per_job = prices @ network.capacity_use / speed
    staffed = (network.incidence > 0) & (congestion.servers[network.activity_pool] > 0)
    excess = per_job - np.where(staffed, per_job, per_job.max()).min(axis=1)[own]
    # The LP prices a shortage by the jobs that it loses, which means nothing where they are not lost.
    in_backlog = np.any([np.zeros(len(waiting)), *(group.classes for group in approximations.groups)], axis=0)
    excess *= ~(in_backlog & patient)[own]
    has_choice = network.incidence.sum(axis=1)[own] > 1
    throughput = (network.incidence @ (planned * speed))[own]
    # Beyond its planned servers, an activity waits for a queue whose delay costs as much as that excess. A planned
    # allocation that is within the random variation of the load counts for little.
    unplanned = np.maximum(1 - planned / np.sqrt(congestion.load[own]), 0) * (throughput > 0)
    break_even = np.maximum(excess, 0) * throughput / np.maximum(waiting[own], 1e-12)
    holds_back = (unplanned == 1) | in_backlog[own]
    return {
        "priority": fields["priority"] - excess * speed,
        "dedicated": np.floor(np.maximum(_DEDICATED * planned * has_choice, planned - _LENT * np.sqrt(planned))),
        "min_queue": 1 + np.round(break_even * unplanned),
        "reserve": reserves(congestion),
        "min_score": np.where(holds_back, fields["min_score"], -np.inf),
    }


def _job_values(values: Values, block_above: Floats, standard: StandardForm) -> JobValues | None:
    kinds = values.floors, values.ceilings, values.added
    curves = Curves(*map(np.concatenate, zip(*kinds, strict=True)))
    if not len(curves.offsets):
        return None
    kind = np.repeat(["floor", "ceiling", "added"], [len(part.offsets) for part in kinds])
    back, money = standard.classes.argsort(), standard.cost_rate * standard.time
    return JobValues(
        weights=rounded_off(curves.weights[:, back]),
        offsets=rounded_off(curves.offsets),
        tables=rounded_off(curves.tables) * money,
        shares=rounded_off(curves.shares[:, back]),
        ceilings=kind == "ceiling",
        added=kind == "added",
        most=rounded_off(values.most[back]) * money,
        block_above=block_above[back] * money,
    )


@lru_cache(maxsize=2048)
def directive_for_general_activities(
    network: Network, rates: tuple[float, ...], servers: tuple[int, ...], factors: Factors
) -> Directive:
    """Return a directive that ranks by cμ, with queue limits that allow for random variation.

    A job that waits for other inputs is not described by a birth–death chain, so no job values are used.
    """
    arriving, staffed = np.array(rates), np.array(servers, dtype=float)
    congestion = Congestion(network, arriving, staffed, FluidModel(network).solve(arriving, staffed), 0 * arriving)
    waiting = congestion.waiting_cost * factors.urgency
    room = np.ceil(_STANDARD_DEVIATIONS * np.sqrt(congestion.inflow * congestion.patience) * factors.admit)
    priority = waiting @ network.incidence * congestion.speed
    return Directive(priority=priority, queue_limit=np.where(network.prefers_blocking, room, np.inf))
