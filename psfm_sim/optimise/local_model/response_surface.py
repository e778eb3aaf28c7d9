"""A local model of how the cost and the targets respond to staffing and to policy options."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.optimise.task.task import Task
from psfm_sim.study.target_checks import TargetChecks


class Reach(NamedTuple):
    """A period's servers affect the jobs that arrive from `earlier` periods before it to `later` periods after it."""

    earlier: int = 0
    later: int = 0

    @property
    def width(self) -> int:
        """The number of periods that one period's servers affect."""
        return self.earlier + 1 + self.later

    def sources(self, periods: int) -> tuple[Ints, Flags]:
        """Return the indices of the periods whose servers affect each period, and a mask of those that exist."""
        sources = np.arange(periods)[:, None] + np.arange(-self.later, self.earlier + 1)
        return sources.clip(0, periods - 1), (sources >= 0) & (sources < periods)


class Levels(NamedTuple):
    """The logarithm of each share, and its denominator in one run. Both are by period and target."""

    level: Floats
    volume: Floats

    @classmethod
    def of(cls, bad: Floats, counted: Floats, checks: TargetChecks) -> Self:
        """Return the levels of these mean counts. A share is floored at 2% of its cap."""
        return cls(np.log(np.maximum(bad / np.maximum(counted, 1e-9), 0.02 * checks.caps + 1e-9)), counted)

    @property
    def bad(self) -> Floats:
        return self.volume * np.exp(self.level)


class OptionEffects(NamedTuple):
    """The effects of policy options. A move m adds cost · m + ½ Σ curvature × m² to the cost."""

    cost: Floats
    curvature: Floats
    response: Floats  # the slope of the logarithm of each target's share, which is the same in every period

    @classmethod
    def none(cls, targets: int) -> Self:
        return cls(np.zeros(0), np.zeros(0), np.zeros((targets, 0)))


@dataclass(frozen=True, eq=False)
class ResponseSurface:
    """A quadratic model of the running cost, and a log-linear model of each target's share.

    With d the change in servers from `centre` (periods × planned pools), the running cost changes by

        slope · d + ½ Σ curvature × d² + ½ Σ shared × (the period's total of d)²,

    and the share of jobs that fare badly, by period and target, is exp(level + response · d within reach).
    `scale` is the size of the change over which the effects were measured.
    """

    centre: Floats
    scale: Floats
    slope: Floats
    curvature: Floats
    shared: Floats
    levels: Levels
    reach: Reach
    response: Floats  # the slope of `level`, by period, target, source period and pool

    def moved_to(self, centre: Floats, by_options: Floats | float = 0) -> Self:
        """Return the same model, expanded about a new centre. `by_options` is a further change in each level."""
        change, (level, volume) = centre - self.centre, self.levels
        slope = self.slope + self.curvature * change + (self.shared * change.sum(axis=1))[:, None]
        sources, _ = self.reach.sources(len(centre))
        moved = level + by_options + np.einsum("tcsk,tsk->tc", self.response, change[sources])
        return replace(self, centre=centre, slope=slope, levels=Levels(np.minimum(moved, np.maximum(level, 0)), volume))

    def response_matrix(self) -> sparse.csr_array:
        """Return the matrix from the change in servers by period and pool to that in `level` by period and target."""
        periods, targets, _, pools = self.response.shape
        sources, _ = self.reach.sources(periods)
        period, target, source, pool = present = np.nonzero(self.response)
        places = period * targets + target, sources[period, source] * pools + pool
        return sparse.csr_array((self.response[present], places), shape=(periods * targets, periods * pools))

    def usage_matrix(self, checks: TargetChecks, caps: Floats) -> sparse.csr_array:
        """Return the matrix from the shares by period and target to the fraction of each span's cap that they use."""
        volume = self.levels.volume
        allowed = np.maximum(checks.by_span(volume) * np.maximum(caps, 1e-6), 1e-300)
        return sparse.csr_array(checks.summing * (volume / checks.by_period(allowed)).ravel())

    def cost_change(self, servers: Floats) -> float:
        change = servers - self.centre
        squares = (self.curvature * change**2).sum() + (self.shared * change.sum(axis=1) ** 2).sum()
        return float((self.slope * change).sum() + squares / 2)

    def with_minimum_responses(self, task: Task) -> Self:
        """Return the surface with a minimum effect of the skilled pools on every saturated share.

        Where nearly every job fares badly, a few more servers show no effect, although those with the skill must help.
        """
        is_saturated = self.levels.level > np.log(np.maximum(task.parameters.saturated, (1 + task.checks.caps) / 2))
        is_saturated &= ~task.checks.by_period(task.margins.out_of_reach)
        return self._with_response(self.response.copy(), is_saturated, task)

    def with_skilled_pools_only(self, chosen: Flags, task: Task) -> Self:
        """Return the surface without the effects of unskilled pools on the chosen periods and targets.

        This applies only where a pool with the skill has room to grow. Among many pools, some always seem to help by
        chance, and a step would pick exactly those.
        """
        skilled = task.space.relevant_pools(task.checks)
        has_room = task.space.covered & (self.centre < task.space.most_heads)
        chosen = chosen & (has_room @ skilled.T)
        kept = ~chosen[:, :, None] | skilled
        return self._with_response(self.response * kept[:, :, None], chosen, task)

    def without_pools(self, pools: Flags) -> Self:
        """Return the surface on which the servers of these pools gain nothing."""
        return replace(self, slope=self.slope * ~pools, response=self.response * ~pools)

    def _with_response(self, response: Floats, chosen: Flags, task: Task) -> Self:
        """Return the surface with this response, and a minimum effect of each skilled pool where `chosen` is true."""
        skilled = task.space.relevant_pools(task.checks)
        pools = np.maximum(skilled.sum(axis=1, keepdims=True), 1)
        lacking = np.minimum(-task.parameters.least_response / self.scale[:, None] / pools - response.sum(axis=2), 0)
        response[:, :, self.reach.later] += lacking * (chosen[:, :, None] & skilled & task.space.covered[:, None])
        return replace(self, response=response)
