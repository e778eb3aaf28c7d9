"""A local model of how simulated cost and service respond to staffing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from psfm_sim.common.arrays import Flags, Floats
from psfm_sim.optimise.staffing.finite_differences import FiniteDifferences, Reach
from psfm_sim.optimise.staffing.search_space import SearchSpace
from psfm_sim.study.sample import Sample
from psfm_sim.study.target_checks import TargetChecks

_STEEPER_BELOW = 1.3  # the slope below a pool that cannot shrink, as a multiple of that above
_LEAST_CURVATURE = 0.1  # the least share of its slope that a cost is assumed to lose over one step
_MOST_SHARED = 0.7  # the largest share of the curvature that is put on a period's total staffing
_SATURATED = 0.6  # a share above this is saturated: a few more servers have no measurable effect on it
_LEAST_RESPONSE = 0.15  # the least fall in the logarithm of a saturated share, when every skilled pool steps up


@dataclass(frozen=True, eq=False)
class ResponseSurface:
    """A quadratic model of the running cost, and a log-linear model of each target's share.

    With d the change in servers from `centre` (periods × planned pools), the running cost changes by

        slope · d + ½ Σ curvature × d² + ½ Σ shared × (the period's total of d)²,

    and the share of jobs that fare badly, by period and target, is exp(level + response · d within reach).
    `scale` is the size of a finite-difference step, and `weight` is the number of replications behind the estimates.
    """

    centre: Floats
    scale: Floats
    weight: float
    slope: Floats
    curvature: Floats
    shared: Floats
    level: Floats
    reach: Reach
    response: Floats  # the slope of `level`, by period, target, source period and pool
    volume: Floats  # the denominator of each share, by period and target

    @classmethod
    def measure(
        cls, stencil: FiniteDifferences, costs: Floats, samples: Sequence[Sample], checks: TargetChecks
    ) -> Self:
        """Estimate a surface from the running costs by plan and period, and the sample of each plan in the stencil."""
        slope, curvature = _slopes(stencil, costs)
        curvature, shared = _with_substitution(stencil, costs, slope, curvature)
        levels = np.array([levels_of(sample, checks) for sample in samples])
        return cls(
            centre=stencil.centre,
            scale=np.maximum(stencil.up, 1),
            weight=samples[0].replications,
            slope=slope,
            curvature=curvature,
            shared=shared,
            level=levels[0],
            reach=stencil.reach,
            response=np.minimum(stencil.responses(levels), 0),
            volume=checks.counts(samples[0])[1].mean(axis=0),
        )

    def moved_to(self, centre: Floats) -> Self:
        """Return the same model, expanded about a new centre."""
        change = centre - self.centre
        slope = self.slope + self.curvature * change + (self.shared * change.sum(axis=1))[:, None]
        sources, _ = self.reach.sources(len(centre))
        level = self.level + np.einsum("tcsk,tsk->tc", self.response, change[sources])
        level = np.minimum(level, np.maximum(self.level, 0))
        return replace(self, centre=centre, slope=slope, level=level)

    def response_matrix(self) -> sparse.csr_array:
        """Return the matrix from the change in servers by period and pool to that in `level` by period and target."""
        periods, targets, _, pools = self.response.shape
        sources, _ = self.reach.sources(periods)
        period, target, source, pool = present = np.nonzero(self.response)
        places = period * targets + target, sources[period, source] * pools + pool
        return sparse.csr_array((self.response[present], places), shape=(periods * targets, periods * pools))

    def cost_change(self, servers: Floats) -> float:
        return float(((self.slope + self.moved_to(servers).slope) / 2 * (servers - self.centre)).sum())

    def recalibrated(self, centre: Floats, sample: Sample, checks: TargetChecks) -> Self:
        """Return the surface at a new centre, with the shares that a sample there shows in place of its predictions."""
        return replace(
            self.moved_to(centre), level=levels_of(sample, checks), volume=checks.counts(sample)[1].mean(axis=0)
        )

    def with_minimum_responses(self, space: SearchSpace, checks: TargetChecks) -> Self:
        """Return the surface with a minimum effect of the skilled pools on every saturated share.

        Where nearly every job fares badly, a few more servers show no effect, although those with the skill must help.
        """
        is_saturated = self.level > np.log(np.maximum(_SATURATED, (1 + checks.caps) / 2))
        return self._with_response(self.response.copy(), is_saturated, space, checks)

    def with_skilled_pools_only(self, chosen: Flags, space: SearchSpace, checks: TargetChecks) -> Self:
        """Return the surface without the effects of unskilled pools on the chosen periods and targets.

        This applies only where a pool with the skill has room to grow. Among many pools, some always seem to help by
        chance, and a step would pick exactly those.
        """
        skilled = space.relevant_pools(checks)
        has_room = space.covered & (self.centre < space.most_heads)
        chosen = chosen & (has_room @ skilled.T)
        kept = ~chosen[:, :, None] | skilled
        return self._with_response(self.response * kept[:, :, None], chosen, space, checks)

    def _with_response(self, response: Floats, chosen: Flags, space: SearchSpace, checks: TargetChecks) -> Self:
        """Return the surface with this response, and a minimum effect of each skilled pool where `chosen` is true."""
        skilled = space.relevant_pools(checks)
        least = -_LEAST_RESPONSE / self.scale[:, None] / np.maximum(skilled.sum(axis=1, keepdims=True), 1)
        lacking = np.minimum(least - response.sum(axis=2), 0)
        response[:, :, self.reach.later] += lacking * (chosen[:, :, None] & skilled & space.covered[:, None])
        return replace(self, response=response)

    @classmethod
    def pooled(cls, surfaces: Sequence[Self]) -> Self:
        """Return a weighted mean of the surfaces at the last one's centre, in which distant ones count for less."""
        last = surfaces[-1]
        alike = [surface for surface in surfaces if surface.reach == last.reach]
        distance = np.array([(((s.centre - last.centre) / last.scale) ** 2).mean(axis=1) for s in alike])
        weights = np.array([[s.weight] for s in alike]) * np.exp(-distance)
        weights /= weights.sum(axis=0)
        moved = [surface.moved_to(last.centre) for surface in alike]

        def mean(name: str) -> Any:
            return np.einsum("st,st...->t...", weights, np.array([getattr(s, name) for s in moved]))

        names = "slope", "curvature", "shared", "level", "response", "volume"
        return replace(last, **{name: mean(name) for name in names})


def _slopes(stencil: FiniteDifferences, costs: Floats) -> tuple[Floats, Floats]:
    """Return the slope and curvature of the parabola through each step down, the centre and the step up."""
    up, down, can_shrink = np.maximum(stencil.up, 1), stencil.down, stencil.down > 0
    forward, central = stencil.cost_changes(costs)
    above = forward / up
    below = np.where(can_shrink, (central - forward) / np.maximum(down, 1), _STEEPER_BELOW * above)
    slope = np.where(can_shrink, (above * down + below * up) / (up + down), (above + below) / 2)
    curvature = np.maximum(2 * (above - below) / (up + np.maximum(down, 1)), _LEAST_CURVATURE * np.abs(slope) / up)
    return slope * (stencil.up > 0), curvature * (stencil.up > 0)


def _with_substitution(stencil: FiniteDifferences, costs: Floats, slope: Floats, own: Floats) -> tuple[Floats, Floats]:
    """Split the curvature into a part for each pool and a part for the period's total staffing.

    The runs that perturb all pools at once show how far the pools are substitutes for each other.
    """
    if not stencil.moves_all:
        return own, np.zeros(len(own))
    up, down = stencil.up, stencil.down
    second_difference = costs[-2] + costs[-1] - 2 * costs[0] - (slope * (up - down)).sum(axis=1)
    step = np.maximum((up + down).sum(axis=1) / 2, 0.5)
    typical = np.maximum(own.mean(axis=1), 1e-300)
    substitution = second_difference / step**2 / typical
    if stencil.reach.width > 1:  # periods are substitutes too, and would overshoot if all moved together
        growth = np.clip(substitution, 1, stencil.reach.width)
        own, typical, substitution = own * growth[:, None], typical * growth, substitution / growth
    share = np.clip(substitution, 0, _MOST_SHARED)
    return own * (1 - share[:, None]), share * typical


def levels_of(sample: Sample, checks: TargetChecks) -> Floats:
    """Return the logarithm of each share, by period and target. A share is floored at 2% of its cap."""
    bad, counted = (part.sum(axis=0) for part in checks.counts(sample))
    return np.log(np.maximum(bad / np.maximum(counted, 1e-9), 0.02 * checks.caps + 1e-9))
