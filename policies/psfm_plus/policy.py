"""The policy, and its options."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from psfm_sim import Directive, Network, Observation, Setting, Tunable

from .._costs import ByName
from .._tracking import Floats, FluidPolicy, Ints
from .directives import Problem, directive_for
from .factors import Factors, read_factors, tunable_factors
from .general import general_directive, has_general_activities
from .outlook import Outlook, outlook_of
from .parameters import Parameters
from .patient import patience_shares
from .standard import overflow_rates, standard_form
from .transient import Steps

Numbers = tuple[float, ...]

_SERVE_ALL = Directive()


class PsfmPlus(FluidPolicy):
    """Rank activities by the cost that they remove, and block a job whose admission would cost more than blocking it.

    At each review it solves the transient fluid model, from the present backlog over the forecast and the staffing
    schedule. The dual prices say what a job and a server are worth, and birth–death chains say how a job's worth moves
    with the numbers present. Without preemption, it also keeps servers idle for costlier classes, and lets a class
    overflow only from a long enough queue.

    It needs no tuning, but `tune` can adjust the options from `value` to `stock`. Each is one number, a table by name,
    or a list in file order. `price` is by pool, and the others are by class. `spill` and `stock` are 0 by default, and
    the others are factors that are 1 by default.

    Args:
        value: A factor on the marginal cost of a job in the queue that its class shares with others.
        weight: A factor on how much a job adds to the congestion of that shared queue.
        alone: A factor on the marginal cost of a job in its class's own queue.
        urgency: A factor on the class's cost of waiting.
        admit: A factor on the marginal cost up to which the class is admitted.
        price: A factor on the pool's shadow price.
        spill: How much a job of another class that shares a pool counts in this class's own queue.
        pressure: Where jobs are patient, a factor on how much the class's own queue adds to its marginal cost.
        stock: Where jobs are patient, how many more jobs to keep in the class as safety stock.
        options: `review`, `rates` and `window`, as for psfm. By default, reviews are further apart than 15 minutes if
            demand and queues change slowly. Estimated rates are weighed against the forecast.
    """

    parameters = Parameters()

    def __init__(
        self,
        *,
        value: ByName = None,
        weight: ByName = None,
        alone: ByName = None,
        urgency: ByName = None,
        admit: ByName = None,
        price: ByName = None,
        spill: ByName = None,
        pressure: ByName = None,
        stock: ByName = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        given = value, weight, alone, urgency, admit, spill, price, pressure, stock
        self._given = dict(zip(Factors._fields, given, strict=True))

    def start(self, setting: Setting) -> None:
        chosen = self.review_every
        super().start(setting)
        network, self._outlook = self.network, None
        self._state: tuple[float, Numbers, Numbers] | None = None  # the time, rates and backlog of the present plan
        if has_general_activities(network):
            self._problem, self._factors = None, read_factors(self._given, network, network)
            return
        volume = setting.expected_arrivals(setting.horizon) if setting.expected_arrivals else 0.0
        standard = standard_form(network, overflow_rates(network, np.divide(volume, setting.horizon)))
        factors = read_factors(self._given, network, standard.network)
        self._problem = Problem(standard, self.preemptive, factors, self.parameters)
        if _has_no_choice(network):
            self.review_every = None
        elif setting.rate_forecast and setting.staffing and self.parameters.looks_ahead:
            self._outlook = outlook = outlook_of(setting, standard, chosen, self.parameters)
            self._ratio = self.ratio_estimator(setting, outlook.review_every)
            self.review_every = outlook.review_every
            self.watches_jobs |= outlook.needs_every_review

    def review(self, observation: Observation) -> Directive:
        if not (self._outlook and self._problem):
            return super().review(observation)
        classes, step = self._problem.standard.classes, self.parameters.rate_step
        ratio = self._ratio(observation)[classes]
        time, on_duty = self._outlook.plan_time(observation.time), self._outlook.on_duty(observation.time)
        if not self._outlook.defers:
            steps = self._outlook.ahead(time).given(ratio, on_duty)
            servers = tuple(steps.servers[0].tolist()), tuple(on_duty.tolist())
            return _steady_directive(self._problem, _rounded(steps.rates[0], step), *servers, steps.is_last)
        if not self._state or self._state[0] != time:
            # A queue is rounded by about its standard deviation.
            backlog = np.rint(np.sqrt(observation.queues[classes])) ** 2
            self._state = time, _rounded(ratio, step), tuple(backlog.tolist())
        return _deferring_directive(self._problem, self._outlook, *self._state, tuple(on_duty.tolist()))

    def direct(self, rates: Floats, servers: Ints) -> Directive:
        step = self.parameters.rate_step
        if not self._problem:
            return general_directive(self.network, _rounded(rates, step), tuple(servers.tolist()), self._factors)
        if _has_no_choice(self.network):
            return _SERVE_ALL
        standard = self._problem.standard
        on_duty = tuple(servers[standard.pools].tolist())
        return _steady_directive(
            self._problem, _rounded(rates[standard.classes] * standard.time, step), on_duty, on_duty
        )

    def tunables(self, network: Network) -> list[Tunable]:
        factors = read_factors(self._given, network, network)
        if has_general_activities(network):
            return tunable_factors(factors, network, chains=True, backlogs=False)
        all_backlog = standard_form(network).lossless.all() and network.routing.any()
        return tunable_factors(
            factors,
            network,
            chains=not all_backlog,
            backlogs=bool(patience_shares(standard_form(network), np.inf, self.parameters).any()),
        )

    def rivals(self, network: Network) -> list[str]:
        if len(network.activities) == 1:
            return []
        scored = ["gcmu:assignment=true", "longest-idle", "qir", "shadow:idles=false"]
        return [
            "cmu:assignment=true",
            "cmu-theta:assignment=true",
            "max-pressure:weighted=true,idles=false",
            "threshold",
            *([] if has_general_activities(network) else scored),
        ]


def _has_no_choice(network: Network) -> bool:
    """Return whether there is one thing to do, which is worth doing, and nobody to block."""
    worth_doing = network.activity_cost[0] <= 0 or np.isinf(network.loss_penalty[0])
    return bool(len(network.activities) == 1 and np.isinf(network.block_cost).all() and worth_doing)


@lru_cache(maxsize=2048)
def _steady_directive(
    problem: Problem, rates: Numbers, servers: Numbers, on_duty: Numbers, is_last: bool = False
) -> Directive:
    steps = Steps(np.array([np.inf]), np.array([rates]), np.array([servers], float), np.array(on_duty, float), is_last)
    return directive_for(problem, steps, np.zeros(len(rates)))


@lru_cache(maxsize=2048)
def _deferring_directive(
    problem: Problem, outlook: Outlook, time: float, ratio: Numbers, backlog: Numbers, on_duty: Numbers
) -> Directive:
    return directive_for(problem, outlook.ahead(time).given(np.array(ratio), np.array(on_duty)), np.array(backlog))


def _rounded(rates: Floats, step: float) -> Numbers:
    """Round to a relative step, so that most reviews find a directive that was computed before."""
    return tuple(math.exp(step * round(math.log(rate) / step)) if rate > 0 else 0.0 for rate in rates.tolist())
