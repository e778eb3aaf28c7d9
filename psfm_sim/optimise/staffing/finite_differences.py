"""The plans to simulate around a staffing, and each pool's effect in each period as read from their results.

A pool moves in many periods at once, so a few runs give every slope, however many periods or shifts there are. Those
periods are far enough apart that their effects do not overlap. Unless work carries over, that is all of them.

Where pools share work, a change in one sends the whole run down another path, and that noise can hide its effect. So
those pools move together, in the orthogonal pattern of a Hadamard matrix, and every run measures them all.
"""

from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import linalg

from psfm_sim.common.arrays import Flags, Floats, Ints

_FEWEST_TOGETHER = 4  # with fewer, little is gained, and each pool's own curvature is worth more


class Reach(NamedTuple):
    """A period's servers affect the jobs that arrive up to so many periods earlier, and so many later."""

    earlier: int = 0
    later: int = 0

    @property
    def stride(self) -> int:
        return self.earlier + 1 + self.later

    def sources(self, periods: int) -> tuple[Ints, Flags]:
        """For each period, those whose servers affect it; and which of these exist."""
        sources = np.arange(periods)[:, None] + np.arange(-self.later, self.earlier + 1)
        return sources.clip(0, periods - 1), (sources >= 0) & (sources < periods)


class FiniteDifferences:
    """Steps `up` and `down` from `centre`, which are all periods × planned pools.

    Args:
        jointly: The pools that may move together.
        turn: Each gives another pattern.
    """

    def __init__(self, centre: Floats, up: Floats, down: Floats, jointly: Flags, reach: Reach, turn: int) -> None:
        self.centre, self.up, self.down, self.reach = centre, up, down, reach
        self._phase = np.arange(len(centre)) % reach.stride
        self._phases = int(self._phase.max()) + 1
        # Pools that can only grow would together move the runs far from the centre.
        can_shrink = down > 0
        chosen = jointly & (can_shrink.sum(axis=0) > can_shrink.any(axis=1).sum() / 2)
        self._together = chosen & (chosen.sum() >= _FEWEST_TOGETHER)
        self._signs = np.eye(len(chosen))[~self._together]
        if pools := self._together.sum():
            pattern = orthogonal_signs(pools) * np.random.default_rng(turn).choice([-1, 1], pools)
            self._signs = np.vstack([self._signs, pattern @ np.eye(len(chosen))[self._together]])
        self.moves_all = self._phases * len(self._signs) > 1

    def plans(self) -> list[Floats]:
        """The centre; each move and its opposite; and, with `moves_all`, everything up and everything down."""
        moves = [np.outer(self._phase == phase, signs) for phase in range(self._phases) for signs in self._signs]
        if self.moves_all:
            moves.append(np.ones((len(self.centre), self.centre.shape[1])))
        both_ways = [way * move for move in moves for way in (1, -1)]
        return [self.centre, *(self.centre + move * np.where(move > 0, self.up, self.down) for move in both_ways)]

    def responses(self, results: Floats) -> Floats:
        """From results by plan, period and target, their slopes by period, target, source period and pool."""
        forth, back = self._pairs(results)
        spans = np.einsum("fmtc,mk->ftck", forth - back, self._weights)
        sources, exists = self.reach.sources(len(self.centre))
        own_spans = spans[self._phase[sources], np.arange(len(sources))[:, None]]  # period, source, target, pool
        per_server = exists[:, :, None] * (self.up > 0)[sources] / np.maximum(self.up + self.down, 1)[sources]
        return np.einsum("tsck,tsk->tcsk", own_spans, per_server)

    def cost_changes(self, costs: Floats) -> tuple[Floats, Floats]:
        """From costs by plan and period: what each step up alone adds, and each step up less its step down."""
        forth, back = map(self._caused, self._pairs(costs - costs[0]))
        spans = np.einsum("mt,mk->tk", forth - back, self._weights)
        bends = np.einsum("mt,mk->tk", forth + back, np.abs(self._weights))
        # Pools that move together show only the sum of their bends. It is shared by the size of their effects.
        can_shrink = self.down > 0
        sizes = (np.abs(spans) + 0.2 * np.abs(spans).mean(axis=1, keepdims=True)) * (can_shrink & self._together)
        one_sided = (spans * (~can_shrink & self._together)).sum(axis=1, keepdims=True)
        parts = (bends - one_sided) * sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
        bends = np.where(self._together, parts, bends)
        return np.where(can_shrink, (spans + bends) / 2, spans), spans

    @property
    def _weights(self) -> Floats:
        return self._signs / np.abs(self._signs).sum(axis=0)

    def _pairs(self, results: Floats) -> tuple[Floats, Floats]:
        """The results of the moves and of their opposites, each by phase and move."""
        moves = self._phases * len(self._signs)
        paired = results[1 : 2 * moves + 1].reshape(self._phases, len(self._signs), 2, *results.shape[1:])
        return paired[:, :, 0], paired[:, :, 1]

    def _caused(self, changes: Floats) -> Floats:
        """By move and period: the changes from when that period moved until the next one that moved with it."""
        periods = np.arange(len(self.centre))
        so_far = np.pad(changes.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        ends = np.minimum(periods + self.reach.stride, len(periods))
        return (so_far[self._phase, :, ends] - so_far[self._phase, :, periods]).T


def orthogonal_signs(columns: int) -> Floats:
    """Columns of a Hadamard matrix with few rows to spare, by Paley's construction from a prime of the form 4k + 3."""
    prime = next(p for p in count(3, 4) if p + 1 >= columns and all(p % factor for factor in range(3, p, 2)))
    signs = np.ones((prime + 1, prime + 1))
    signs[1:, 1:] = linalg.circulant(np.where(np.isin(np.arange(prime), np.arange(prime) ** 2 % prime), -1, 1))
    return signs[:, :columns]
