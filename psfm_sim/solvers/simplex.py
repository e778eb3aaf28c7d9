"""A compiled simplex method that carries an optimal basis of (20) from one right-hand side to the next.

A tableau has a row for each constraint and then a row of reduced costs for each objective, most important first. Its
columns are the activities and then the slacks, so the slack columns hold the inverse of the basis.
"""

import math
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.jit import compiled, inlined, separate

_TIE = 1e-11  # objectives are scaled to a largest coefficient of 1
_ZERO = 1e-13
_SMALLEST_PIVOT = 1e-9
_NEGLIGIBLE = 2e-9  # an infeasibility below this share of a typical limit is only rounding error
POINTS_PER_RESTART = 32  # going back to the first tableau keeps rounding errors from building up


class Tableau(NamedTuple):
    table: Floats
    basis: Ints
    level: Floats  # the value of each basic variable
    size: Floats  # the largest term in each level's sum, which sets its rounding error
    allowed: Flags  # whether each column may be above 0
    limits: Floats

    def blank(self) -> "Tableau":
        return Tableau._make(map(np.empty_like, self))


def tableau_at(matrix: Floats, objectives: Floats, basis: Ints) -> Tableau:
    """Return the tableau of an LP at the given basis."""
    rows = len(matrix)
    columns, costs = np.hstack([matrix, np.eye(rows)]), np.pad(objectives, ((0, 0), (0, rows)))
    table, order = np.vstack([columns, costs]), np.arange(rows) + matrix.shape[1]
    # Gauss–Jordan elimination from the slack basis. LAPACK would round differently on different processors.
    for entering in np.setdiff1d(basis, order):
        leaving = np.abs(table[:rows, entering] * ~np.isin(order, basis)).argmax()
        pivot_row = table[leaving] / table[leaving, entering]
        changed = np.flatnonzero(table[:, entering])
        table[changed] -= np.outer(table[changed, entering], pivot_row)
        table[leaving], order[leaving] = pivot_row, entering
    table[np.abs(table) < _ZERO] = 0
    return Tableau(table, order, np.zeros(rows), np.zeros(rows), np.ones(table.shape[1], np.bool_), np.zeros(rows))


@inlined
def copy(source: Tableau, target: Tableau) -> None:
    for row in range(len(source.table)):
        for column in range(source.table.shape[1]):
            target.table[row, column] = source.table[row, column]
    for row in range(len(source.basis)):
        target.basis[row], target.level[row], target.size[row] = source.basis[row], source.level[row], source.size[row]
        target.limits[row] = source.limits[row]
    for column in range(len(source.allowed)):
        target.allowed[column] = source.allowed[column]


@inlined
def is_basic(tableau: Tableau, column: int) -> bool:
    found = False
    for basic in tableau.basis:
        found |= basic == column
    return found


@inlined
def load(tableau: Tableau, limits: Floats) -> None:
    """Set the right-hand side to `limits`, and recompute the levels of the basic variables."""
    table, rows = tableau.table, len(tableau.basis)
    first_slack = table.shape[1] - rows
    for row in range(rows):
        level = size = 0.0
        for other in range(rows):
            inverse = table[row, first_slack + other]
            term = inverse * limits[other] if abs(inverse) > _SMALLEST_PIVOT else 0.0  # the rest is rounding error
            level += term
            size = max(size, abs(term))
        tableau.level[row], tableau.size[row], tableau.limits[row] = level, size, limits[row]


@inlined
def _pivot(tableau: Tableau, leaving: int, entering: int) -> None:
    table, basis, level, size = tableau.table, tableau.basis, tableau.level, tableau.size
    scale = 1 / table[leaving, entering]
    pivot_row = table[leaving]
    for column in range(len(pivot_row)):
        pivot_row[column] *= scale
    level[leaving] *= scale
    size[leaving] *= abs(scale)
    for row in range(len(table)):
        factor = table[row, entering]
        if row != leaving and abs(factor) > _ZERO:
            target = table[row]
            for column in range(len(pivot_row)):
                target[column] -= factor * pivot_row[column]
            if row < len(basis):
                level[row] -= factor * level[leaving]
                size[row] = max(size[row], abs(factor) * size[leaving])
        table[row, entering] = 1.0 if row == leaving else 0.0
    basis[leaving] = entering


@inlined
def _enters_before(table: Floats, rows: int, leaving: int, column: int, rival: int, sign: int) -> bool:
    """Return whether `column` beats `rival` in the dual ratio test, comparing the objectives lexicographically."""
    for objective in range(rows, len(table)):
        lead = table[objective, column] / table[leaving, column] - table[objective, rival] / table[leaving, rival]
        if abs(lead) > _TIE:
            return lead * sign > 0
    return False


@inlined
def _typical(limits: Floats) -> float:
    """Return the geometric mean of the positive limits, which one huge or tiny limit hardly affects."""
    total, count = 0.0, 0
    for limit in limits:
        if limit > 0:
            total, count = total + math.log(limit), count + 1
    return math.exp(total / count) if count else 0.0


@separate
def restore_feasibility(tableau: Tableau) -> bool:
    """Run the dual simplex method. Return False if the LP is infeasible, or rounding error prevents a solution."""
    table, rows = tableau.table, len(tableau.basis)
    fresh, negligible = True, _NEGLIGIBLE * _typical(tableau.limits)
    for _ in range(20 * table.shape[1]):
        leaving, worst = -1, 0.0
        for row in range(rows):
            error = -tableau.level[row] if tableau.allowed[tableau.basis[row]] else abs(tableau.level[row])
            if error > max(worst, negligible, _TIE * tableau.size[row]):
                leaving, worst = row, error
        if leaving < 0 and fresh:
            return True
        fresh = leaving < 0
        if fresh:  # the bounds on rounding errors only grow with each pivot, and could by now hide a real shortfall
            load(tableau, tableau.limits)
            continue
        entering, sign = -1, 1 if tableau.level[leaving] < 0 else -1
        least = _SMALLEST_PIVOT
        for entry in table[leaving]:
            least = max(least, _SMALLEST_PIVOT * abs(entry))
        for column in range(table.shape[1]):
            if (sign * table[leaving, column] < -least and tableau.allowed[column]) and (
                entering < 0 or _enters_before(table, rows, leaving, column, entering, sign)
            ):
                entering = column
        if entering < 0:
            return False
        _pivot(tableau, leaving, entering)
    return False


@inlined
def _improves(table: Floats, rows: int, column: int) -> bool:
    for objective in range(rows, len(table)):
        if abs(table[objective, column]) > _TIE:
            return table[objective, column] < 0
    return False


@inlined
def read(tableau: Tableau, levels: Floats, prices: Floats) -> None:
    """Write the tableau's solution into `levels`, and its dual prices into `prices`."""
    rows = len(tableau.basis)
    for activity in range(len(levels)):
        levels[activity] = 0.0
    for row in range(rows):
        if tableau.basis[row] < len(levels) and tableau.level[row] > _TIE * tableau.size[row]:
            levels[tableau.basis[row]] = tableau.level[row]
        prices[row] = tableau.table[rows, tableau.table.shape[1] - rows + row]


@inlined
def _satisfies(matrix: Floats, levels: Floats, limits: Floats) -> bool:
    for row in range(len(limits)):
        used, size = 0.0, limits[row] + 1e-3
        for activity in range(len(levels)):
            used += matrix[row, activity] * levels[activity]
            size += abs(matrix[row, activity]) * levels[activity]
        if used > limits[row] + 1e-8 * size:
            return False
    return True


@separate
def optimise(tableau: Tableau) -> None:
    """Run the primal simplex method from a feasible basis, with Bland's rule, to the lexicographic optimum."""
    table, rows = tableau.table, len(tableau.basis)
    for _ in range(100 * table.shape[1]):
        entering = 0
        while entering < table.shape[1] and not _improves(table, rows, entering):
            entering += 1
        if entering == table.shape[1]:
            break
        leaving, least = -1, np.inf
        for row in range(rows):
            if table[row, entering] > _SMALLEST_PIVOT:
                ratio = max(tableau.level[row], 0.0) / table[row, entering]
                if ratio < least or (ratio == least and tableau.basis[row] < tableau.basis[leaving]):
                    leaving, least = row, ratio
        if leaving < 0:
            break
        _pivot(tableau, leaving, entering)


@compiled
def break_ties(tableau: Tableau, limits: Floats, levels: Floats, prices: Floats) -> None:
    load(tableau, limits)
    optimise(tableau)
    read(tableau, levels, prices)


@compiled
def sweep(matrix: Floats, home: Tableau, work: Tableau, limits: Floats, levels: Floats, prices: Floats) -> int:
    """Solve for each row of `limits` from the optimal tableau `home` until one fails. Return how many were solved."""
    for point in range(len(limits)):
        if point % POINTS_PER_RESTART == 0:
            copy(home, work)
        load(work, limits[point])
        feasible = restore_feasibility(work)
        read(work, levels[point], prices[point])
        if not (feasible and _satisfies(matrix, levels[point], limits[point])):
            return point
    return len(limits)
