"""What becomes of the jobs that a class does not serve, under general patience (17) and announcements (37).

Both scale with the inflow, so a class is described by one curve: against the share of its inflow that reaches service,
the queue and the shares that are blocked, abandon and balk, each per unit of inflow.
"""

import heapq
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, product
from psfm_sim.model.distributions import Distribution
from psfm_sim.model.network import Network

_QUANTILES = 2048
SLIVER = 1e-4  # the least share that counts as being served, and the least difference between shares in an LP


class Losses(NamedTuple):
    queue: Floats
    blocked: Floats
    abandoned: Floats
    balked: Floats


class LossCurve:
    """A polyline in rising order of `share`. Where it jumps, two vertices have one share, and the later is cheaper."""

    def __init__(self, network: Network, index: int) -> None:
        block_cost, willingness = network.block_cost[index], network.willingness[index]
        paid_per_block = block_cost if block_cost < math.inf else 0
        prices = network.holding_cost[index], paid_per_block, network.abandon_cost[index], network.balk_cost[index]
        vertices = _by_caller(_without_blocking(network.patience[index], willingness), network.redial_chance[index])
        if block_cost < math.inf:
            vertices = _with_blocking(vertices, np.array(prices))
            if willingness:  # Section 7: a class that gets no service is blocked
                vertices[-1] = _ALL_BLOCKED
        self.share, self._losses = vertices[::-1, 0], vertices[::-1, 1:]
        self.cost = product(self._losses, np.array(prices))

    def at(self, inflow: Floats, served: Floats) -> Losses:
        share = np.clip(served / np.where(inflow > 0, inflow, 1), 0, 1)
        # A rounding error below a jump must not land on its dear side.
        left = np.minimum(self.share.searchsorted(share + 1e-9, "right"), len(self.share) - 1) - 1
        width = self.share[left + 1] - self.share[left]
        along = np.where(share + 1e-9 < 1, np.maximum(share - self.share[left], 0) / np.where(width, width, 1), 1)
        losses = self._losses[left] + along[:, None] * (self._losses[left + 1] - self._losses[left])
        return Losses(*(losses * inflow[:, None]).T)

    def up_to(self, queue: float, most: Floats, served: Floats) -> Losses:
        """With so many of the `most` that could be lost let in, as make this queue."""
        low, high = np.zeros(len(most)), most
        for _ in range(50):
            middle = (low + high) / 2
            fits = self.at(served + middle, served).queue <= queue
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        return self.at(served + low, served)

    def outline(self, most: int, tolerance: float) -> Ints:
        """The fewest vertices, up to `most`, whose chords stay within a share of the highest cost (Douglas–Peucker)."""

        def worst(first: int, last: int) -> tuple[float, int, int, int]:
            share, cost = self.share[first : last + 1], self.cost[first : last + 1]
            width = share[-1] - share[0]
            error = np.abs(cost - cost[0] - (cost[-1] - cost[0]) * (share - share[0]) / width) if width else 0 * cost
            return -error.max(), first, first + int(error.argmax()), last

        kept, gaps = {0, len(self.share) - 1}, [worst(0, len(self.share) - 1)]
        while len(kept) < most and -gaps[0][0] > tolerance * self.cost.max():
            _, first, middle, last = heapq.heappop(gaps)
            kept.add(middle)
            heapq.heappush(gaps, worst(first, middle))
            heapq.heappush(gaps, worst(middle, last))
        return np.array(sorted(kept))


# A vertex is the share served and then the fields of Losses.
_ALL_BLOCKED = np.array([0.0, 0, 1, 0, 0])


def _without_blocking(patience: Distribution | None, willingness: Distribution | None) -> Floats:
    """Vertices from everyone served to nobody, found along the announced delay (36): queue over throughput."""
    delay, joining, staying = np.zeros(1), np.ones(1), np.ones(1)
    if patience:
        wait, staying = _survival_polyline(patience)
        wait, staying = wait[staying > 0], staying[staying > 0]
        delay = patience.capped_mean(wait) / staying
        joining = willingness.survival(delay) if willingness else np.ones_like(delay)
    if willingness:
        heard, share = _survival_polyline(willingness)
        survivors = 1 / np.interp(heard, delay, 1 / staying)
        delay, joining, staying = np.append(delay, heard), np.append(joining, share), np.append(staying, survivors)
    served = joining * staying
    vertices = np.column_stack([served, served * delay, 0 * served, joining - served, 1 - joining])
    vertices = vertices[np.lexsort([-served, delay])]
    nobody = np.array([0, 0, 0, 0, 1] if willingness or not patience else [0, patience.expectation, 0, 1, 0])
    vertices = np.vstack([vertices, nobody])
    vertices[:, 0] = np.minimum.accumulate(vertices[:, 0])
    count = int((vertices[:, 0] > SLIVER).sum())
    above, below = vertices[count - 1], vertices[count]
    return np.vstack([vertices[:count], below + (above - below) * (SLIVER - below[0]) / (above[0] - below[0]), nobody])


def _by_caller(vertices: Floats, redial_chance: float) -> Floats:
    """From shares of the attempts, to shares of the fresh callers who are served or finally lost."""
    fresh = 1 - redial_chance * (1 - vertices[:, [0]])
    return vertices * [1, 1, *[1 - redial_chance] * 3] / fresh


def _survival_polyline(law: Distribution) -> tuple[Floats, Floats]:
    """Times from 0 and the chances of outlasting them, with a vertex on each side of any atom."""
    if law.atoms is not None:
        times, chances = law.strata(0)
        beyond = np.append(np.cumsum(chances[::-1])[::-1], 0)
        return np.append(0, times.repeat(2)), np.append(1, np.column_stack([beyond[:-1], beyond[1:]]))
    failed = (1 - np.cos(np.linspace(0, np.pi, _QUANTILES, endpoint=False))) / 2
    return np.append(0, law.quantile(failed)), np.append(1, 1 - failed)


def _with_blocking(vertices: Floats, prices: Floats) -> Floats:
    """At each throughput, block as many as leaves the rest with the cheapest wait. A tie is not blocked."""

    def thinned(vertex: Floats, share: float) -> Floats:
        return _ALL_BLOCKED + (vertex - _ALL_BLOCKED) * share / vertex[0]

    def saving(vertex: Floats, rival: Floats) -> float:
        return float(((thinned(rival, vertex[0]) - vertex)[1:] * prices).sum())

    best, kept = vertices[0], [vertices[0]]
    for before, vertex in pairwise(vertices):
        if (gain := saving(vertex, best)) < -1e-12 * prices[1]:
            kept.append(thinned(best, vertex[0]))
            continue
        if (loss := -saving(before, best)) > 1e-12 * prices[1]:  # blocking gives way to queueing between the two
            crossing = before + (vertex - before) * loss / (loss + max(gain, 0))
            kept += [thinned(best, crossing[0]), crossing]
        kept.append(best := vertex)
    return np.array(kept)
