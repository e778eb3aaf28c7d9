"""The best plan nearby, by a Surface: an integer programme."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.fluid.staffing.decisions import Decisions
from psfm_sim.fluid.staffing.first_stage import completed
from psfm_sim.optimise.staffing.local_search import LocalSearch
from psfm_sim.optimise.staffing.response_surface import ResponseSurface
from psfm_sim.optimise.staffing.search_space import SearchSpace
from psfm_sim.solvers.diving import dive, solve_whole
from psfm_sim.solvers.highs import Programme
from psfm_sim.study.target_checks import TargetChecks

_CHORDS = 12
_TANGENTS = np.array([-4, -3, -2, -1.4, -0.9, -0.5, -0.2, 0, 0.2, 0.5, 0.9, 1.4, 2])
_MOST_NODES = 30
_MOST_BRANCHED = 60  # periods × pools
_OPTIONS = {"mip_rel_gap": 2e-4, "mip_max_nodes": _MOST_NODES}


class OptionEffects(NamedTuple):
    """Other things that may move, each from `low` to `high`. They add cost · m + ½ Σ curvature × m² to the cost."""

    cost: Floats
    curvature: Floats
    response: Floats  # of the logarithm of each target's share, in every period
    low: Floats
    high: Floats
    whole: Flags

    @classmethod
    def none(cls, targets: int) -> "OptionEffects":
        return cls(np.zeros(0), np.zeros(0), np.zeros((targets, 0)), np.zeros(0), np.zeros(0), np.zeros(0, bool))


class Step(NamedTuple):
    heads: Floats | None
    moves: Floats  # of the levers
    work: float  # in seconds of an ordinary core


def best_step(
    surface: ResponseSurface,
    space: SearchSpace,
    radius: Floats,
    limits: TargetChecks,
    caps: Floats,
    wall_seconds: float,
    options_model: OptionEffects | None = None,
) -> Step:
    """The cheapest decisions within `radius` of the centre whose shares in each span keep under `caps`, or nearest."""
    programme, options_model, decisions = (
        Programme(),
        options_model or OptionEffects.none(len(limits.targets)),
        space.decisions,
    )
    large = space.covered.sum() > _MOST_BRANCHED
    heads = decisions.add_to(programme, decisions.cost)
    change = _add_servers(programme, surface, decisions, heads, radius)
    moves = _add_levers(programme, options_model)
    if limits.targets:
        exponent = _add_exponents(programme, surface, change, options_model, moves)
        _cap_shares(programme, surface, exponent, limits, caps, 100 * np.abs(decisions.cost).sum() * radius.max())
    programme.set_options(**_OPTIONS, mip_abs_gap=1e-3 * np.abs(decisions.cost).max(), time_limit=wall_seconds)
    whole = np.append(
        heads[: len(space.problem.variables)] if large else heads[decisions.whole], moves[options_model.whole]
    )
    if large:
        found, work = dive(programme, whole, upwards=False)
    else:
        found, work = solve_whole(programme, whole, np.isin(whole, heads) & bool(limits.targets))
    if found is None:
        return Step(None, np.zeros(len(moves)), work)
    chosen, moved = np.round(found[heads]) + 0.0, np.round(found[moves], 2)
    if not large:
        return Step(chosen, moved, work)
    polish = LocalSearch(
        replace(surface, level=surface.level + options_model.response @ moved), space, radius, limits, caps
    )
    variables = polish.polished(space.variables(chosen))
    chosen = completed(space.problem, variables) if space.problem.linked else variables
    return Step(chosen if space.problem.allows(chosen, decisions) else None, moved, work + polish.work)


def _add_servers(
    programme: Programme, surface: ResponseSurface, decisions: Decisions, heads: Ints, radius: Floats
) -> Ints:
    """The change in each period and pool, with its running cost."""
    periods, pools = surface.centre.shape
    change = programme.add_columns(surface.slope.ravel(), -radius.ravel(), radius.ravel())
    each_cell, centre = sparse.eye_array(len(change), format="csr"), surface.centre.ravel()
    cover = sparse.csr_array(decisions.cover.reshape(len(change), -1))
    programme.add_rows(sparse.hstack([cover, -each_cell]), np.append(heads, change), centre, centre)
    _charge_squares(programme, each_cell, change, surface.curvature.ravel(), radius.ravel())
    if surface.shared.any():
        by_period = sparse.kron(sparse.eye_array(periods), np.ones((1, pools)), format="csr")
        _charge_squares(programme, by_period, change, surface.shared, radius.sum(axis=1))
    return change


def _add_levers(programme: Programme, options_model: OptionEffects) -> Ints:
    moves = programme.add_columns(options_model.cost, options_model.low, options_model.high)
    if len(moves):
        each, reach = sparse.eye_array(len(moves), format="csr"), np.maximum(-options_model.low, options_model.high)
        _charge_squares(programme, each, moves, options_model.curvature, reach)
    return moves


def _add_exponents(
    programme: Programme, surface: ResponseSurface, change: Ints, options_model: OptionEffects, moves: Ints
) -> Ints:
    """The change in the logarithm of each period's share for each target."""
    periods, targets = surface.level.shape
    levered = programme.add_columns(np.zeros(targets), -np.inf)
    programme.add_rows(np.hstack([options_model.response, -np.eye(targets)]), np.append(moves, levered), 0, 0)
    exponent = programme.add_columns(np.zeros(periods * targets), -np.inf)
    in_every_period = sparse.vstack([sparse.eye_array(targets)] * periods)
    rows = sparse.hstack([surface.response_matrix(), in_every_period, -sparse.eye_array(len(exponent))])
    programme.add_rows(rows, np.concatenate([change, levered, exponent]), 0, 0)
    return exponent


def _cap_shares(
    programme: Programme, surface: ResponseSurface, exponent: Ints, limits: TargetChecks, caps: Floats, penalty: float
) -> None:
    targets, each = len(limits.targets), sparse.eye_array(len(exponent))
    factor = programme.add_columns(np.zeros(len(exponent)))  # at least the exponential, by its tangents
    for point in _TANGENTS:
        rows = sparse.hstack([each, -np.exp(point) * each])
        programme.add_rows(rows, np.append(factor, exponent), np.exp(point) * (1 - point))

    span = limits.spans.argmax(axis=0)  # of each period
    totals = np.zeros(caps.shape)
    np.add.at(totals, span, surface.volume)
    allowed = np.maximum(totals * np.maximum(caps, 1e-6), 1e-300)
    used = surface.volume * np.exp(surface.level) / allowed[span]
    row = span[:, None] * targets + np.arange(targets)
    rows = sparse.csr_array((used.ravel(), (row.ravel(), np.arange(len(factor)))), shape=(caps.size, len(factor)))
    excess = programme.add_columns(np.full(caps.size, penalty))
    programme.add_rows(sparse.hstack([rows, -sparse.eye_array(caps.size)]), np.append(factor, excess), upper=1)


def _charge_squares(
    programme: Programme, rows: sparse.csr_array, columns: Ints, weights: Floats, reach: Floats
) -> None:
    """Add ½ Σ weight × (row @ z)², by the lines through neighbouring whole numbers, most of them near zero."""
    squares = programme.add_columns(weights / 2)
    for place in range(min(_CHORDS, math.ceil(reach.max()))):
        point = np.maximum(place, np.round(reach * (place / _CHORDS) ** 2))
        needed = np.flatnonzero((point < reach + 1) & (weights > 0))
        for sign in (1, -1):
            lines = sparse.hstack([sparse.eye_array(len(squares)), -rows * (sign * (2 * point + 1))[:, None]], "csr")
            programme.add_rows(lines[needed], np.append(squares, columns), (-point * (point + 1))[needed])
