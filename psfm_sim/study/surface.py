"""A local model of how simulated cost and service respond to staffing, and the best plan that it suggests.

Each period's response is put down to its own servers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from psfm_sim.fluid.highs import Programme
from psfm_sim.fluid.recourse import Decisions
from psfm_sim.model.arrays import Floats, Ints
from psfm_sim.study.probes import Probes
from psfm_sim.study.sample import Sample
from psfm_sim.study.targets import Constraints

_CHORDS = 12
_TANGENTS = np.array([-4, -3, -2, -1.4, -0.9, -0.5, -0.2, 0, 0.2, 0.5, 0.9, 1.4, 2])


@dataclass(frozen=True, eq=False)
class Surface:
    """With d the change from `centre` (periods × planned pools), operating cost changes by

        slope · d + ½ Σ curvature × d² + ½ Σ shared × (the period's total of d)²,

    and the share of jobs that fare badly, by period and target, is exp(level + response · d).
    """

    centre: Floats
    scale: Floats
    weight: float
    slope: Floats
    curvature: Floats
    shared: Floats
    level: Floats
    response: Floats
    volume: Floats  # of the jobs that count, by period and target

    @classmethod
    def measure(cls, probes: Probes, samples: Sequence[Sample], limits: Constraints) -> Self:
        centre, up, down = probes.centre, probes.up, probes.down
        periods, pools = centre.shape
        costs = np.array([sample.operating_cost_by_period().mean(axis=0) for sample in samples])
        costs = np.column_stack([costs[:, : periods - 1], costs[:, periods - 1 :].sum(axis=1)])  # with any drain
        rise = probes.rises(costs) / up
        fall = np.where(down > 0, (probes.spans(costs) - rise * up) / np.maximum(down, 1), 1.3 * rise)
        slope = np.where(down > 0, (rise * down + fall * up) / (up + down), 1.15 * rise)
        own = np.maximum(2 * (rise - fall) / (up + np.maximum(down, 1)), 0.1 * np.abs(slope) / up)
        shared = np.zeros(periods)
        if pools > 1:  # pools that share work stand in for each other, so much of their curvature is in their total
            step = (up + down) / 2
            along = costs[-2] + costs[-1] - 2 * costs[0] - (slope * (up - down)).sum(axis=1)
            share = np.clip(along / step.sum(axis=1) ** 2 / np.maximum(own.mean(axis=1), 1e-300), 0, 0.7)
            shared, own = share * own.mean(axis=1), own * (1 - share[:, None])

        levels = np.array([_levels(sample, limits) for sample in samples])
        response = probes.spans(levels) / (up + down)[:, None]
        volume, count = limits.counts(samples[0])[1].mean(axis=0), samples[0].replications
        return cls(centre, up, count, slope, own, shared, levels[0], np.minimum(response, 0), volume)

    def moved_to(self, centre: Floats) -> Self:
        change = centre - self.centre
        slope = self.slope + self.curvature * change + (self.shared * change.sum(axis=1))[:, None]
        level = np.minimum(self.level + np.einsum("tck,tk->tc", self.response, change), 0)
        return replace(self, centre=centre, slope=slope, level=level)

    def cost_change(self, servers: Floats) -> float:
        return float(((self.slope + self.moved_to(servers).slope) / 2 * (servers - self.centre)).sum())

    def levelled(self, centre: Floats, sample: Sample, limits: Constraints) -> Self:
        """With the shares that a larger sample shows at a new centre."""
        return replace(self.moved_to(centre), level=_levels(sample, limits))

    @classmethod
    def pooled(cls, surfaces: Sequence[Self]) -> Self:
        """Averaged at the last centre, where each counts for less the further away it was measured."""
        last = surfaces[-1]
        distance = np.array([(((s.centre - last.centre) / last.scale) ** 2).mean(axis=1) for s in surfaces])
        weights = np.array([[s.weight] for s in surfaces]) * np.exp(-distance)
        moved = [surface.moved_to(last.centre) for surface in surfaces]

        def mean(name: str) -> Any:
            return np.einsum(
                "st,st...->t...", weights / weights.sum(axis=0), np.array([getattr(s, name) for s in moved])
            )

        return replace(last, **{name: mean(name) for name in ("slope", "curvature", "shared", "level", "response")})

    def best(
        self, decisions: Decisions, pools: Ints, radius: Floats, limits: Constraints, caps: Floats, seconds: float
    ) -> Floats | None:
        """The cheapest decisions within `radius` that keep each span's shares under `caps`, or come nearest to it."""
        programme, (periods, count) = Programme(), self.centre.shape
        heads = decisions.add_to(programme, decisions.cost)
        programme.require_whole(heads[decisions.whole])
        change = programme.add_columns(self.slope.ravel(), -radius.ravel(), radius.ravel())
        cover = sparse.csr_array(decisions.cover[-periods:, pools].reshape(periods * count, -1))
        programme.add_rows(
            sparse.hstack([cover, -sparse.eye_array(len(change))]), np.append(heads, change), *2 * [self.centre.ravel()]
        )
        _charge_squares(
            programme, sparse.eye_array(len(change), format="csr"), change, self.curvature.ravel(), radius.ravel()
        )
        by_period = sparse.kron(sparse.eye_array(periods), np.ones((1, count)), format="csr")
        _charge_squares(programme, by_period, change, self.shared, radius.sum(axis=1))
        if limits.targets:
            self._cap_shares(programme, change, limits, caps, 100 * np.abs(decisions.cost).sum() * radius.max())
        programme.set_options(
            mip_rel_gap=0.0, mip_abs_gap=1e-3 * np.abs(decisions.cost).max(), mip_max_nodes=300, time_limit=seconds
        )
        found = programme.solve()
        return None if found is None else np.round(found[heads]) + 0.0

    def _cap_shares(
        self, programme: Programme, change: Ints, limits: Constraints, caps: Floats, penalty: float
    ) -> None:
        periods, targets, _ = self.response.shape
        exponent = sparse.block_diag(list(self.response), format="csr")
        factor = programme.add_columns(np.zeros(periods * targets))  # at least the exponential, by its tangents
        for point in _TANGENTS:
            rows = sparse.hstack([sparse.eye_array(len(factor)), -np.exp(point) * exponent])
            programme.add_rows(rows, np.append(factor, change), np.exp(point) * (1 - point))
        total = np.maximum(limits.spans @ self.volume, 1e-300)
        share = limits.spans[:, :, None] * self.volume * np.exp(self.level) / (total * np.maximum(caps, 1e-6))[:, None]
        span, period, target = np.nonzero(share)
        rows = sparse.csr_array(
            (share[span, period, target], (span * targets + target, period * targets + target)),
            shape=(caps.size, len(factor)),
        )
        excess = programme.add_columns(np.full(caps.size, penalty))
        programme.add_rows(sparse.hstack([rows, -sparse.eye_array(caps.size)]), np.append(factor, excess), upper=1)


def _levels(sample: Sample, limits: Constraints) -> Floats:
    """The logarithm of each share, kept off zero by a little of its cap."""
    bad, counted = (part.sum(axis=0) for part in limits.counts(sample))
    return np.log(np.maximum(bad / np.maximum(counted, 1), 0.02 * limits.caps + 1e-9))


def _charge_squares(
    programme: Programme, rows: sparse.csr_array, columns: Ints, weights: Floats, reach: Floats
) -> None:
    """Add ½ Σ weight × (row @ z)², by the lines through neighbouring whole numbers, most of them near zero."""
    squares = programme.add_columns(weights / 2)
    for place in range(_CHORDS):
        point = np.maximum(place, np.round(reach * (place / _CHORDS) ** 2))
        for sign in (1, -1) if place <= reach.max() else ():
            lines = sparse.hstack([sparse.eye_array(len(squares)), -rows * (sign * (2 * point + 1))[:, None]])
            programme.add_rows(lines, np.append(squares, columns), -point * (point + 1))
