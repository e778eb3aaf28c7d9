"""Periods borrow strength from one another.

A week has hundreds of periods, and a budget only a few runs of it for each probe. But periods with a like surplus of
servers behave alike. So each figure is drawn towards a curve through all of them, by as much as two halves of the runs
show it to be noise (Fay and Herriot, 1979). With ample runs nothing changes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, product, rounded_off
from psfm_sim.fluid.staffing.programme import lagged_demand
from psfm_sim.search.refining.space import Space
from psfm_sim.search.refining.start import mean_services
from psfm_sim.search.refining.surface import Surface

_FEWEST_PERIODS = 16


class Borrowing:
    def __init__(self, space: Space) -> None:
        self._space, self._lengths = space, np.diff(space.edges)
        self.applies = space.covered.any(axis=1).sum() >= _FEWEST_PERIODS
        if self.applies:
            volume = np.diff(lagged_demand(space.roster).mean_path.volume(space.edges), axis=0)
            self._load = product(volume, mean_services(space.system.network)) / self._lengths

    def steadied(self, whole: Surface, halves: Sequence[Surface]) -> Surface:
        """`halves` were measured as `whole` was, each on half of its runs."""
        covered, curves = self._space.covered, self._curves(whole.centre)
        staffed, counted = np.array(covered.any(axis=1)), (whole.volume > 0) & covered.any(axis=1, keepdims=True)
        per_time, sources = self._lengths[:, None], whole.reach.sources(len(covered))[0]

        def steady(name: str, unit: Floats, kept: Flags) -> Floats:
            own, one, other = (getattr(surface, name) / unit for surface in (whole, *halves))
            return _drawn_in(own, (one - other) ** 2 / 4, curves, np.broadcast_to(kept, own.shape)) * unit

        level = steady("level", np.ones(1), counted)
        # The logarithms of noisy shares are too low on average, so the total is kept as it was measured.
        before, after = ((whole.volume * np.exp(each)).sum(axis=0) + 1e-300 for each in (whole.level, level))
        acting = counted[:, :, None, None] & covered[sources][:, None]
        return replace(
            whole,
            slope=steady("slope", per_time, covered),
            curvature=np.maximum(steady("curvature", per_time / whole.scale, covered), whole.curvature / 4),
            shared=np.maximum(steady("shared", self._lengths / whole.scale.max(axis=1), staffed), 0),
            level=np.where(counted, np.minimum(level + np.log(before / after), np.maximum(whole.level, 0)), level),
            response=np.minimum(steady("response", 1 / whole.scale[sources][:, None], acting), 0),
        )

    def _curves(self, centre: Floats) -> Floats:
        """By period: functions of its size, and of its surplus of servers in standard deviations of the load."""
        space = self._space
        servers = product(centre, space.concurrency) + space.system.staffing.at(space.edges[:-1]).sum(axis=1)
        surplus, size = np.tanh((servers - self._load) / np.sqrt(self._load + 1) / 3), np.log1p(self._load)
        return np.column_stack([np.ones(len(size)), surplus, surplus**2, size, surplus * size])


def _drawn_in(values: Floats, noise: Floats, curves: Floats, kept: Flags) -> Floats:
    """Each series over the periods, where it is `kept`."""
    steadied = values.copy()
    for place in np.ndindex(values.shape[1:]):
        cells = (np.flatnonzero(kept[:, *place]), *place)
        if len(cells[0]) < _FEWEST_PERIODS or not (doubt := noise[cells].mean()):
            continue
        own = curves[cells[0]]
        curve = rounded_off(own @ np.linalg.lstsq(own, values[cells], rcond=1e-8)[0], 24)
        real = max(((values[cells] - curve) ** 2).sum() / (len(own) - own.shape[1]) - doubt, 0)
        steadied[cells] = curve + (values[cells] - curve) * real / (real + doubt)
    return steadied
