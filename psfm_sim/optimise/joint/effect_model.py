"""The joint search's local model: the estimated effects of each pool and option on the cost and on the targets."""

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

_POOL_CURVATURE = 0.05  # the assumed fall in a server's marginal value over one step, as a share of their wage
_DRIFT = 0.3  # the share by which a response may change as the plan moves
_OPTION_CURVATURE = 0.3  # the assumed fall in an option's marginal value over one step, as a share of its effects


class Round(NamedTuple):
    """Pairs of runs that are perturbed in opposite directions from one plan.

    `signs` is by pair and variable, where the variables are the pools and then the tunables. The spans are the
    distances between the two sides of a pair.
    """

    signs: Floats
    server_spans: Floats  # by period and pool
    option_spans: Floats
    pairs: list[tuple[Sample, Sample]]


class SampledPlan(NamedTuple):
    """A staffing, a point in the space of options, and a sample of the two together."""

    heads: Floats
    point: Floats
    sample: Sample


class EffectModel:
    """Estimates of the slopes of the running cost and of each target's log share, with their standard deviations.

    A target has one response for all periods, scaled by their size. The running cost has its own slopes in each period.
    """

    def __init__(self, task: Task, tunables: Sequence[Tunable]) -> None:
        self._space, self._checks, self._budget, self._tunables = task.space, task.checks, task.budget, tunables
        self._pools, families = len(task.space.pools), 2 + 2 * len({tunable.option for tunable in tunables})
        self._wages = np.outer(np.diff(task.space.edges), task.space.head_wages)
        self._cost_unit = np.maximum(self._wages.mean(axis=1), 1e-12)
        measures = np.array([target.measure for target in task.checks.targets])
        self._target_regressions = [
            (measures == measure, BayesianRegression(families)) for measure in np.unique(measures)
        ]
        self._cost_regression = BayesianRegression(families)
        self._response, self._response_sd = np.zeros((2, len(measures), self._pools + len(tunables)))
        self._slope, self._slope_sd = np.zeros((2, len(self._wages), self._pools + len(tunables)))

    def learn(self, centre: Sample, servers: Floats, trials: Round) -> None:
        """Update the estimates with a round of trials around these servers, of which `centre` is a sample."""
        prior = NetworkPrior(self._space, self._tunables, centre)
        self._learn_costs(trials, prior.of_costs(len(servers)))
        self._learn_targets(trials, prior.of_targets(self._checks), servers)

    def correct(self, before: SampledPlan, after: SampledPlan) -> None:
        """Update the responses with the observed effect of a move, by one step of a Kalman filter."""
        (old, old_noise, _), (new, new_noise, by_period) = self._level(before.sample), self._level(after.sample)
        servers = self._space.servers(after.heads)
        moved = product(by_period.T * _relative_effect(servers), servers - self._space.servers(before.heads))
        change = np.hstack([moved, np.tile(after.point - before.point, (len(moved), 1))])
        innovation = new - old - (self._response * change).sum(axis=1)
        gain = (self._response_sd**2 + (_DRIFT * self._response) ** 2) * change
        gain /= ((gain * change).sum(axis=1) + old_noise + new_noise + 1e-6)[:, None]
        self._response = rounded_off(self._response + gain * innovation[:, None])

    def surface(self, centre: Sample, servers: Floats, step: Floats, step_scale: float) -> ResponseSurface:
        """Return the response surface at these servers, with the shares that their sample `centre` shows.

        The pools' own curvature is divided by `step_scale`, so a smaller value gives shorter steps.
        """
        checks, slope = self._checks, self._slope[:, : self._pools]
        by_pool = np.minimum(self._response[:, : self._pools], 0)
        response = _relative_effect(servers)[:, None, None] * by_pool * self._space.covered[:, None]
        sd = self._slope_sd[:, : self._pools]
        return ResponseSurface(
            centre=servers,
            scale=step,
            weight=centre.replications,
            slope=slope,
            curvature=(_POOL_CURVATURE * self._wages + sd / 2) / step / step_scale,
            # What a server saves falls by a fixed factor for each standard deviation of the whole load.
            shared=np.abs(slope).mean(axis=1) / np.sqrt(servers.sum(axis=1) + 1),
            level=levels_of(centre, checks),
            reach=Reach(),
            response=response[:, :, None],
            volume=checks.counts(centre)[1].mean(axis=0),
        ).with_minimum_responses(self._space, checks)

    def option_effects(self, surface: ResponseSurface) -> tuple[Floats, Floats, Floats]:
        """Return each tunable's cost slope, its curvature for a step of one unit, and each target's response to it."""
        options, prices = slice(self._pools, None), self._target_prices(surface)
        cost, response = self._slope[:, options].sum(axis=0), self._response[:, options]
        at_stake = np.abs(cost) + product(prices, np.abs(response))
        variance = (self._slope_sd[:, options] ** 2).sum(axis=0) + product(
            prices**2, self._response_sd[:, options] ** 2
        )
        return cost, _OPTION_CURVATURE * at_stake + np.sqrt(variance), response

    def _level(self, sample: Sample) -> tuple[Floats, Floats, Floats]:
        """Return each target's log share, the variance of that, and how its numerator is spread over the periods."""
        checks = self._checks
        bad, counted = checks.counts(sample)
        bad = bad + 0.02 * checks.caps * counted + 1e-9
        total = bad.sum(axis=(0, 1))
        share = total / np.maximum(counted.sum(axis=(0, 1)), 1e-9)
        variance = ((bad - share * counted).sum(axis=1) ** 2).sum(axis=0) / total**2
        return np.log(share), variance, bad.sum(axis=0) / total

    def _target_prices(self, surface: ResponseSurface) -> Floats:
        """Return a rough price for each target: the wages that it takes to cut its share by a factor of e."""
        share = np.sqrt(surface.volume.sum(axis=0)) + 1e-12
        gain = product(share, product(np.abs(surface.response[:, :, 0]).mean(axis=0), surface.centre.mean(axis=0) + 1))
        return share * float((self._wages * (surface.centre + 1)).sum()) / max(float(gain), float(share.sum()))

    def _learn_costs(self, trials: Round, prior: PriorScale) -> None:
        costs = np.array([[self._space.running_costs(sample) for sample in pair] for pair in trials.pairs])
        spans = np.hstack([trials.server_spans, np.tile(trials.option_spans, (len(self._wages), 1))])
        differences = rounded_off((costs[:, 0] - costs[:, 1]) / self._cost_unit)
        days = np.array([[pair[0].replications] for pair in trials.pairs]) * np.ones(len(self._wages))
        mean, sd, work = self._cost_regression.learn(Trials(trials.signs, spans, differences, days), prior)
        self._slope, self._slope_sd = mean * self._cost_unit[:, None], sd * self._cost_unit[:, None]
        self._budget.spend_alone(work)

    def _learn_targets(self, trials: Round, prior: PriorScale, servers: Floats) -> None:
        """Update the responses of the targets.

        Each pair is weighted by its jobs that fare badly, so that the result is the slope of the logarithm of the mean
        share.
        """
        checks = self._checks
        counts = np.array(
            [[[part.sum(axis=0) for part in checks.counts(run)] for run in pair] for pair in trials.pairs]
        )
        bad, counted = counts[:, :, 0], counts[:, :, 1]  # by pair, side, period and target
        kept_off_zero = bad + 0.02 * checks.caps * counted + 1e-9
        totals, by_period = kept_off_zero.sum(axis=2), kept_off_zero.sum(axis=(0, 1))
        differences = np.log(totals[:, 0] / totals[:, 1])
        weights = totals.mean(axis=1) / np.maximum(counted.sum(axis=2).mean(axis=1) * checks.caps, 1e-9)
        weights = np.minimum(weights, 1 / checks.caps) * [[pair[0].replications] for pair in trials.pairs]
        server_spans = product((by_period / by_period.sum(axis=0)).T * _relative_effect(servers), trials.server_spans)
        spans = np.hstack([server_spans, np.tile(trials.option_spans, (len(server_spans), 1))])
        self._response, self._response_sd = np.zeros((2, *spans.shape))
        for own, regression in self._target_regressions:
            part = Trials(trials.signs, spans[own], differences[:, own], weights[:, own])
            found = regression.learn(part, PriorScale(prior.size[own], prior.family[own]))
            self._response[own], self._response_sd[own] = found.mean, found.sd
            self._budget.spend_alone(found.work)


def _relative_effect(servers: Floats) -> Floats:
    """Return the effect of one server in each period, relative to the average, by the square-root staffing rule."""
    total = servers.sum(axis=1) + 1
    return np.sqrt(total.mean() / total)
