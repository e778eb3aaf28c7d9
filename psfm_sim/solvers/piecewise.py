"""An LP in which some columns are the vertices of piecewise-linear curves, which need not be convex.

The LP may combine any vertices of a curve, which gives its convex hull. A true solution uses two adjacent ones.
"""

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.common.arrays import Floats, Ints, Records, product
from psfm_sim.common.errors import InputError
from psfm_sim.common.notices import Notice
from psfm_sim.solvers import branching
from psfm_sim.solvers.branching import Curves
from psfm_sim.solvers.highs import Programme
from psfm_sim.solvers.parametric import ParametricLP

_MOST_OWN_NODES = 50_000
_MOST_HIGHS_NODES = 20_000
_WORTH_A_WARNING = 1e-4  # a gap above this share of the cost with every curve at its first vertex is reported


class PiecewiseLP:
    """A solver that tries the compiled branch and bound, and uses HiGHS if that reaches its limit on nodes.

    The compiled search is far quicker on small problems.
    """

    def __init__(self, relaxation: ParametricLP, curves: Curves) -> None:
        self._relaxation, self._curves = relaxation, curves
        self._vertices = [curves.vertices[first : last + 1] for first, last in curves.spans]
        self._warned: set[str] = set()

    def solve(self, limits: Floats) -> tuple[Floats, Floats]:
        """Return the optimal levels and the dual prices of the constraints, for each row of limits."""
        relaxation, curves = self._relaxation, self._curves
        limits, cost = limits * relaxation.row_scale, relaxation.objectives[0]
        levels, prices = np.empty((len(limits), len(cost))), np.empty_like(limits)
        space, done = branching.new_workspace(relaxation.home, curves), 0
        while done < len(limits):
            done += branching.solve_all(
                cost, curves, space, limits[done:], levels[done:], prices[done:], _MOST_OWN_NODES
            )
            if done < len(limits):
                levels[done], prices[done] = self._solve_on(self._best_segments(limits[done]), limits[done])
                done += 1
        return levels, prices * (relaxation.row_scale * relaxation.cost_scale)

    def _best_segments(self, limits: Floats) -> list[int]:
        """Return, for each curve, the first of the two vertices that the optimum combines."""
        self._warn_once(
            "%d classes have losses that are not convex, so each solve can take seconds", len(self._vertices)
        )
        programme, columns = self._programme(self._cost, limits)
        most = [self._most_flow(vertices, limits) for vertices in self._vertices]
        digits = [_choose_a_segment(programme, columns, *curve) for curve in zip(self._vertices, most, strict=True)]
        scale = sum(flow * vertices["cost"][0] for vertices, flow in zip(self._vertices, most, strict=True))
        programme.set_options(mip_rel_gap=0.0, mip_abs_gap=branching.GAP * scale, mip_max_nodes=_MOST_HIGHS_NODES)
        found = _solved(programme)
        if (gap := (programme.value - programme.whole_bound) / max(scale, 1e-300)) > _WORTH_A_WARNING:
            self._warn_once(
                "a fluid problem that is not convex was solved only to within %.2g%% of its losses", 100 * gap
            )
        codes = [sum(round(found[digit]) << place for place, digit in enumerate(own)) for own in digits]
        return [_segment_of(code) for code in codes]

    def _solve_on(self, segments: list[int], limits: Floats) -> tuple[Floats, Floats]:
        """Solve the LP in which each curve is fixed to one segment, and return its levels and dual prices."""
        upper = np.full(len(self._cost), np.inf)
        for vertices, first in zip(self._vertices, segments, strict=True):
            upper[np.delete(vertices["column"], slice(first, first + 2))] = 0
        programme, _ = self._programme(self._cost, limits, upper)
        levels = _solved(programme)[: self._relaxation.matrix.shape[1]]
        return np.maximum(levels, 0), programme.row_prices

    def _most_flow(self, vertices: Records, limits: Floats) -> float:
        gain = np.zeros(len(self._cost))
        gain[vertices["column"]] = vertices["flow"]
        programme, _ = self._programme(-gain, limits)
        return float(product(gain, _solved(programme))) * (1 + 1e-6)

    @property
    def _cost(self) -> Floats:
        """The costs of the columns, followed by those of the slacks."""
        return np.pad(self._relaxation.objectives[0], (0, len(self._relaxation.matrix)))

    def _programme(self, cost: Floats, limits: Floats, upper: ArrayLike = np.inf) -> tuple[Programme, Ints]:
        """Return the LP and its columns. Each slack is an explicit column, since a slack can be a vertex."""
        programme = Programme()
        columns = programme.add_columns(cost, upper=upper)
        programme.add_rows(np.hstack([self._relaxation.matrix, np.eye(len(limits))]), columns, limits, limits)
        return programme, columns

    def _warn_once(self, message: str, figure: float) -> None:
        if message not in self._warned:
            self._warned.add(message)
            Notice("hard_problem", message % figure, "warning", value=figure).log()


def _choose_a_segment(programme: Programme, columns: Ints, vertices: Records, most_flow: float) -> Ints:
    """Add the binary digits of a segment's Gray code (Vielma and Nemhauser, 2011), and return their columns.

    Neighbouring codes differ in one digit, so each digit can rule out the vertices whose segments all disagree with it.
    """
    segments = len(vertices) - 1
    places = np.arange(max((segments - 1).bit_length(), 1))
    digits = programme.add_columns(np.zeros(len(places)), upper=1)
    programme.require_whole(digits)
    vertex = np.arange(len(vertices))
    before = _gray_code(np.maximum(vertex - 1, 0)) >> places[:, None] & 1
    after = _gray_code(vertex.clip(max=2 ** len(places) - 1)) >> places[:, None] & 1
    needs_one, needs_zero = before & after, 1 - (before | after)
    used, switches = np.append(columns[vertices["column"]], digits), most_flow * np.eye(len(places))
    programme.add_rows(np.hstack([needs_one * vertices["flow"], -switches]), used, upper=0)
    programme.add_rows(np.hstack([needs_zero * vertices["flow"], switches]), used, upper=most_flow)
    return digits


def _gray_code(numbers: Ints) -> Ints:
    return numbers ^ (numbers >> 1)


def _segment_of(code: int) -> int:
    return code ^ _segment_of(code >> 1) if code else 0


def _solved(programme: Programme) -> Floats:
    if (found := programme.solve()) is None:
        raise InputError(
            "HiGHS found no solution of the fluid problem; look for rates or costs of wildly different sizes"
        )
    return found
