"""Mending a step that was rounded and not branched on: heads are added, dropped or moved as a Surface advises."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from psfm_sim.common.arrays import Floats, product, rounded_off
from psfm_sim.optimise.staffing.response_surface import ResponseSurface
from psfm_sim.optimise.staffing.search_space import SearchSpace
from psfm_sim.study.target_checks import TargetChecks

_MOST_TABLES = 240
_MOST_FAILURES = 12  # moves in a row that gain nothing
_MOST_TRIED = 20  # of the best posts, against the limits
_SECONDS, _SECONDS_AN_ENTRY = 1e-3, 1e-7  # for a table


class _Table(NamedTuple):
    """What one head more, or fewer, on each post adds: to the cost, to the excess over the caps, and to their use."""

    cost: Floats
    excess: Floats
    use: Floats


class LocalSearch:
    """`work` is in seconds of an ordinary core."""

    def __init__(
        self, surface: ResponseSurface, space: SearchSpace, radius: Floats, limits: TargetChecks, caps: Floats
    ) -> None:
        self._surface, self._space, self._radius = surface, space, radius
        self._at_work, self._responses = space.at_work(), surface.response_matrix()
        by_span = sparse.kron(sparse.csr_array(limits.spans * 1.0), sparse.eye_array(len(limits.targets)), "csr")
        allowed = np.maximum(by_span @ surface.volume.ravel() * np.maximum(caps.ravel(), 1e-6), 1e-300)
        self._usage = sparse.csr_array(
            sparse.diags_array(1 / allowed) @ by_span @ sparse.diags_array(surface.volume.ravel())
        )
        self._tables = 0

    @property
    def work(self) -> float:
        return self._tables * (_SECONDS + _SECONDS_AN_ENTRY * self._at_work.nnz * (1 + self._surface.level.shape[1]))

    def polished(self, variables: Floats) -> Floats:
        """Within the caps if that can be had, and then as cheap as dropping a head and mending the rest can make it."""
        variables = self._mended(variables)
        best, tried, failures = self._standing(variables), np.zeros(len(variables), bool), 0
        while failures < _MOST_FAILURES and self._tables < _MOST_TABLES:
            fewer = self._table(variables, -1)
            worth = np.minimum(fewer.cost, 0) / np.maximum(fewer.use, 1e-9) * ~tried
            if (dropped := self._first_allowed(variables, -1, worth)) is None:
                break
            trial = self._mended(_changed(variables, dropped, -1), but=dropped)
            if (standing := self._standing(trial)) < best:
                variables, best, failures = trial, standing, 0
            else:
                tried[dropped], failures = True, failures + 1
        return variables

    def _mended(self, variables: Floats, but: int | None = None) -> Floats:
        """With the heads that remove the most excess for their cost."""
        while self._standing(variables)[0] > 0 and self._tables < _MOST_TABLES:
            more = self._table(variables, 1)
            worth = more.excess / np.maximum(more.cost, 1e-9) * (np.arange(len(variables)) != but)
            if (added := self._first_allowed(variables, 1, worth)) is None:
                break
            variables = _changed(variables, added, 1)
        return variables

    def _standing(self, variables: Floats) -> tuple[float, float]:
        """The excess, and the cost."""
        space, servers = self._space, self._space.servers(variables)
        excess = np.maximum(self._usage @ np.exp(self._surface.moved_to(servers).level.ravel()) - 1, 0).sum()
        wages = product(variables, space.variables(space.decisions.cost)) + space.problem.charges(variables)
        return round(float(excess), 9), float(rounded_off(wages + self._surface.cost_change(servers)))

    def _table(self, variables: Floats, way: int) -> _Table:
        self._tables += 1
        space, servers = self._space, self._space.servers(variables)
        here, change = self._surface.moved_to(servers), np.maximum(servers + way, 0) - servers
        running = change * (here.slope + change * (here.curvature + here.shared[:, None]) / 2)
        distance = np.abs(servers + change - self._surface.centre)
        running[(distance > self._radius) & (distance > np.abs(servers - self._surface.centre))] = 1e300

        shifts, level = sparse.coo_array(self._responses @ (self._at_work * change.reshape(-1, 1))), here.level.ravel()
        highest = np.maximum(self._surface.level.ravel(), 0)[shifts.row]
        shifts.data = np.exp(np.minimum(level[shifts.row] + shifts.data, highest)) - np.exp(level[shifts.row])
        uses = sparse.coo_array(self._usage @ shifts)
        over = (self._usage @ np.exp(level) - 1)[uses.row]
        excess = np.maximum(over + uses.data, 0) - np.maximum(over, 0)
        cost = way * space.variables(space.decisions.cost) + running.ravel() @ self._at_work
        cost += space.problem.hiring.cost_changes(variables, way)
        return _Table(
            cost, *(np.bincount(uses.col, each, len(variables)) * (cost < 1e200) for each in (excess, uses.data))
        )

    def _first_allowed(self, variables: Floats, way: int, worth: Floats) -> int | None:
        """The post whose `worth` is furthest below 0, among those that the limits let change."""
        space, worth = self._space, rounded_off(worth, 20)
        worth[
            (variables + way < space.variables(space.decisions.lower))
            | (variables + way > space.variables(space.decisions.upper))
        ] = 0
        for variable in np.argsort(worth, kind="stable")[:_MOST_TRIED].tolist():
            if worth[variable] < 0 and space.problem.allows(_changed(variables, variable, way), space.decisions):
                return variable
        return None


def _changed(variables: Floats, variable: int, way: int) -> Floats:
    return variables + way * (np.arange(len(variables)) == variable)
