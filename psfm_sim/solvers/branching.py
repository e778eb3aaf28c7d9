"""Compiled branch and bound for piecewise-linear costs. A node restricts each curve to a range of its vertices."""

import math
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, Records
from psfm_sim.common.jit import compiled, inlined, separate
from psfm_sim.solvers import simplex
from psfm_sim.solvers.simplex import Tableau

# `flow` is the amount that one unit of the vertex's column stands for.
VERTEX = np.dtype([("share", np.float64), ("cost", np.float64), ("flow", np.float64), ("column", np.int64)])
GAP = 1e-7  # the optimality gap, as a share of the cost with every curve at its first vertex


class Curves(NamedTuple):
    vertices: Records
    spans: Ints  # each curve's first and last vertex


class Workspace(NamedTuple):
    home: Tableau
    root: Tableau
    work: Tableau
    level: Floats  # the level of every column
    stack: Ints  # the spans of each open node
    bounds: Floats  # the LP value of each open node's parent
    segments: Ints  # the segment on which each curve's share lies at this node
    best_segments: Ints


class _NodeGap(NamedTuple):
    excess: float  # the true cost less the LP's
    scale: float
    worst: int  # the curve with the most excess
    split_vertex: int  # the vertex at which to branch on that curve


def new_workspace(home: Tableau, curves: Curves) -> Workspace:
    spans, depth = curves.spans, len(curves.vertices) + 2
    stack, level = np.empty((depth, *spans.shape), np.int64), np.empty(home.table.shape[1])
    return Workspace(home, home.blank(), home.blank(), level, stack, np.empty(depth), spans.copy(), spans.copy())


@compiled
def solve_all(
    cost: Floats, curves: Curves, space: Workspace, limits: Floats, levels: Floats, prices: Floats, most_nodes: int
) -> int:
    """Solve for each row of `limits` until one fails, and return how many were solved."""
    for point in range(len(limits)):
        if point % simplex.POINTS_PER_RESTART == 0:
            simplex.copy(space.home, space.root)
        simplex.load(space.root, limits[point])
        if not simplex.restore_feasibility(space.root):
            return point
        if not _branch(cost, curves, space, levels[point], prices[point], most_nodes):
            return point
        # With each curve fixed to its optimal segment the problem is an LP, which gives the dual prices.
        simplex.copy(space.root, space.work)
        if _solve_node(curves, space.work, space.best_segments):
            simplex.read(space.work, levels[point], prices[point])
    return len(limits)


@inlined
def _branch(cost: Floats, curves: Curves, space: Workspace, levels: Floats, prices: Floats, most_nodes: int) -> bool:
    """Search depth first, and return whether the search finished within `most_nodes`.

    A first child continues from its parent's tableau, and any other node starts from the root's.
    """
    stack, work = space.stack, space.work
    _copy_spans(curves.spans, stack[0])
    space.bounds[0], top, best, slack, follows_parent = -math.inf, 0, math.inf, 0.0, False
    for _ in range(most_nodes):
        while top >= 0 and space.bounds[top] >= best - slack:
            top, follows_parent = top - 1, False
        if top < 0:
            return True
        if not follows_parent:
            simplex.copy(space.root, work)
        follows_parent = False
        if not _solve_node(curves, work, stack[top]):
            top -= 1
            continue
        bound, node_gap = _write_levels(cost, work, space.level), _measure_gap(curves, space, stack[top])
        slack = GAP * node_gap.scale
        if bound + node_gap.excess < best - 1e-3 * slack:
            best = bound + node_gap.excess
            simplex.read(work, levels, prices)
            _copy_spans(space.segments, space.best_segments)
        if node_gap.worst < 0 or bound >= best - slack:
            top -= 1
            continue
        _copy_spans(stack[top], stack[top + 1])
        stack[top, node_gap.worst, 1] = stack[top + 1, node_gap.worst, 0] = node_gap.split_vertex
        space.bounds[top] = space.bounds[top + 1] = bound
        top, follows_parent = top + 1, True
    return False


@separate
def _solve_node(curves: Curves, work: Tableau, spans: Ints) -> bool:
    for curve in range(len(spans)):
        for vertex in range(curves.spans[curve, 0], curves.spans[curve, 1] + 1):
            work.allowed[curves.vertices[vertex].column] = spans[curve, 0] <= vertex <= spans[curve, 1]
    return simplex.restore_feasibility(work)


@inlined
def _write_levels(cost: Floats, work: Tableau, level: Floats) -> float:
    """Write out the level of every column, and return their cost."""
    for column in range(len(level)):
        level[column] = 0.0
    value = 0.0
    for row, column in enumerate(work.basis):
        level[column] = max(work.level[row], 0.0) if work.allowed[column] else 0.0
        value += cost[column] * level[column] if column < len(cost) else 0.0
    return value


@inlined
def _measure_gap(curves: Curves, space: Workspace, spans: Ints) -> _NodeGap:
    """Compare the true cost of the node's solution with its LP cost, and choose where to branch."""
    vertices, total, scale, most, worst, split_vertex = curves.vertices, 0.0, 0.0, 0.0, -1, -1
    for curve in range(len(spans)):
        inflow = served = paid = 0.0
        lowest, highest = spans[curve, 1], spans[curve, 0]
        for vertex in range(spans[curve, 0], spans[curve, 1] + 1):
            flow = space.level[vertices[vertex].column] * vertices[vertex].flow
            if flow > 0:
                lowest, highest = min(lowest, vertex), vertex
                inflow += flow
                served += flow * vertices[vertex].share
                paid += flow * vertices[vertex].cost
        share, left = served / inflow if inflow else 1.0, spans[curve, 0]
        while left + 1 < spans[curve, 1] and vertices[left + 1].share <= share + 1e-9:
            left += 1
        space.segments[curve, 0], space.segments[curve, 1] = left, left + 1
        start, end = vertices[left], vertices[left + 1]
        along = min(max((share - start.share) / (end.share - start.share), 0), 1) if end.share > start.share else 1.0
        excess = inflow * (start.cost + along * (end.cost - start.cost)) - paid
        total, scale = total + excess, scale + inflow * vertices[curves.spans[curve, 0]].cost + paid
        if excess > most and highest - lowest > 1:
            most, worst, split_vertex = excess, curve, min(max(left + (along > 0.5), lowest + 1), highest - 1)
    return _NodeGap(total, scale, worst, split_vertex)


@inlined
def _copy_spans(source: Ints, target: Ints) -> None:
    for curve in range(len(source)):
        target[curve, 0], target[curve, 1] = source[curve, 0], source[curve, 1]
