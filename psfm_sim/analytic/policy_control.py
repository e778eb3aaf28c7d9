"""A policy's first directive, as a control for every state of a chain."""

import copy
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from psfm_sim.analytic.markov_chain import Chain, Control
from psfm_sim.common.arrays import Ints, frozen
from psfm_sim.common.errors import InputError, PolicyError
from psfm_sim.control.actions import Agent
from psfm_sim.control.errors import BrokenRule
from psfm_sim.control.policy import Observation, Policy, decides_each_event, has_compiled_scores, setting_of
from psfm_sim.control.rules import Rules, tie_order
from psfm_sim.engines.matching import assignments
from psfm_sim.engines.value_lookup import values_at_each
from psfm_sim.model.system import System


def control_of_policy(system: System, label: str, policy: Policy) -> Callable[[Chain], Control]:
    """Return a function that gives a chain the control that follows the policy's directive for an empty system."""
    refusal = InputError(f"policy {label!r} looks at more than the numbers of jobs, so the chain cannot follow it")
    if decides_each_event(policy) or has_compiled_scores(policy) or isinstance(policy, Agent):
        raise refusal
    network, demand, servers = system.network, system.demand, system.staffing.counts[0]
    policy, none = copy.deepcopy(policy), frozen(np.zeros(len(network.classes)), np.int64)
    # The chain describes a run without end, so the policy is given no horizon to plan for.
    policy.start(replace(setting_of(system, np.random.default_rng(0)), preemptive=True, rate_forecast=None))
    idle, rates = (
        frozen(np.zeros(len(network.activities)), np.int64),
        demand.mean_at(0) if policy.observes_rates else None,
    )
    try:
        rules = Rules(policy.review(Observation(0.0, none, idle, servers, none, rates)), network, True)
        rules.check_capacity(servers)
    except BrokenRule as error:
        raise PolicyError(f"policy {label!r} broke a rule at time 0: {error}") from None
    ranks_by_waits = rules.activities["wait_weight"].any() and len(network.classes) > 1
    if ranks_by_waits or rules.overflows.any():
        raise refusal

    def control(chain: Chain) -> Control:
        extra, admits = np.zeros((len(chain.jobs), len(network.activities))), np.ones(chain.jobs.shape, bool)
        if rules.valuation:
            values, extra = values_at_each(rules.valuation, chain.jobs)
            admits = np.take_along_axis(values, chain.up, axis=0) <= rules.block_above
        if rules.assigned:
            allocation = assignments(rules, network, chain.jobs, servers, extra)
        else:
            allocation = _greedy(chain, rules)
        queue_after = np.take_along_axis(chain.jobs - allocation @ network.incidence.T, chain.up, axis=0)
        has_room = queue_after - 1 < rules.queue_limit
        return Control(allocation, admits & has_room, has_room)

    return control


def _greedy(chain: Chain, rules: Rules) -> Ints:
    """Return the allocation that the directive's greedy rule gives, for all states at once."""
    network, rule, order = chain.network, rules.activities, tie_order(chain.network)
    busy = np.zeros((len(chain.jobs), len(order)), np.int64)
    for _ in range(min(chain.servers.sum(), chain.caps.sum())):
        queues = chain.jobs - busy @ network.incidence.T
        queue = queues[:, network.activity_class]
        idle = (chain.servers - busy @ network.capacity_use.T)[:, network.activity_pool]
        score = rule["priority"] + rule["queue_weight"] * queue ** rule["queue_power"]
        score += rule["shortfall_weight"] * (rule["dedicated"] - busy)
        for target in range(len(network.classes)):
            score = score - rule["downstream_weight"] * network.routing[target] * queues[:, [target]]
        entitled = (queue > 0) & (idle > 0) & (busy < rule["dedicated"])
        borrowing = (queue >= np.maximum(rule["min_queue"], 1)) & (idle > rule["reserve"])
        borrowing &= (score >= rule["min_score"]) & (busy < rule["dedicated"] + rule["borrow"])
        eligible = np.where(entitled.any(axis=1, keepdims=True), entitled, borrowing)
        best = order[np.where(eligible, score, -np.inf)[:, order].argmax(axis=1)]
        busy[np.arange(len(busy)), best] += eligible.any(axis=1)
    return busy
