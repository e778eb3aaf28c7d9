"""A primal–dual barrier method for a banded convex programme.

A review can afford about a tenth of a millisecond, which is far less than a call to a general solver takes. Such a
solver would also drive the barrier to zero, and here its final weights are part of the model.
"""

import numpy as np

from .._tracking import Floats, Ints
from .jit import compiled
from .records import Records

VARIABLE = np.dtype(
    [
        ("cost", float),  # a variable v > 0 adds cost × v + scale × (v + shift)^power − weight × log v to the sum
        ("scale", float),
        ("shift", float),
        ("power", float),
        ("weight", float),
        ("start", float),  # a rough guess
        ("value", float),  # the solution
        # The other fields belong to the solver.
        ("reduced_cost", float),
        ("target", float),  # the barrier weight in this iteration
        ("gradient", float),
        ("inverse_curvature", float),
        ("change", float),
        ("reduced_change", float),
    ]
)
_ITERATIONS = 80
_TO_BOUNDARY = 0.98  # the share of the way to a bound that one step may go


def minimise(variables: Records, rows: Ints, entries: Floats, totals: Floats, band: int) -> Floats:
    """Minimise the variables' objective subject to A v = totals. Set their values, and return the price of each row.

    Args:
        variables: Records of the type VARIABLE.
        rows, entries: The non-zeros of A, with a row here for each variable. Each ends at the first entry that is 0.
        totals: The right-hand side.
        band: A bound on the distance between two rows of A that share a variable.
    """
    prices, next_prices = np.zeros((2, len(totals)))
    _iterate(variables, rows, entries, totals, np.empty((len(totals), band + 1)), prices, next_prices)
    return prices


@compiled
def _iterate(
    variables: Records, rows: Ints, entries: Floats, totals: Floats, normal: Floats, prices: Floats, next_prices: Floats
) -> None:
    # The weights start large, and shrink towards their final values as fast as the steps allow.
    level, residual = 0.0, 1.0
    for variable in variables:
        level = max(level, variable.cost)
    for variable in variables:
        variable.value, variable.reduced_cost = variable.start, max(level, variable.weight / variable.start)
    level *= 0.3
    for _ in range(_ITERATIONS):
        if _linearise(variables, level) and residual < 1e-7:
            break
        _write_normal_equations(variables, rows, entries, totals, normal, next_prices)
        _solve_banded(normal, next_prices)
        step = _newton_direction(variables, rows, entries, next_prices)
        for variable in variables:
            variable.value += step * variable.change
            variable.reduced_cost += step * variable.reduced_change
        for row in range(len(totals)):
            prices[row] += step * (next_prices[row] - prices[row])
        level, residual = level * max(0.05, (1 - step) ** 2), residual * (1 - step)


@compiled
def _linearise(variables: Records, level: float) -> bool:
    """Set each variable's gradient and curvature, and return whether all are near their final barrier weights."""
    settled = True
    for v in variables:
        settled = settled and abs(v.value * v.reduced_cost / v.weight - 1) < 0.2
        slope = v.scale * v.power * (v.value + v.shift) ** (v.power - 1) if v.scale else 0.0
        v.target = max(v.weight, level * v.start)
        v.gradient = v.cost + slope - v.target / v.value
        v.inverse_curvature = v.value / (v.reduced_cost + slope * (v.power - 1) * v.value / (v.value + v.shift))
    return settled


@compiled
def _write_normal_equations(
    variables: Records, rows: Ints, entries: Floats, totals: Floats, matrix: Floats, vector: Floats
) -> None:
    for row in range(len(totals)):
        vector[row] = totals[row]
        for column in range(matrix.shape[1]):
            matrix[row, column] = 0
    for index in range(len(variables)):
        v = variables[index]
        for a in range(rows.shape[1]):
            if entries[index, a] == 0:
                break
            vector[rows[index, a]] -= entries[index, a] * (v.value - v.inverse_curvature * v.gradient)
            for b in range(a + 1):
                upper, lower = min(rows[index, a], rows[index, b]), max(rows[index, a], rows[index, b])
                matrix[upper, lower - upper] += entries[index, a] * entries[index, b] * v.inverse_curvature


@compiled
def _solve_banded(matrix: Floats, vector: Floats) -> None:
    """Solve a positive definite system in place. Row r of `matrix` holds its entries from the diagonal rightwards."""
    size, width = matrix.shape
    for row in range(size):
        matrix[row, 0] = max(matrix[row, 0], 1e-200)
        for below in range(1, min(width, size - row)):
            factor = matrix[row, below] / matrix[row, 0]
            if factor:
                vector[row + below] -= factor * vector[row]
                for column in range(below, width):
                    matrix[row + below, column - below] -= factor * matrix[row, column]
    for row in range(size - 1, -1, -1):
        for column in range(1, min(width, size - row)):
            vector[row] -= matrix[row, column] * vector[row + column]
        vector[row] /= matrix[row, 0]


@compiled
def _newton_direction(variables: Records, rows: Ints, entries: Floats, prices: Floats) -> float:
    """Set each variable's changes, and return the longest step that keeps it and its reduced cost positive."""
    step = 1.0
    for index in range(len(variables)):
        v, earned = variables[index], 0.0
        for a in range(rows.shape[1]):
            earned += entries[index, a] * prices[rows[index, a]]
        v.change = v.inverse_curvature * (earned - v.gradient)
        v.reduced_change = (v.target - v.reduced_cost * v.change) / v.value - v.reduced_cost
        step = min(step, _TO_BOUNDARY / max(-v.change / v.value, -v.reduced_change / v.reduced_cost, 1e-9))
    return step
