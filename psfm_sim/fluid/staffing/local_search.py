"""Local search for a staffing problem that is too large to branch on: add, drop or move one head at a time."""

import numpy as np

from psfm_sim.common.arrays import Floats, product, rounded_off
from psfm_sim.fluid.staffing.problem import StaffingProblem
from psfm_sim.fluid.staffing.recourse import Recourse

_REACH = 2  # a pool's costs are tabulated for up to this many heads more or fewer
_MOST_MOVES = 200  # before the table is recomputed
_MOST_TRIED = 50  # how many of the best moves are checked against the families' limits and the hiring penalty


class HeadExchanges:
    """A local search over one pool at a time.

    The fluid cost is a sum over periods. So while the other pools are held fixed, a table of costs by period prices any
    move exactly.
    """

    def __init__(self, problem: StaffingProblem, recourse: Recourse) -> None:
        self._problem, self._recourse = problem, recourse

    def improved(self, heads: Floats) -> Floats:
        """Return the heads after one pass over the pools."""
        for pool in self._problem.pools:
            heads = self._improve_pool(pool, heads.copy())
        return heads

    def _improve_pool(self, pool: int, heads: Floats) -> Floats:
        problem, decisions = self._problem, self._recourse.decisions
        own, tabulated = np.flatnonzero(problem.members[pool]), problem.scheduled(heads)[:, pool]
        covers, wages, table = problem.covers[:, own].astype(float), decisions.cost[own], self._cost_table(pool, heads)
        prohibitive = 1e6 * wages.max()

        def change(at_work: Floats, by: int) -> Floats:
            """Return the change in each period's cost with `by` more heads at work."""
            places = ((np.maximum(at_work + more, 0) - tabulated).astype(int) + _REACH + 1 for more in (0, by))
            before, after = (table[np.arange(len(table)), place] for place in places)
            return np.minimum(after - np.minimum(before, 1e300), prohibitive)

        for _ in range(_MOST_MOVES):
            at_work = product(covers, heads[own])
            up, down = change(at_work, 1), change(at_work, -1)
            # The last row and column are for a move that drops nobody, or adds nobody.
            adding = np.append(np.where(heads[own] < decisions.upper[own], product(up, covers) + wages, np.inf), 0)
            dropping = np.append(np.where(heads[own] > decisions.lower[own], product(down, covers) - wages, np.inf), 0)
            moves = adding[:, None] + dropping - np.pad(product(covers.T * (up + down), covers), (0, 1))
            if (
                better := self._best_move(heads, own, rounded_off(np.minimum(moves, 0), 20), 1e-5 * wages.max())
            ) is None:
                break
            heads = better
        return heads

    def _cost_table(self, pool: int, heads: Floats) -> Floats:
        """Return the cost by period and by change in the pool's heads, with an infinite column at each end."""
        problem, changes = self._problem, np.arange(-_REACH, _REACH + 1)[:, None]
        servers, steps = problem.servers(heads), np.diag(problem.servers_per_head)[pool] * changes
        costs = np.array([self._recourse.by_period(np.maximum(servers + step, 0)) for step in steps])
        at_work = problem.scheduled(heads)[:, pool] + changes
        allowed = (at_work >= problem.fewest_heads[:, pool]) & (at_work <= problem.most_heads[pool])
        return np.pad(np.where(allowed, costs, np.inf).T, ((0, 0), (1, 1)), constant_values=np.inf)

    def _best_move(self, heads: Floats, own: np.ndarray, moves: Floats, least_gain: float) -> Floats | None:
        hiring = self._problem.hiring
        for place in np.argsort(moves, axis=None, kind="stable")[:_MOST_TRIED]:
            added, dropped = divmod(place, len(moves))
            if moves[added, dropped] > -least_gain:
                break
            moved = heads.copy()
            moved[own[added : added + 1]] += 1
            moved[own[dropped : dropped + 1]] -= 1
            gain = hiring.cost(heads) - hiring.cost(moved) - moves[added, dropped]
            if gain >= least_gain and self._problem.allows(moved, self._recourse.decisions):
                return moved
        return None
