"""One LP, solved for many right-hand sides."""

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.solvers import simplex
from psfm_sim.solvers.highs import Programme


class ParametricLP:
    """An LP with lexicographic objectives and the constraints matrix @ z ≤ limits, to be solved for many limits.

    HiGHS solves it once, with `home` as the limits. Every later call starts from that basis, so no answer depends on an
    earlier call.
    """

    def __init__(self, matrix: Floats, objectives: Floats, home: Floats) -> None:
        self.row_scale, self.cost_scale = 1 / largest(matrix), largest(objectives)[0]
        self.matrix = matrix * self.row_scale[:, None]
        self.objectives = objectives / largest(objectives)[:, None]
        self.home = self._solve_cold(home, np.empty(matrix.shape[1]), np.empty(len(matrix)))

    def solve(self, limits: Floats) -> tuple[Floats, Floats]:
        """Return the optimal z and the dual prices of the constraints, for each row of limits."""
        limits = limits * self.row_scale
        levels, prices = np.empty((len(limits), self.matrix.shape[1])), np.empty_like(limits)
        work, done = self.home.blank(), 0
        while done < len(limits):
            done += simplex.sweep(self.matrix, self.home, work, limits[done:], levels[done:], prices[done:])
            if done < len(limits):
                self._solve_cold(limits[done], levels[done], prices[done])
                done += 1
        return levels, np.maximum(prices, 0) * (self.row_scale * self.cost_scale)

    def _solve_cold(self, limits: Floats, levels: Floats, prices: Floats) -> simplex.Tableau:
        programme = Programme()
        programme.add_rows(self.matrix, programme.add_columns(self.objectives[0]), upper=limits)
        programme.solve()
        tableau = simplex.tableau_at(self.matrix, self.objectives, np.flatnonzero(programme.basic))
        simplex.break_ties(tableau, limits, levels, prices)
        return tableau


def largest(matrix: Floats) -> Floats:
    """Return the largest absolute value in each row, or 1 for a row of zeros, for use in scaling."""
    sizes = np.abs(matrix).max(axis=1)
    return np.where(sizes > 0, sizes, 1)
