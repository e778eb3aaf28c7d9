"""The plans to simulate around a staffing, and each pool's effect as read from their results.

A pool moves in all periods at once, so about 2 × pools runs give every slope, however many periods or shifts there are.
Where pools share work, a change in one sends the whole run down another path, and that noise can hide its effect. So
those pools move together, in the orthogonal pattern of a Hadamard matrix, and every run measures them all.
"""

from itertools import count

import numpy as np
from scipy import linalg

from psfm_sim.model.arrays import Flags, Floats

_FEWEST_TOGETHER = 4  # with fewer, little is gained, and each pool's own curvature is worth more


class Probes:
    """Steps `up` and `down` from `centre`, which are all periods × planned pools.

    Args:
        jointly: The pools that may move together.
        turn: Each gives another pattern.
    """

    def __init__(self, centre: Floats, up: Floats, down: Floats, jointly: Flags, turn: int) -> None:
        self.centre, self.up, self.down = centre, up, down
        # Pools that can only grow would together move the runs far from the centre.
        chosen = jointly & ((down > 0).sum(axis=0) > (down > 0).any(axis=1).sum() / 2)
        self._together = chosen & (chosen.sum() >= _FEWEST_TOGETHER)
        self._signs = np.eye(len(chosen))[~self._together]
        if pools := self._together.sum():
            pattern = _orthogonal_signs(pools) * np.random.default_rng(turn).choice([-1, 1], pools)
            self._signs = np.vstack([self._signs, pattern @ np.eye(len(chosen))[self._together]])

    def plans(self) -> list[Floats]:
        """The centre; each move and its opposite; and, if there are several pools, all up and all down."""
        pools = self.centre.shape[1]
        moves = [way * move for move in [*self._signs, *[np.ones(pools)] * (pools > 1)] for way in (1, -1)]
        return [self.centre, *(self.centre + move * np.where(move > 0, self.up, self.down) for move in moves)]

    def spans(self, results: Floats) -> Floats:
        """From results by plan, the result with each pool up less that with it down. Pools are the last axis."""
        forth, back = self._pairs(results)
        return np.tensordot(forth - back, self._signs / np.abs(self._signs).sum(axis=0), (0, 0))

    def rises(self, costs: Floats) -> Floats:
        """From costs by plan and period, what a step up in each pool alone would add."""
        forth, back = self._pairs(costs)
        spans, free = self.spans(costs), self.down > 0
        bends = (forth + back - 2 * costs[0]).T @ (np.abs(self._signs) / np.abs(self._signs).sum(axis=0))
        # Pools that move together show only the sum of their bends. It is shared by the size of their effects.
        sizes = (np.abs(spans) + 0.2 * np.abs(spans).mean(axis=1, keepdims=True)) * (free & self._together)
        one_sided = (spans * (~free & self._together)).sum(axis=1, keepdims=True)
        parts = (bends - one_sided) * sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
        return np.where(free, (spans + np.where(self._together, parts, bends)) / 2, spans)

    def _pairs(self, results: Floats) -> tuple[Floats, Floats]:
        end = 2 * len(self._signs) + 1
        return results[1:end:2], results[2:end:2]


def _orthogonal_signs(columns: int) -> Floats:
    """Columns of a Hadamard matrix with few rows to spare, by Paley's construction from a prime of the form 4k + 3."""
    prime = next(p for p in count(3, 4) if p + 1 >= columns and all(p % factor for factor in range(3, p, 2)))
    signs = np.ones((prime + 1, prime + 1))
    signs[1:, 1:] = linalg.circulant(np.where(np.isin(np.arange(prime), np.arange(prime) ** 2 % prime), -1, 1))
    return signs[:, :columns]
