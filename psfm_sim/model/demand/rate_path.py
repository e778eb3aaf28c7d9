"""One path of the arrival rates Λ(t)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Floats

# Rates are read at a time multiplied by this, so that a time a rounding error before a step counts as at the step.
JUST_AFTER = 1 + 1e-14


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
        """Return the rates at one time, or a row of rates for each of several times."""
        piece = self.edges[1:-1].searchsorted(time, side="right")
        return np.maximum(self.start[piece] + self.slope[piece] * np.asarray(time - self.edges[piece])[..., None], 0)

    def volume(self, time: float | Floats) -> Floats:
        """Return the expected arrivals ∫ Λ from 0 to the time, or to each of several times."""
        width = np.diff(self.edges)[:, None]
        whole = width * (self.start + self.slope * width / 2)
        piece = self.edges[1:-1].searchsorted(time, side="right")
        part = np.asarray(time - self.edges[piece])[..., None]
        return (whole.cumsum(axis=0) - whole)[piece] + part * (self.start[piece] + self.slope[piece] * part / 2)

    def split_at(self, times: Floats) -> "RatePath":
        """Return the same rates, with these times added to the edges."""
        return self.between(np.union1d(self.edges[[0, -1]], times[times < self.edges[-1]]))

    def between(self, times: Floats) -> "RatePath":
        """Return the part of the path from the first of these times to the last, with an edge at each of them."""
        edges = np.union1d(self.edges[slice(*self.edges.searchsorted(times[[0, -1]]))], times)
        return RatePath(edges, self.at(edges[:-1]), self.slope[self.edges[1:-1].searchsorted(edges[:-1], "right")])

    def lagged(self, lags: Floats, times: Floats, repeats: bool) -> "RatePath":
        """Return the rates smoothed exponentially with time constants `lags`, as a step function.

        The steps are at `times` and at the path's own edges. Smoothing starts from 0, unless the path `repeats`.
        """
        edges = self.split_at(times).edges
        widths = np.diff(edges)[:, None]
        rates, decay = np.diff(self.volume(edges), axis=0) / widths, -np.expm1(-widths / lags)
        level, smoothed = np.zeros(len(lags)), np.empty_like(rates)
        for piece, rate in enumerate(rates):
            smoothed[piece] = rate + (level - rate) * decay[piece] * lags / widths[piece]
            level = level + (rate - level) * decay[piece]
        if repeats:  # the periodic solution starts at the level at which it ends
            carried = level / -np.expm1(-edges[-1] / lags)
            smoothed += carried * np.exp(-edges[:-1, None] / lags) * decay * lags / widths
        return RatePath.steps(edges, np.maximum(smoothed, 0))

    def times_steps(self, factors: "RatePath") -> "RatePath":
        path = self.split_at(factors.edges)
        return path.times(factors.at(path.edges[:-1]))

    def times(self, factor: float | Floats) -> "RatePath":
        """Return the rates multiplied by one factor, or by a factor for each piece and class."""
        return RatePath(self.edges, self.start * factor, self.slope * factor)
