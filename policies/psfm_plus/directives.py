"""Building a directive for the original network from the prices and values of its standard form."""

from typing import Any, NamedTuple

import numpy as np

from psfm_sim import Directive, FluidModel

from .._costs import rounded_off
from .._tracking import Floats
from .factors import Factors
from .parameters import Parameters
from .patient import patient_groups
from .priorities import charges, tie_breakers, waiting_costs
from .records import Snapshot
from .reserves import reserves
from .snapshot import snapshot_of
from .standard import StandardForm
from .thresholds import least_queues, queue_limits
from .transient import Steps, plan_for
from .values import values_of

_SPARE_ROOM = 2  # places beyond a queue's limit, since other classes lend servers and take them back


class Problem(NamedTuple):
    """What stays the same from one review to the next."""

    standard: StandardForm
    preemptive: bool
    factors: Factors
    parameters: Parameters


def directive_for(problem: Problem, steps: Steps, backlog: Floats) -> Directive:
    """Return the directive for the original network. The steps and the backlog are those of its standard form."""
    standard, preemptive, factors, parameters = problem
    network, own = standard.network, standard.network.activity_class
    plan = plan_for(standard, steps, backlog, preemptive, parameters)
    snapshot = snapshot_of(standard, steps, backlog, plan, parameters.typical_queue)
    constant, slope = waiting_costs(snapshot, steps.lengths[0], factors, parameters)
    priority, queue_weight = constant[own] + tie_breakers(network), slope[own]
    if preemptive and standard.is_convex:
        return _greedy_directive(problem, snapshot, priority, queue_weight)

    snapshot.pools["queueing_price"] = _queueing_prices(problem, snapshot, steps)
    groups = patient_groups(standard, snapshot, steps.rates[0], steps.lengths[0], parameters)
    values = values_of(standard, snapshot, groups, preemptive, factors, parameters)
    # The engine subtracts the value that would have abandoned anyway, but not that which a full queue would have lost.
    priority += standard.cost_of_serving - (standard.overflow * snapshot.classes["price"])[own]
    min_score, by_chains = np.zeros(len(own)), np.ones(len(own), bool)
    for group in groups:
        by_chains &= ~group.classes[own] | (group.patience == 0)
        min_score -= group.holding_margin(network, snapshot, parameters)
    if groups:
        # The engine values a job downstream before it has moved there.
        moved = values.slopes.diagonal()[:, None] - values.slopes @ network.incidence
        priority -= (network.creation * moved).sum(axis=0)

    back = standard.activity_places
    counts: dict[str, Any] = {}
    if not preemptive:
        # A start cannot be undone, so it must allow for the server's other uses. In a patient group the values do so.
        _tune_prices(snapshot, factors)
        charged = charges(snapshot, parameters) * by_chains
        priority -= charged
        may_hold = standard.feeds_and_abandons & parameters.holds_back
        min_score = np.where(by_chains, np.where(may_hold, -charged, -np.inf), min_score)
        min_queue = np.where(by_chains, least_queues(snapshot, parameters), 1)
        counts = {"min_queue": min_queue[back], "reserve": reserves(snapshot, parameters)[back]}
    if steps.is_last:  # this directive also governs the drain, which must end
        min_score[snapshot.activities["is_main"]] = -np.inf
    scores = _in_original_terms(standard, priority, queue_weight, min_score)
    return Directive(
        **scores, **counts, queue_limit=_limits(problem, snapshot, steps), values=values.job_values, assignment=True
    )


def _queueing_prices(problem: Problem, snapshot: Snapshot, steps: Steps) -> Floats:
    """Return the pools' prices for when jobs queue.

    In a steady state only chance builds a queue, and preemption lets every pool turn to it at once. So the prices are
    those of a demand somewhat above the mean, as far as jobs are patient enough to build it. With several steps, the
    plan has the queue in it already.
    """
    standard, preemptive, _, parameters = problem
    if not preemptive or len(steps.lengths) > 1 or len(snapshot.pools) == 1:
        return snapshot.pools["price"]
    classes = snapshot.classes
    impatience = parameters.patient_scale * classes["loss_rate"] / classes["speed"]
    rise = parameters.queueing_rise * np.average(1 / (1 + impatience), weights=classes["load"])
    raised = steps._replace(rates=steps.rates * (1 + rise / np.sqrt(1 + steps.servers.sum())))
    plan = plan_for(standard, raised, snapshot.classes["backlog"].copy(), preemptive, parameters)
    return plan.server_price[0] * (steps.servers[0] > 0)


def _greedy_directive(problem: Problem, snapshot: Snapshot, priority: Floats, queue_weight: Floats) -> Directive:
    """Return the directive for convex costs with preemption, which places one server at a time at the plan's prices.

    Each server then shortens a queue and lowers its marginal cost, which an assignment with constant scores would miss.
    """
    standard, _, factors, parameters = problem
    classes, network = snapshot.classes, standard.network
    removed = classes["price"] @ network.input_output - (classes["loss_rate"] * classes["price"]) @ network.incidence
    _tune_prices(snapshot, factors)
    spent = snapshot.activities["cost"] + snapshot.pools["price"][network.activity_pool]
    priority += removed - spent - charges(snapshot, parameters)
    return Directive(
        **_in_original_terms(standard, priority, queue_weight, np.full(len(priority), -np.inf)),
        queue_limit=queue_limits(snapshot, classes["block_cost"] * factors.admit)[standard.class_places],
    )


def _limits(problem: Problem, snapshot: Snapshot, steps: Steps) -> Floats:
    """Return queue limits for what the chains miss: blocking in bulk, and patience that is not exponential."""
    standard, _, factors, parameters = problem
    classes, limits = snapshot.classes, np.full(len(snapshot.classes), np.inf)
    if (in_bulk := classes["blocked"] > parameters.limited_share * classes["inflow"]).any():
        best = queue_limits(snapshot, np.where(in_bulk, classes["block_cost"] * factors.admit, np.inf))
        limits = np.ceil(parameters.limit_factor * best) + _SPARE_ROOM
    if standard.blocks_by_wait.any():
        fluid = FluidModel(standard.network).solve(steps.rates[0], steps.servers[0])
        applies = standard.blocks_by_wait & (fluid.blocked > 0) & (classes["loss_rate"] > 1 / steps.lengths[0])
        limits[applies] = np.ceil(fluid.queue + np.sqrt(classes["load"]) / 4)[applies]
    return limits[standard.class_places]


def _tune_prices(snapshot: Snapshot, factors: Factors) -> None:
    """Apply the tunable factors to the pools' prices, and to what jobs cost at them."""
    pools, activities = snapshot.pools, snapshot.activities
    if not factors.are_neutral:
        rise = pools["price"] * np.subtract(factors.price, 1)
        pools["price"] += rise
        activities["per_job"] += rise[activities["pool"]] / activities["speed"]


def _in_original_terms(standard: StandardForm, *scores: Floats) -> dict[str, Any]:
    rows = rounded_off(np.array(scores).take(standard.activity_places, 1)) * standard.cost_rate
    powers = standard.network.holding_power[standard.network.activity_class][standard.activity_places]
    fields = dict(zip(("priority", "queue_weight", "min_score"), rows, strict=True))
    return fields | {"queue_power": np.where(powers > 1, powers - 1, 1)}
