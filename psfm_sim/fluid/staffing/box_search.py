"""The staffing programme (41), which is not convex, solved by a search from the optimum of its convex relaxation."""

import heapq
from itertools import count

import numpy as np

from psfm_sim.common.arrays import Floats, product
from psfm_sim.fluid.staffing.decomposition import Optimum, single_moves
from psfm_sim.fluid.staffing.recourse import Recourse

# Work is capped by counts, never by the clock, so that a plan is the same on every machine.
_POINT_SOLVES = 100_000
_FEWEST_TRIALS = 60
_MOST_TRIALS = 3000
_FINEST_STEP = 2**-10


class BoxSearch:
    """Pattern search to find a good plan, and then branch and bound on boxes of plans to prove or improve it.

    More servers never raise the operating cost, so nothing in a box costs less than the wages of its lowest corner plus
    the operating cost of its highest.
    """

    def __init__(self, recourse: Recourse, relaxed: Optimum) -> None:
        self._recourse, self._relaxed, self._wages = recourse, relaxed, recourse.decisions.cost
        self._trials = int(np.clip(_POINT_SOLVES // recourse.points, _FEWEST_TRIALS, _MOST_TRIALS))
        self._totals: dict[tuple[float, ...], float] = {}

    def solve_whole(self, gap: float) -> Optimum:
        start = self._relaxed.heads
        # Also try leaving out each variable in turn.
        for heads in (start, *(start * (1 - np.eye(len(start)))[: self._trials // 10])):
            self._total(heads)
        self._descend(self._best(), 2 ** int(np.log2(max(start.max() / 8, 1))), 1)
        bound = self._split_boxes(gap)
        best = self._descend(self._best(), 1, 1)
        return Optimum(best, self._total(best), max(min(bound, self._total(best)), self._relaxed.bound))

    def solve_real(self, whole: Optimum) -> Floats:
        """Return the best real-valued heads that pattern search finds near the best whole ones."""
        return self._descend(whole.heads, 0.5, _FINEST_STEP)

    def _descend(self, best: Floats, step: float, finest: float) -> Floats:
        moves, limit = single_moves(len(best)), len(self._totals) + max(self._trials, 4 * len(best) ** 2)
        while step >= finest and len(self._totals) < limit:
            nearby = (heads for heads in best + step * moves if self._recourse.decisions.allows(heads))
            better = next((heads for heads in nearby if self._total(heads) < self._total(best) - 1e-9), None)
            best, step = (best, step / 2) if better is None else (better, step)
        return best

    def _split_boxes(self, gap: float) -> float:
        """Run branch and bound, and return a lower bound on the cost of any whole-number plan."""
        best, serial, limit = self._total(self._best()), count(), len(self._totals) + self._trials
        least_operating = self._operating(np.full(len(self._wages), 1e7))
        decisions = self._recourse.decisions
        highest = np.clip(
            np.floor((best - least_operating) / np.maximum(self._wages, 1e-9)), decisions.lower, decisions.upper
        )
        boxes = [(least_operating, next(serial), decisions.lower, highest)]
        while boxes and boxes[0][0] < best - gap * abs(best) and len(self._totals) < limit:
            _, _, low, high = heapq.heappop(boxes)
            side = ((high - low) * self._wages).argmax()
            if high[side] == low[side]:
                continue
            middle, top = high.copy(), low.copy()
            middle[side] = (low[side] + high[side]) // 2
            top[side] = middle[side] + 1
            for corner, far in ((low, middle), (top, high)):
                bound = float(product(self._wages, corner)) + self._operating(far)
                best = min(best, self._total(far))
                heapq.heappush(boxes, (bound, next(serial), corner, far))
        return boxes[0][0] if boxes else best

    def _best(self) -> Floats:
        allowed = (heads for heads in self._totals if self._recourse.decisions.allows(np.array(heads)))
        return np.array(min(allowed, key=self._totals.__getitem__))

    def _operating(self, heads: Floats) -> float:
        return self._total(heads) - float(product(self._wages, heads))

    def _total(self, heads: Floats) -> float:
        if (key := tuple(heads.tolist())) not in self._totals:
            self._totals[key] = self._recourse.evaluate(heads, exactly=True).total
        return self._totals[key]
