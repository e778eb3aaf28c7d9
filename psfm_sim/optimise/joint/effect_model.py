"""The joint search's picture of the plans around its own: what trials have shown, as a Surface and Levers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, product, rounded_off
from psfm_sim.control.policy import Tunable
from psfm_sim.optimise.joint.priors import NetworkPrior, PriorScale
from psfm_sim.optimise.joint.regression import BayesianRegression, Trials
from psfm_sim.optimise.staffing.finite_differences import Reach
from psfm_sim.optimise.staffing.response_surface import ResponseSurface, levels_of
from psfm_sim.optimise.staffing.search import Task
from psfm_sim.study.sample import Sample

_POOL_CURVATURE = 0.05  # the share of its wage by which a server's worth is taken to fall over one step of its pool
_DRIFT = 0.3  # the share by which a response may change as the plan moves
_OPTION_CURVATURE = 0.3  # and the share of all that an option affects by which its worth falls over one step


class Round(NamedTuple):
    """Pairs of runs on opposite sides of a centre. `signs` is by pair and variable: the pools, then the tunables."""

    signs: Floats
    server_spans: Floats  # by period and pool
    option_spans: Floats
    pairs: list[tuple[Sample, Sample]]


class Visit(NamedTuple):
    """A plan, and a sample of it."""

    heads: Floats
    point: Floats
    sample: Sample


class EffectModel:
    """A target responds alike in all periods, but for their size. The running cost has its own slopes in each."""

    def __init__(self, task: Task, tunables: Sequence[Tunable]) -> None:
        self._space, self._limits, self._budget, self._tunables = task.space, task.limits, task.budget, tunables
        self._pools, families = len(task.space.pools), 2 + 2 * len({tunable.option for tunable in tunables})
        self._wages = np.outer(np.diff(task.space.edges), task.space.head_wages)
        self._cost_unit = np.maximum(self._wages.mean(axis=1), 1e-12)
        measures = np.array([target.measure for target in task.limits.targets])
        self._learners = [(measures == measure, BayesianRegression(families)) for measure in np.unique(measures)]
        self._cost_learner = BayesianRegression(families)
        self._response, self._response_doubt = np.zeros((2, len(measures), self._pools + len(tunables)))
        self._slope, self._slope_doubt = np.zeros((2, len(self._wages), self._pools + len(tunables)))

    def learn(self, centre: Sample, servers: Floats, trials: Round) -> None:
        neighbours = NetworkPrior(self._space, self._tunables, centre)
        self._learn_costs(trials, neighbours.of_costs(len(servers)))
        self._learn_targets(trials, neighbours.of_targets(self._limits), servers)

    def correct(self, before: Visit, after: Visit) -> None:
        """Make the responses explain what a move did, each as far as it is in doubt: a step of Kalman's filter."""
        (old, old_noise, _), (new, new_noise, by_period) = self._level(before.sample), self._level(after.sample)
        servers = self._space.servers(after.heads)
        moved = product(by_period.T * _sharpness(servers), servers - self._space.servers(before.heads))
        change = np.hstack([moved, np.tile(after.point - before.point, (len(moved), 1))])
        surprise = new - old - (self._response * change).sum(axis=1)
        gain = (self._response_doubt**2 + (_DRIFT * self._response) ** 2) * change
        gain /= ((gain * change).sum(axis=1) + old_noise + new_noise + 1e-6)[:, None]
        self._response = rounded_off(self._response + gain * surprise[:, None])

    def surface(self, centre: Sample, servers: Floats, step: Floats, boldness: float) -> ResponseSurface:
        """With the shares that a sample of these servers shows."""
        limits, slope = self._limits, self._slope[:, : self._pools]
        by_pool = np.minimum(self._response[:, : self._pools], 0)
        response = _sharpness(servers)[:, None, None] * by_pool * self._space.covered[:, None]
        doubt = self._slope_doubt[:, : self._pools]
        return ResponseSurface(
            centre=servers,
            scale=step,
            weight=centre.replications,
            slope=slope,
            curvature=(_POOL_CURVATURE * self._wages + doubt / 2) / step / boldness,
            # What a server saves falls by a fixed factor for each standard deviation of the whole load.
            shared=np.abs(slope).mean(axis=1) / np.sqrt(servers.sum(axis=1) + 1),
            level=levels_of(centre, limits),
            reach=Reach(),
            response=response[:, :, None],
            volume=limits.counts(centre)[1].mean(axis=0),
        ).with_sure_responses(self._space, limits)

    def option_effects(self, surface: ResponseSurface) -> tuple[Floats, Floats, Floats]:
        """For each tunable: its cost, its curvature if a step is one unit, and each target's response."""
        tunable_space, worth = slice(self._pools, None), self._worth_of_targets(surface)
        cost, response = self._slope[:, tunable_space].sum(axis=0), self._response[:, tunable_space]
        at_stake = np.abs(cost) + product(worth, np.abs(response))
        variance = (self._slope_doubt[:, tunable_space] ** 2).sum(axis=0) + product(
            worth**2, self._response_doubt[:, tunable_space] ** 2
        )
        return cost, _OPTION_CURVATURE * at_stake + np.sqrt(variance), response

    def _level(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        """By target: the logarithm of its share, the variance of that, and how its bad part is spread over periods."""
        limits = self._limits
        bad, counted = limits.counts(sample)
        bad = bad + 0.02 * limits.caps * counted + 1e-9
        total = bad.sum(axis=(0, 1))
        share = total / np.maximum(counted.sum(axis=(0, 1)), 1e-9)
        variance = ((bad - share * counted).sum(axis=1) ** 2).sum(axis=0) / total**2
        return np.log(share), variance, bad.sum(axis=0) / total

    def _worth_of_targets(self, surface: ResponseSurface) -> Floats:
        """Roughly, the wages that it takes to cut each share by a factor of e."""
        share = np.sqrt(surface.volume.sum(axis=0)) + 1e-12
        gain = product(share, product(np.abs(surface.response[:, :, 0]).mean(axis=0), surface.centre.mean(axis=0) + 1))
        return share * float((self._wages * (surface.centre + 1)).sum()) / max(float(gain), float(share.sum()))

    def _learn_costs(self, trials: Round, prior: PriorScale) -> None:
        costs = np.array([[self._space.running_costs(sample) for sample in pair] for pair in trials.pairs])
        spans = np.hstack([trials.server_spans, np.tile(trials.option_spans, (len(self._wages), 1))])
        differences = rounded_off((costs[:, 0] - costs[:, 1]) / self._cost_unit)
        days = np.array([[pair[0].replications] for pair in trials.pairs]) * np.ones(len(self._wages))
        mean, doubt, work = self._cost_learner.learn(Trials(trials.signs, spans, differences, days), prior)
        self._slope, self._slope_doubt = mean * self._cost_unit[:, None], doubt * self._cost_unit[:, None]
        self._budget.spend_alone(work)

    def _learn_targets(self, trials: Round, prior: PriorScale, servers: Floats) -> None:
        """A pair counts by its jobs that fare badly, so that the result is the slope of the mean share's logarithm."""
        limits = self._limits
        counts = np.array(
            [[[part.sum(axis=0) for part in limits.counts(run)] for run in pair] for pair in trials.pairs]
        )
        bad, counted = counts[:, :, 0], counts[:, :, 1]  # by pair, side, period and target
        kept_off_zero = bad + 0.02 * limits.caps * counted + 1e-9
        totals, by_period = kept_off_zero.sum(axis=2), kept_off_zero.sum(axis=(0, 1))
        differences = np.log(totals[:, 0] / totals[:, 1])
        weights = totals.mean(axis=1) / np.maximum(counted.sum(axis=2).mean(axis=1) * limits.caps, 1e-9)
        weights = np.minimum(weights, 1 / limits.caps) * [[pair[0].replications] for pair in trials.pairs]
        server_spans = product((by_period / by_period.sum(axis=0)).T * _sharpness(servers), trials.server_spans)
        spans = np.hstack([server_spans, np.tile(trials.option_spans, (len(server_spans), 1))])
        self._response, self._response_doubt = np.zeros((2, *spans.shape))
        for own, learner in self._learners:
            part = Trials(trials.signs, spans[own], differences[:, own], weights[:, own])
            found = learner.learn(part, PriorScale(prior.size[own], prior.family[own]))
            self._response[own], self._response_doubt[own] = found.mean, found.doubt
            self._budget.spend_alone(found.work)


def _sharpness(servers: Floats) -> Floats:
    """By period: the effect of one server against its usual effect, by the square-root law."""
    total = servers.sum(axis=1) + 1
    return np.sqrt(total.mean() / total)
