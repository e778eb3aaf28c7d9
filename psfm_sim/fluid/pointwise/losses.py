"""What happens to the jobs that a class does not serve, under general patience (17) and announcements (37).

Both scale with the inflow, so one curve describes a class. As a function of the share of the inflow that is served, it
gives the queue and the flows that are blocked, abandon and balk, each per unit of inflow.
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
SMALLEST_SHARE = 1e-4  # the least share that counts as served, and the least gap between two shares in an LP


class Losses(NamedTuple):
    queue: Floats
    blocked: Floats
    abandoned: Floats
    balked: Floats


class LossCurve:
    """A class's losses as a piecewise-linear function of the share served, in increasing order of `share`.

    At a jump, two vertices have the same share, and the later one is cheaper.
    """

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
        # A share that is a rounding error below a jump must not land on the expensive side of it.
        left = np.minimum(self.share.searchsorted(share + 1e-9, "right"), len(self.share) - 1) - 1
        width = self.share[left + 1] - self.share[left]
        along = np.where(share + 1e-9 < 1, np.maximum(share - self.share[left], 0) / np.where(width, width, 1), 1)
        losses = self._losses[left] + along[:, None] * (self._losses[left + 1] - self._losses[left])
        return Losses(*(losses * inflow[:, None]).T)

    def up_to(self, queue: float, most: Floats, served: Floats) -> Losses:
        """Return the losses when as much of the excess flow `most` is admitted as keeps the queue within `queue`."""
        low, high = np.zeros(len(most)), most
        for _ in range(50):
            middle = (low + high) / 2
            fits = self.at(served + middle, served).queue <= queue
            low, high = np.where(fits, middle, low), np.where(fits, high, middle)
        return self.at(served + low, served)

    def outline(self, most: int, tolerance: float) -> Ints:
        """Return the indices of at most `most` vertices that approximate the curve (the Douglas–Peucker algorithm).

        Vertices are added until the error is within `tolerance`, as a share of the highest cost.
        """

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
    """Return the vertices from all served to none served, in order of the announced delay (36), queue / throughput."""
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
    count = int((vertices[:, 0] > SMALLEST_SHARE).sum())
    above, below = vertices[count - 1], vertices[count]
    return np.vstack(
        [vertices[:count], below + (above - below) * (SMALLEST_SHARE - below[0]) / (above[0] - below[0]), nobody]
    )


def _by_caller(vertices: Floats, redial_chance: float) -> Floats:
    """Convert vertices from shares of all attempts to shares of fresh callers, who are served or finally lost."""
    fresh = 1 - redial_chance * (1 - vertices[:, [0]])
    return vertices * [1, 1, *[1 - redial_chance] * 3] / fresh


def _survival_polyline(distribution: Distribution) -> tuple[Floats, Floats]:
    """Return the survival function as times from 0 and probabilities, with a vertex on each side of any atom."""
    if distribution.atoms is not None:
        times, chances = distribution.strata(0)
        beyond = np.append(np.cumsum(chances[::-1])[::-1], 0)
        return np.append(0, times.repeat(2)), np.append(1, np.column_stack([beyond[:-1], beyond[1:]]))
    failed = (1 - np.cos(np.linspace(0, np.pi, _QUANTILES, endpoint=False))) / 2
    return np.append(0, distribution.quantile(failed)), np.append(1, 1 - failed)


def _with_blocking(vertices: Floats, prices: Floats) -> Floats:
    """Return the vertices when, at each throughput, the cheapest share of jobs is blocked. A tie is not blocked."""

    def thinned(vertex: Floats, share: float) -> Floats:
        return _ALL_BLOCKED + (vertex - _ALL_BLOCKED) * share / vertex[0]

    def saving(vertex: Floats, rival: Floats) -> float:
        return float(((thinned(rival, vertex[0]) - vertex)[1:] * prices).sum())

    best, kept = vertices[0], [vertices[0]]
    for before, vertex in pairwise(vertices):
        if (gain := saving(vertex, best)) < -1e-12 * prices[1]:
            kept.append(thinned(best, vertex[0]))
            continue
        # The cheaper choice changes from blocking to queueing between these vertices.
        if (loss := -saving(before, best)) > 1e-12 * prices[1]:
            crossing = before + (vertex - before) * loss / (loss + max(gain, 0))
            kept += [thinned(best, crossing[0]), crossing]
        kept.append(best := vertex)
    return np.array(kept)
