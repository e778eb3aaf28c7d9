"""Periods borrow strength from one another.

A week has hundreds of periods, and a budget only a few runs of it for each probe. But periods with a like surplus of
servers behave alike. So each figure is drawn towards a curve through all of them, by as much as two halves of the runs
show it to be noise (Fay and Herriot, 1979). With ample runs nothing changes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, product, rounded_off
from psfm_sim.optimise.staffing.response_surface import ResponseSurface
from psfm_sim.optimise.staffing.search_space import SearchSpace
from psfm_sim.optimise.staffing.starting_plan import mean_services

_FEWEST_PERIODS = 16


class PeriodSmoothing:
    def __init__(self, space: SearchSpace) -> None:
        self._space, self._lengths = space, np.diff(space.edges)
        self.applies = space.covered.any(axis=1).sum() >= _FEWEST_PERIODS
        if self.applies:
            volume = np.diff(space.problem.lagged_demand.mean_path.volume(space.edges), axis=0)
            self._load = product(volume, mean_services(space.system.network)) / self._lengths
            arrivals = np.diff(space.system.demand.mean_path.volume(space.edges), axis=0).sum(axis=1, keepdims=True)
            self._arrivals = np.where(arrivals > 1e-9, arrivals, 0)

    def smoothed(self, whole: ResponseSurface, halves: Sequence[ResponseSurface]) -> ResponseSurface:
        """`halves` were measured as `whole` was, each on half of its runs."""
        covered, curves = self._space.covered, self._curves(whole.centre)
        staffed, per_time = np.array(covered.any(axis=1)), self._lengths[:, None]
        sources, arriving = whole.reach.sources(len(covered))[0], staffed[:, None] & (self._arrivals > 0)

        def steady(name: str, unit: Floats, seen: Flags, wanted: Flags | None = None) -> Floats:
            own, one, other = (getattr(surface, name) / unit for surface in (whole, *halves))
            cells = (np.broadcast_to(each, own.shape) for each in (seen, seen if wanted is None else wanted))
            return _shrunk(own, (one - other) ** 2 / 4, curves, *cells) * unit

        # A quiet period may have had no job in a few runs, and must not look free to leave unstaffed.
        volume = np.maximum(steady("volume", np.where(arriving, self._arrivals, 1), arriving), 0)
        counted, expected = ((each > 0) & staffed[:, None] for each in (whole.volume, volume))
        level = steady("level", np.ones(1), counted, expected)
        # The logarithms of noisy shares are too low on average, so the overall share is kept as it was measured.
        before, after = (
            ((jobs * np.exp(each)).sum(axis=0) + 1e-300) / (jobs.sum(axis=0) + 1e-300)
            for jobs, each in ((whole.volume, whole.level), (volume, level))
        )
        acting = (each[:, :, None, None] & covered[sources][:, None] for each in (counted, expected))
        return replace(
            whole,
            slope=steady("slope", per_time, covered),
            curvature=np.maximum(steady("curvature", per_time / whole.scale, covered), whole.curvature / 4),
            shared=np.maximum(steady("shared", self._lengths / whole.scale.max(axis=1), staffed), 0),
            level=np.where(expected, np.minimum(level + np.log(before / after), np.maximum(whole.level, 0)), level),
            response=np.minimum(steady("response", 1 / whole.scale[sources][:, None], *acting), 0),
            volume=volume,
        )

    def _curves(self, centre: Floats) -> Floats:
        """By period: functions of its size, and of its surplus of servers in standard deviations of the load."""
        space = self._space
        servers = product(centre, space.servers_per_head) + space.system.staffing.at(space.edges[:-1]).sum(axis=1)
        surplus, size = np.tanh((servers - self._load) / np.sqrt(self._load + 1) / 3), np.log1p(self._load)
        return np.column_stack([np.ones(len(size)), surplus, surplus**2, size, surplus * size])


def _shrunk(values: Floats, noise: Floats, curves: Floats, seen: Flags, wanted: Flags) -> Floats:
    """Each series over the periods. Where it is `wanted` and was not `seen`, it is the curve itself."""
    smoothed = values.copy()
    for place in np.ndindex(values.shape[1:]):
        cells = (np.flatnonzero(seen[:, *place]), *place)
        if len(cells[0]) < _FEWEST_PERIODS or not (doubt := noise[cells].mean()):
            continue
        curve = rounded_off(curves @ np.linalg.lstsq(curves[cells[0]], values[cells], rcond=1e-8)[0], 24)
        misses = values[cells] - curve[cells[0]]
        real = max((misses**2).sum() / (len(misses) - curves.shape[1]) - doubt, 0)
        smoothed[:, *place] = np.where(
            wanted[:, *place], curve.clip(values[cells].min(), values[cells].max()), values[:, *place]
        )
        smoothed[cells] = curve[cells[0]] + misses * real / (real + doubt)
    return smoothed
