"""One path of the arrival rates Λ(t)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Floats


@dataclass(frozen=True, eq=False)
class RatePath:
    """Piecewise-linear rates that may jump: from `edges[k]` they start at `start[k]` and rise at `slope[k]`.

    The edges run from 0 to the horizon. `start` and `slope` have a column for each class.
    """

    edges: Floats
    start: Floats
    slope: Floats

    @classmethod
    def steps(cls, edges: Floats, rates: Floats) -> Self:
        return cls(edges, rates, np.zeros_like(rates))

    def at(self, time: float | Floats) -> Floats:
        """The rates at one time, or a row of them for each of several."""
        piece = self.edges[1:-1].searchsorted(time, side="right")
        return np.maximum(self.start[piece] + self.slope[piece] * np.asarray(time - self.edges[piece])[..., None], 0)

    def volume(self, time: float | Floats) -> Floats:
        """∫ Λ from 0 to the time or times."""
        width = np.diff(self.edges)[:, None]
        whole = width * (self.start + self.slope * width / 2)
        piece = self.edges[1:-1].searchsorted(time, side="right")
        part = np.asarray(time - self.edges[piece])[..., None]
        return (whole.cumsum(axis=0) - whole)[piece] + part * (self.start[piece] + self.slope[piece] * part / 2)

    def split_at(self, times: Floats) -> "RatePath":
        """The same rates with more edges."""
        return self.between(np.union1d(self.edges[[0, -1]], times[times < self.edges[-1]]))

    def between(self, times: Floats) -> "RatePath":
        """The part from the first of these times to the last, with edges at them all."""
        edges = np.union1d(self.edges[slice(*self.edges.searchsorted(times[[0, -1]]))], times)
        return RatePath(edges, self.at(edges[:-1]), self.slope[self.edges[1:-1].searchsorted(edges[:-1], "right")])

    def lagged(self, lags: Floats, times: Floats, repeats: bool) -> "RatePath":
        """Steps between these times and its own, at the rates smoothed exponentially, from empty unless it repeats."""
        edges = self.split_at(times).edges
        widths = np.diff(edges)[:, None]
        rates, fade = np.diff(self.volume(edges), axis=0) / widths, -np.expm1(-widths / lags)
        level, smoothed = np.zeros(len(lags)), np.empty_like(rates)
        for piece, rate in enumerate(rates):
            smoothed[piece] = rate + (level - rate) * fade[piece] * lags / widths[piece]
            level = level + (rate - level) * fade[piece]
        if repeats:  # it starts at the level that it then also ends at
            carried = level / -np.expm1(-edges[-1] / lags)
            smoothed += carried * np.exp(-edges[:-1, None] / lags) * fade * lags / widths
        return RatePath.steps(edges, np.maximum(smoothed, 0))

    def times_steps(self, factors: "RatePath") -> "RatePath":
        path = self.split_at(factors.edges)
        return path.times(factors.at(path.edges[:-1]))

    def times(self, factor: float | Floats) -> "RatePath":
        """The rates multiplied by a number, or by one for each piece and class."""
        return RatePath(self.edges, self.start * factor, self.slope * factor)
