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
_LEAST_BEND = 0.1  # the share of its slope that a cost is taken to lose over one step, however straight it looks
_MOST_SHARED = 0.7
_SWAMPED = 0.6
_LEAST_RESPONSE = 0.15  # of a swamped share's logarithm, to a step up in every pool


@dataclass(frozen=True, eq=False)
class ResponseSurface:
    """With d the change from `centre` (periods × planned pools), the running cost changes by

        slope · d + ½ Σ curvature × d² + ½ Σ shared × (the period's total of d)²,

    and the share of jobs that fare badly, by period and target, is exp(level + response · d within reach).
    """

    centre: Floats
    scale: Floats
    weight: float
    slope: Floats
    curvature: Floats
    shared: Floats
    level: Floats
    reach: Reach
    response: Floats  # by period, target, source period and pool
    volume: Floats  # of the jobs that count, by period and target

    @classmethod
    def measure(cls, probes: FiniteDifferences, costs: Floats, samples: Sequence[Sample], limits: TargetChecks) -> Self:
        """From the running costs by plan and period, and the sample of each plan."""
        slope, curvature = _slopes(probes, costs)
        curvature, shared = _with_substitution(probes, costs, slope, curvature)
        levels = np.array([levels_of(sample, limits) for sample in samples])
        return cls(
            centre=probes.centre,
            scale=np.maximum(probes.up, 1),
            weight=samples[0].replications,
            slope=slope,
            curvature=curvature,
            shared=shared,
            level=levels[0],
            reach=probes.reach,
            response=np.minimum(probes.responses(levels), 0),
            volume=limits.counts(samples[0])[1].mean(axis=0),
        )

    def moved_to(self, centre: Floats) -> Self:
        change = centre - self.centre
        slope = self.slope + self.curvature * change + (self.shared * change.sum(axis=1))[:, None]
        sources, _ = self.reach.sources(len(centre))
        level = self.level + np.einsum("tcsk,tsk->tc", self.response, change[sources])
        level = np.minimum(level, np.maximum(self.level, 0))
        return replace(self, centre=centre, slope=slope, level=level)

    def response_matrix(self) -> sparse.csr_array:
        """From the change in each period and pool, to each period and target."""
        periods, targets, _, pools = self.response.shape
        sources, _ = self.reach.sources(periods)
        period, target, source, pool = present = np.nonzero(self.response)
        places = period * targets + target, sources[period, source] * pools + pool
        return sparse.csr_array((self.response[present], places), shape=(periods * targets, periods * pools))

    def cost_change(self, servers: Floats) -> float:
        return float(((self.slope + self.moved_to(servers).slope) / 2 * (servers - self.centre)).sum())

    def levelled(self, centre: Floats, sample: Sample, limits: TargetChecks) -> Self:
        """With the shares that a larger sample shows at a new centre."""
        return replace(
            self.moved_to(centre), level=levels_of(sample, limits), volume=limits.counts(sample)[1].mean(axis=0)
        )

    def with_sure_responses(self, space: SearchSpace, limits: TargetChecks) -> Self:
        """Where nearly every job fares badly a few servers show no effect, but those with the skill must help."""
        is_swamped = self.level > np.log(np.maximum(_SWAMPED, (1 + limits.caps) / 2))
        return self._helped(self.response.copy(), is_swamped, space, limits)

    def trusting_skills_alone(self, doubted: Flags, space: SearchSpace, limits: TargetChecks) -> Self:
        """For these periods and targets, without the effects of other pools, if one with the skill has room to grow.

        Among many pools some always seem to help by chance, and a step would pick just those.
        """
        skilled = space.helpers(limits)
        has_room = space.covered & (self.centre < space.most_heads)
        doubted = doubted & (has_room @ skilled.T)
        kept = ~doubted[:, :, None] | skilled
        return self._helped(self.response * kept[:, :, None], doubted, space, limits)

    def _helped(self, response: Floats, chosen: Flags, space: SearchSpace, limits: TargetChecks) -> Self:
        """With this response, and some effect of each pool that has the skill, in the chosen periods and targets."""
        skilled = space.helpers(limits)
        least = -_LEAST_RESPONSE / self.scale[:, None] / np.maximum(skilled.sum(axis=1, keepdims=True), 1)
        lacking = np.minimum(least - response.sum(axis=2), 0)
        response[:, :, self.reach.later] += lacking * (chosen[:, :, None] & skilled & space.covered[:, None])
        return replace(self, response=response)

    @classmethod
    def pooled(cls, surfaces: Sequence[Self]) -> Self:
        """Averaged at the last centre, where each counts for less the further away it was measured."""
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


def _slopes(probes: FiniteDifferences, costs: Floats) -> tuple[Floats, Floats]:
    """The slope and curvature of a parabola through each step down, the centre and the step up."""
    up, down, can_shrink = np.maximum(probes.up, 1), probes.down, probes.down > 0
    rises, spans = probes.cost_changes(costs)
    above = rises / up
    below = np.where(can_shrink, (spans - rises) / np.maximum(down, 1), _STEEPER_BELOW * above)
    slope = np.where(can_shrink, (above * down + below * up) / (up + down), (above + below) / 2)
    curvature = np.maximum(2 * (above - below) / (up + np.maximum(down, 1)), _LEAST_BEND * np.abs(slope) / up)
    return slope * (probes.up > 0), curvature * (probes.up > 0)


def _with_substitution(probes: FiniteDifferences, costs: Floats, slope: Floats, own: Floats) -> tuple[Floats, Floats]:
    """Each pool's own curvature, and that of their total. Moving everything at once shows how far they are alike."""
    if not probes.moves_all:
        return own, np.zeros(len(own))
    up, down = probes.up, probes.down
    bend = costs[-2] + costs[-1] - 2 * costs[0] - (slope * (up - down)).sum(axis=1)
    step = np.maximum((up + down).sum(axis=1) / 2, 0.5)
    typical = np.maximum(own.mean(axis=1), 1e-300)
    likeness = bend / step**2 / typical
    if probes.reach.stride > 1:  # periods stand in for each other too, and would together overshoot
        growth = np.clip(likeness, 1, probes.reach.stride)
        own, typical, likeness = own * growth[:, None], typical * growth, likeness / growth
    share = np.clip(likeness, 0, _MOST_SHARED)
    return own * (1 - share[:, None]), share * typical


def levels_of(sample: Sample, limits: TargetChecks) -> Floats:
    """The logarithm of each share, kept off zero by a little of its cap."""
    bad, counted = (part.sum(axis=0) for part in limits.counts(sample))
    return np.log(np.maximum(bad / np.maximum(counted, 1e-9), 0.02 * limits.caps + 1e-9))
