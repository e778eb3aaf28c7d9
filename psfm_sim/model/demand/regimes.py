"""Demand that switches between regimes."""

from collections.abc import Sequence

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, rounded_off
from psfm_sim.model.demand.distribution import MIDDLES, RANK_EDGES, Demand, draw_index
from psfm_sim.model.demand.rate_path import RatePath
from psfm_sim.model.distributions import Distribution

_MOST_HISTORIES = 100
_SWITCHES_TO_DRAW = 5_000  # a history with many switches is seldom extreme, so fewer such histories are drawn


class RegimeDemand(Demand):
    """Λ switches between profiles as a continuous-time Markov chain with the given generator matrix."""

    def __init__(
        self, profiles: Sequence[RatePath], switching: Floats, initial: Floats, level: Distribution | None
    ) -> None:
        super().__init__(profiles, initial, level)
        self.switching = switching

    def _shape_strata(self) -> tuple[Floats, Floats]:
        histories = self._histories(np.random.default_rng(0))
        return RANK_EDGES, np.quantile(self._volumes_of(*histories), MIDDLES)

    def _histories(self, generator: np.random.Generator) -> tuple[Floats, Ints]:
        """Draw independent histories, one to a column. Return the times of the switches, and the regime after each."""
        leaving = -self.switching.diagonal()
        count = int(np.clip(_SWITCHES_TO_DRAW / (1 + leaving.max() * self.horizon), 1, _MOST_HISTORIES))
        targets = (self.switching + np.diag(leaving)).cumsum(axis=1)
        times = [np.zeros(count)]
        regimes = [self.weights.cumsum()[:-1].searchsorted(generator.random(count), "right")]
        while times[-1].min() < self.horizon:
            rate = leaving[regimes[-1]]
            stay = generator.standard_exponential(count) / np.maximum(rate, 1e-200)
            times.append(np.minimum(times[-1] + stay, self.horizon))
            regimes.append((targets[regimes[-1], :-1] <= (generator.random(count) * rate)[:, None]).sum(axis=1))
        return np.array(times), np.array(regimes)

    def _volumes_of(self, times: Floats, regimes: Ints) -> Floats:
        volumes = np.zeros(times.shape[1])
        for regime, profile in enumerate(self.profiles):
            so_far = np.interp(times, profile.edges, profile.volume(profile.edges).sum(axis=1))
            volumes += (np.diff(so_far, axis=0) * (regimes[:-1] == regime)).sum(axis=0)
        return volumes

    def _sample_shape(self, generator: np.random.Generator, rank: float) -> RatePath:
        """Draw several histories, and return the path whose volume has this rank (ranked-set sampling)."""
        times, regimes = self._histories(generator)
        by_volume = np.argsort(self._volumes_of(times, regimes), kind="stable")
        chosen = by_volume[draw_index(np.ones(len(by_volume)), rank)]
        times, regimes = times[:, chosen], regimes[:, chosen]
        edges = np.union1d(times, super()._forecast_edges())
        regime = np.take(regimes, np.searchsorted(times, edges[:-1], side="right") - 1)
        paths, piece = [profile.split_at(edges) for profile in self.profiles], np.arange(len(regime))
        start, slope = np.array([path.start for path in paths]), np.array([path.slope for path in paths])
        return RatePath(edges, start[regime, piece], slope[regime, piece])

    def _chances_at(self, time: float) -> Floats:
        from scipy.linalg import expm

        return rounded_off(self.weights @ expm(self.switching * time))

    def _chances_within(self, edges: Floats) -> Floats:
        from scipy.linalg import expm

        # The upper right block of exp(t [[G, I], [0, 0]]) is the integral of exp(s G) up to t.
        size = len(self.weights)
        augmented = np.block([[self.switching, np.eye(size)], [np.zeros((size, 2 * size))]])
        time_spent = self.weights @ expm(edges[:, None, None] * augmented)[:, :size, size:]
        shares = np.maximum(np.diff(time_spent, axis=0), 1e-300)
        return rounded_off(shares / shares.sum(axis=1, keepdims=True))

    def _forecast_edges(self) -> Floats:
        return np.union1d(super()._forecast_edges(), np.linspace(0, self.horizon, 257))
