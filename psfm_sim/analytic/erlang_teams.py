"""The plan that a spreadsheet would make: a team for each class, sized by Erlang C at the mean rates.

It gets its best form. Each team comes from the pool that makes the whole cheapest, and teams in one pool share shifts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from psfm_sim.analytic.erlang import erlang_c_servers
from psfm_sim.common.arrays import Flags, Floats, product, rounded_off
from psfm_sim.fluid.staffing.first_stage import decisions_of
from psfm_sim.fluid.staffing.problem import StaffingProblem
from psfm_sim.model.calendar import HALF_HOUR
from psfm_sim.model.network import Network, answers_in_time, general_activities, never_lost, onward_chances
from psfm_sim.model.system import System
from psfm_sim.model.targets import targets_of
from psfm_sim.solvers.highs import Programme

_MOST_PIECES = 2000  # over each of which rates are averaged


class Offered(NamedTuple):
    """The mean demand in half hours or less, by activity, as if that activity took all of its class."""

    edges: Floats
    rates: Floats
    service: Floats


class Teams(NamedTuple):
    """`needs` has the servers that each activity would need by itself in each period, and `chosen` is each class's."""

    needs: Floats
    chosen: Flags | None = None
    system: System | None = None  # staffed with them, if the pools' limits allow


def erlang_c_teams(problem: StaffingProblem) -> Teams | None:
    """None where the formula has nothing to say: it needs ordinary activities, and a target on waiting."""
    system, network = problem.system, problem.system.network
    on_waits = any(target.measure in ("service_level", "mean_wait") for target in targets_of(system))
    if not on_waits or general_activities(network) or (offered := offered_to(problem)) is None:
        return None
    needs, can_serve = by_period(problem, offered, _servers(system, offered)), could_be_served(problem)
    if (needs * ~can_serve)[:, never_lost(network)[network.activity_class]].any():
        return None  # the formula knows of no work that is left for later
    needs = needs * can_serve
    programme, decisions = Programme(), decisions_of(problem)
    heads = decisions.add_to(programme, decisions.cost)
    chosen = programme.add_columns(np.zeros(len(network.activities)), 0, answers_in_time(network))
    programme.require_whole(np.append(heads[decisions.whole], chosen))
    programme.add_rows(network.incidence[network.incidence.any(axis=1)], chosen, 1, 1)
    cover = sparse.csr_array(decisions.cover.reshape(-1, len(heads)))
    taken = sparse.vstack([sparse.csr_array(network.capacity_use * need) for need in needs])
    programme.add_rows(sparse.hstack([cover, -taken]), np.append(heads, chosen), -decisions.fixed.ravel())
    programme.set_options(mip_rel_gap=2e-3 if problem.linked else 1e-6, mip_max_nodes=100)
    if (found := programme.solve()) is None:
        return Teams(needs)
    return Teams(needs, found[chosen] > 0.5, problem.staffed(found[heads]))


def offered_to(problem: StaffingProblem) -> Offered | None:
    """None if routing could keep a job for ever."""
    system, network = problem.system, problem.system.network
    piece = max(HALF_HOUR * system.minute, system.horizon / _MOST_PIECES)
    edges = np.union1d(problem.edges, np.round(np.arange(problem.edges[0], system.horizon, piece), 9))
    outside = np.diff(system.load.mean_path.volume(edges), axis=0) / np.diff(edges)[:, None]
    if (visits := _visits(network)) is None:
        return None
    return Offered(edges, product(outside, visits.T)[:, network.activity_class], 1 / network.removal.sum(axis=0))


def class_terms(system: System) -> tuple[Floats, Floats]:
    """Return each class's service target and cap on the mean wait, the stricter of its own and that of all."""
    overall, kinds = system.targets, system.classes.values()
    level = np.array([max(kind.service_target or 0, overall.service_target or 0) for kind in kinds])
    wait = np.array([min(kind.max_mean_wait or math.inf, overall.max_mean_wait or math.inf) for kind in kinds])
    return level, wait


def by_period(problem: StaffingProblem, offered: Offered, servers: Floats) -> Floats:
    """Return the most that any piece of each of the roster's periods needs."""
    return np.maximum.reduceat(servers, offered.edges.searchsorted(problem.edges[:-1]))


def could_be_served(problem: StaffingProblem) -> Flags:
    """Return, by period and activity, whether anyone with its class's skill can be at work."""
    network = problem.system.network
    can_work = (problem.covered | (problem.fixed > 0))[:, network.activity_pool]
    return (can_work @ network.incidence.T > 0)[:, network.activity_class]


def _servers(system: System, offered: Offered) -> Floats:
    network, (_, rates, service) = system.network, offered
    within, level, wait = (own[network.activity_class] for own in (network.answer_within, *class_terms(system)))
    occupancy = np.array([pool.max_occupancy or 1 for pool in system.pools.values()])[network.activity_pool]
    delay = network.min_wait * answers_in_time(network)
    for_waits = erlang_c_servers(rates, service, within - delay, level, np.maximum(wait - delay, wait / 100))
    return np.maximum(for_waits, np.ceil(rounded_off(rates * service / occupancy)))


def _visits(network: Network) -> Floats | None:
    """To each class, by a job that enters each."""
    onward = onward_chances(network)
    if np.abs(np.linalg.eigvals(onward)).max() > 1 - 1e-9:
        return None
    return rounded_off(np.linalg.inv(np.eye(len(onward)) - onward), 24)
