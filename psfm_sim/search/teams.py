"""The plan that a spreadsheet would make: a team for each class, sized by Erlang C at the mean rates.

It gets its best form. Each team comes from the pool that makes the whole cheapest, and teams in one pool share shifts.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from psfm_sim.common.arrays import Floats, product, rounded_off
from psfm_sim.fluid.staffing.first_stage import decisions_of
from psfm_sim.fluid.staffing.roster import Roster
from psfm_sim.model.network import Network, answers_in_time, general_activities, never_lost, onward_chances
from psfm_sim.model.shifts import heads_behind
from psfm_sim.model.system import System
from psfm_sim.search.exact.erlang import erlang_c_servers
from psfm_sim.solvers.highs import Programme
from psfm_sim.study.targets import targets_of

_MINUTES = 30  # over which rates are averaged, at most
_MOST_PIECES = 2000


@dataclass(frozen=True)
class Teams:
    """Erlang C's plan. Its figures are None if the pools' limits do not allow such teams. It is not tested."""

    heads: int | None
    wages: float | None


def head_count(system: System) -> int:
    """The heads on all shifts, and the most that the other pools ever need at once."""
    on_shifts = {shift.pool for shift in system.shifts.values()}
    columns = zip(system.pools.items(), system.staffing.counts.T, strict=True)
    others = sum(heads_behind(servers, pool) for (name, pool), servers in columns if name not in on_shifts)
    return int(np.max(others)) + sum(shift.heads or 0 for shift in system.shifts.values())


def erlang_c_teams(roster: Roster) -> Teams | None:
    """None where the formula has nothing to say: it needs ordinary activities, and a target on waiting."""
    system, network = roster.system, roster.system.network
    on_waits = any(target.measure in ("service_level", "mean_wait") for target in targets_of(system))
    if not on_waits or general_activities(network) or (needs := _needs(roster)) is None:
        return None
    programme, decisions = Programme(), decisions_of(roster)
    heads = decisions.add_to(programme, decisions.cost)
    chosen = programme.add_columns(np.zeros(len(network.activities)), 0, answers_in_time(network))
    programme.require_whole(np.append(heads[decisions.whole], chosen))
    programme.add_rows(network.incidence[network.incidence.any(axis=1)], chosen, 1, 1)
    cover = sparse.csr_array(decisions.cover.reshape(-1, len(heads)))
    taken = sparse.vstack([sparse.csr_array(network.capacity_use * need) for need in needs])
    programme.add_rows(sparse.hstack([cover, -taken]), np.append(heads, chosen), -decisions.fixed.ravel())
    programme.set_options(mip_rel_gap=2e-3 if roster.linked else 1e-6, mip_max_nodes=100)
    if (found := programme.solve()) is None:
        return Teams(None, None)
    staffed = roster.staffed(found[heads])
    return Teams(head_count(staffed), staffed.wages)


def _needs(roster: Roster) -> Floats | None:
    """The servers that each activity would need in each period, to serve its class alone. None if it cannot say."""
    system, network = roster.system, roster.system.network
    piece = max(_MINUTES * system.minute, system.horizon / _MOST_PIECES)
    edges = np.union1d(roster.edges, np.round(np.arange(roster.edges[0], system.horizon, piece), 9))
    outside = np.diff(system.load.mean_path.volume(edges), axis=0) / np.diff(edges)[:, None]
    if (visits := _visits(network)) is None:
        return None
    rates, service = product(outside, visits.T)[:, network.activity_class], 1 / network.removal.sum(axis=0)
    overall, kinds = system.targets, system.classes.values()
    level = np.array([max(kind.service_target or 0, overall.service_target or 0) for kind in kinds])
    wait = np.array([min(kind.max_mean_wait or math.inf, overall.max_mean_wait or math.inf) for kind in kinds])
    within, level, wait = (by_class[network.activity_class] for by_class in (network.answer_within, level, wait))
    occupancy = np.array([pool.max_occupancy or 1 for pool in system.pools.values()])[network.activity_pool]
    delay = network.min_wait * answers_in_time(network)
    for_waits = erlang_c_servers(rates, service, within - delay, level, np.maximum(wait - delay, wait / 100))
    servers = np.maximum(for_waits, np.ceil(rounded_off(rates * service / occupancy)))
    needs = np.maximum.reduceat(servers, edges.searchsorted(roster.edges[:-1]))
    # Where nobody with the skill can be at work, no plan serves the class. The formula knows of no work left for later.
    can_work = (roster.covered | (roster.fixed > 0))[:, network.activity_pool]
    is_open = (can_work @ network.incidence.T > 0)[:, network.activity_class]
    if (needs * ~is_open)[:, never_lost(network)[network.activity_class]].any():
        return None
    return needs * is_open


def _visits(network: Network) -> Floats | None:
    """To each class, by a job that enters each."""
    onward = onward_chances(network)
    if np.abs(np.linalg.eigvals(onward)).max() > 1 - 1e-9:
        return None
    return rounded_off(np.linalg.inv(np.eye(len(onward)) - onward), 24)
