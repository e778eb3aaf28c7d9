"""A shrinkage estimator that smooths a response surface across its periods.

A week has hundreds of periods, and the budget allows only a few runs of each perturbed plan. But periods with a similar
surplus of servers behave alike. Each estimate is therefore shrunk towards a regression on all the periods (Fay and
Herriot, 1979). Its sampling variance is estimated from two halves of the runs, so the shrinkage vanishes when runs are
ample.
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
    """Smooths the response surfaces of one search space. `applies` says whether it has enough periods for that."""

    def __init__(self, space: SearchSpace) -> None:
        self._space, self._lengths = space, np.diff(space.edges)
        self.applies = space.covered.any(axis=1).sum() >= _FEWEST_PERIODS
        if self.applies:
            volume = np.diff(space.problem.lagged_demand.mean_path.volume(space.edges), axis=0)
            self._load = product(volume, mean_services(space.system.network)) / self._lengths
            arrivals = np.diff(space.system.demand.mean_path.volume(space.edges), axis=0).sum(axis=1, keepdims=True)
            self._arrivals = np.where(arrivals > 1e-9, arrivals, 0)

    def smoothed(self, whole: ResponseSurface, halves: Sequence[ResponseSurface]) -> ResponseSurface:
        """Return the smoothed surface. Each of `halves` was estimated like `whole`, on half of its runs."""
        covered, regressors = self._space.covered, self._regressors(whole.centre)
        staffed, per_time = np.array(covered.any(axis=1)), self._lengths[:, None]
        sources, arriving = whole.reach.sources(len(covered))[0], staffed[:, None] & (self._arrivals > 0)

        def smooth(name: str, unit: Floats, seen: Flags, wanted: Flags | None = None) -> Floats:
            own, one, other = (getattr(surface, name) / unit for surface in (whole, *halves))
            cells = (np.broadcast_to(each, own.shape) for each in (seen, seen if wanted is None else wanted))
            return _shrunk(own, (one - other) ** 2 / 4, regressors, *cells) * unit

        # A quiet period may have had no job in a few runs, and must not look free to leave unstaffed.
        volume = np.maximum(smooth("volume", np.where(arriving, self._arrivals, 1), arriving), 0)
        counted, expected = ((each > 0) & staffed[:, None] for each in (whole.volume, volume))
        level = smooth("level", np.ones(1), counted, expected)
        # The logarithms of noisy shares are too low on average, so the overall share is kept as it was measured.
        before, after = (
            ((jobs * np.exp(each)).sum(axis=0) + 1e-300) / (jobs.sum(axis=0) + 1e-300)
            for jobs, each in ((whole.volume, whole.level), (volume, level))
        )
        acting = (each[:, :, None, None] & covered[sources][:, None] for each in (counted, expected))
        return replace(
            whole,
            slope=smooth("slope", per_time, covered),
            curvature=np.maximum(smooth("curvature", per_time / whole.scale, covered), whole.curvature / 4),
            shared=np.maximum(smooth("shared", self._lengths / whole.scale.max(axis=1), staffed), 0),
            level=np.where(expected, np.minimum(level + np.log(before / after), np.maximum(whole.level, 0)), level),
            response=np.minimum(smooth("response", 1 / whole.scale[sources][:, None], *acting), 0),
            volume=volume,
        )

    def _regressors(self, centre: Floats) -> Floats:
        """Return each period's regressors: functions of its load, and of its spare servers in standard deviations."""
        space = self._space
        servers = product(centre, space.servers_per_head) + space.system.staffing.at(space.edges[:-1]).sum(axis=1)
        surplus, size = np.tanh((servers - self._load) / np.sqrt(self._load + 1) / 3), np.log1p(self._load)
        return np.column_stack([np.ones(len(size)), surplus, surplus**2, size, surplus * size])


def _shrunk(values: Floats, noise: Floats, regressors: Floats, seen: Flags, wanted: Flags) -> Floats:
    """Return each series over the periods, shrunk towards its regression. `noise` is the sampling variance.

    A value that is `wanted` but was not `seen` is replaced by the regression's prediction.
    """
    smoothed = values.copy()
    for place in np.ndindex(values.shape[1:]):
        cells = (np.flatnonzero(seen[:, *place]), *place)
        if len(cells[0]) < _FEWEST_PERIODS or not (sampling_variance := noise[cells].mean()):
            continue
        fitted = rounded_off(regressors @ np.linalg.lstsq(regressors[cells[0]], values[cells], rcond=1e-8)[0], 24)
        residuals = values[cells] - fitted[cells[0]]
        model_variance = max((residuals**2).sum() / (len(residuals) - regressors.shape[1]) - sampling_variance, 0)
        smoothed[:, *place] = np.where(
            wanted[:, *place], fitted.clip(values[cells].min(), values[cells].max()), values[:, *place]
        )
        smoothed[cells] = fitted[cells[0]] + residuals * model_variance / (model_variance + sampling_variance)
    return smoothed
