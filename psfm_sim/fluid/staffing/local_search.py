"""Improving a roster that is too large to branch on, by adding, dropping or moving one head at a time."""

import numpy as np

from psfm_sim.common.arrays import Floats, product, rounded_off
from psfm_sim.fluid.staffing.problem import StaffingProblem
from psfm_sim.fluid.staffing.recourse import Recourse

_REACH = 2  # heads either way, for which a pool's costs are tabulated at once
_MOST_MOVES = 200  # on one table
_MOST_TRIED = 50  # of the best moves, against the limits on families and the charge for hiring


class HeadExchanges:
    """The fluid cost is a sum over periods. So with the other pools held, a table by period prices any move exactly."""

    def __init__(self, problem: StaffingProblem, recourse: Recourse) -> None:
        self._problem, self._recourse = problem, recourse

    def improved(self, variables: Floats) -> Floats:
        """After one pass over the pools."""
        for pool in self._problem.pools:
            variables = self._within(pool, variables.copy())
        return variables

    def _within(self, pool: int, variables: Floats) -> Floats:
        problem, decisions = self._problem, self._recourse.decisions
        own, tabulated = np.flatnonzero(problem.members[pool]), problem.scheduled(variables)[:, pool]
        covers, wages, table = problem.covers[:, own].astype(float), decisions.cost[own], self._table(pool, variables)
        prohibitive = 1e6 * wages.max()

        def change(heads: Floats, by: int) -> Floats:
            """In each period's cost, with that many more heads."""
            places = ((np.maximum(heads + more, 0) - tabulated).astype(int) + _REACH + 1 for more in (0, by))
            before, after = (table[np.arange(len(table)), place] for place in places)
            return np.minimum(after - np.minimum(before, 1e300), prohibitive)

        for _ in range(_MOST_MOVES):
            heads = product(covers, variables[own])
            up, down = change(heads, 1), change(heads, -1)
            # The last row and column are for a move that drops nobody, or adds nobody.
            adding = np.append(np.where(variables[own] < decisions.upper[own], product(up, covers) + wages, np.inf), 0)
            dropping = np.append(
                np.where(variables[own] > decisions.lower[own], product(down, covers) - wages, np.inf), 0
            )
            moves = adding[:, None] + dropping - np.pad(product(covers.T * (up + down), covers), (0, 1))
            if (
                better := self._best(variables, own, rounded_off(np.minimum(moves, 0), 20), 1e-5 * wages.max())
            ) is None:
                break
            variables = better
        return variables

    def _table(self, pool: int, variables: Floats) -> Floats:
        """By period and change in the pool's heads, with an infinite column at each end."""
        problem, changes = self._problem, np.arange(-_REACH, _REACH + 1)[:, None]
        servers, steps = problem.servers(variables), np.diag(problem.servers_per_head)[pool] * changes
        costs = np.array([self._recourse.by_period(np.maximum(servers + step, 0)) for step in steps])
        heads = problem.scheduled(variables)[:, pool] + changes
        allowed = (heads >= problem.fewest_heads[:, pool]) & (heads <= problem.most_heads[pool])
        return np.pad(np.where(allowed, costs, np.inf).T, ((0, 0), (1, 1)), constant_values=np.inf)

    def _best(self, variables: Floats, own: np.ndarray, moves: Floats, least_gain: float) -> Floats | None:
        hiring = self._problem.hiring
        for place in np.argsort(moves, axis=None, kind="stable")[:_MOST_TRIED]:
            added, dropped = divmod(place, len(moves))
            if moves[added, dropped] > -least_gain:
                break
            moved = variables.copy()
            moved[own[added : added + 1]] += 1
            moved[own[dropped : dropped + 1]] -= 1
            gain = hiring.cost(variables) - hiring.cost(moved) - moves[added, dropped]
            if gain >= least_gain and self._problem.allows(moved, self._recourse.decisions):
                return moved
        return None
