"""Large sparse linear equations, solved by BiCGSTAB with an ILU(0) preconditioner.

SciPy's incomplete LU factorisation allows fill-in, and takes minutes on a three-dimensional grid. ILU(0) has none.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.common.jit import compiled

_RESTARTS, _STEPS = 12, 250


class _Factors(NamedTuple):
    starts: Ints
    columns: Ints
    entries: Floats
    diagonal: Ints  # the position in `entries` of each row's pivot


def solve_iteratively(matrix: sparse.csr_array, target: Floats, guess: Floats, tolerance: float) -> Floats | None:
    """Solve matrix @ x = target to a relative residual of `tolerance`, or return None if that fails.

    Every diagonal entry of the matrix must be stored.
    """
    matrix.sort_indices()
    rows = np.repeat(np.arange(len(target)), np.diff(matrix.indptr))
    diagonal = np.flatnonzero(rows == matrix.indices)
    if len(diagonal) < len(target):
        return None
    factors = _Factors(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data.copy(), diagonal)
    _factorise(factors, np.full(len(target), -1))

    def precondition(vector: Floats) -> Floats:
        _substitute(factors, solution := vector.astype(float).ravel())
        return solution

    def residual(solution: Floats) -> float:
        return float(np.linalg.norm(matrix @ solution - target) / np.linalg.norm(target))

    preconditioner = linalg.LinearOperator(matrix.shape, precondition)
    with np.errstate(all="ignore"):
        for restart in range(_RESTARTS):
            # BiCGSTAB is quick, but can break down. GCROT then gets further.
            method, steps = (linalg.gcrotmk, _STEPS // 20) if restart % 2 else (linalg.bicgstab, _STEPS)
            found, _ = method(matrix, target, guess, rtol=tolerance / 2, maxiter=steps, M=preconditioner)
            if residual(found) <= tolerance:
                return found
            guess = found if residual(found) < residual(guess) else guess
    return None


@compiled
def _factorise(factors: _Factors, place_of: Ints) -> None:
    starts, columns, entries, diagonal = factors
    for row in range(len(diagonal)):
        for place in range(starts[row], starts[row + 1]):
            place_of[columns[place]] = place
        for place in range(starts[row], diagonal[row]):
            earlier = columns[place]
            entries[place] /= entries[diagonal[earlier]]
            for above in range(diagonal[earlier] + 1, starts[earlier + 1]):
                if place_of[columns[above]] >= starts[row]:
                    entries[place_of[columns[above]]] -= entries[place] * entries[above]


@compiled
def _substitute(factors: _Factors, vector: Floats) -> None:
    starts, columns, entries, diagonal = factors
    for row in range(len(vector)):
        for place in range(starts[row], diagonal[row]):
            vector[row] -= entries[place] * vector[columns[place]]
    for row in range(len(vector) - 1, -1, -1):
        for place in range(diagonal[row] + 1, starts[row + 1]):
            vector[row] -= entries[place] * vector[columns[place]]
        vector[row] /= entries[diagonal[row]]
