"""The transient fluid model (9): no random fluctuation, but queues and services take time to build up and clear."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.fluid.planning import staffed
from psfm_sim.fluid.pointwise import FluidModel, fluid_model_of, undefined_because
from psfm_sim.model import limits
from psfm_sim.model.arrays import Floats, sum_by
from psfm_sim.model.durations import Exponential
from psfm_sim.model.errors import InputError, SimulationError
from psfm_sim.model.loading import ScenarioLike, load_scenario
from psfm_sim.model.network import Network
from psfm_sim.model.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

Control = Callable[[float, Floats, Floats], ArrayLike]

_REVIEW_MINUTES = 15
_PATHS = 32
_MOST_RATE_CHANGES = 500  # beyond this, rates are averaged between reviews
_STRETCHES = 5_000
_MOST_EVALUATIONS = 100_000
_SOFTNESS = 1e-3  # blocking sets in over a queue of this share of the class's jobs, to keep (9) continuous


@dataclass(frozen=True, eq=False)
class Transient:
    """The solution of (9), averaged over the law of demand.

    Attributes:
        edges: The bounds of the periods.
        queue, allocation: The time average in each period, by class and by activity.
        cost: Over the measured window, staffing included and any drain left out.
        lag: How far that is above the PSFM's cost on the same demand.
        lag_half_width: Of its 95% interval, where demand had to be sampled; otherwise 0.
    """

    scenario: Scenario
    edges: Floats
    queue: Floats
    allocation: Floats
    cost: float
    lag: float
    lag_half_width: float

    def table(self) -> "pd.DataFrame":
        """A row for each measure, name and period."""
        import pandas as pd

        network = self.scenario.network
        parts = ("queue", network.classes, self.queue), ("allocation", network.activities, self.allocation)
        rows = [
            (measure, name, start, end, value)
            for measure, names, values in parts
            for (start, end), row in zip(pairwise(self.edges), values, strict=True)
            for name, value in zip(names, row, strict=True)
        ]
        return pd.DataFrame(rows, columns=["measure", "name", "start", "end", "transient"])


def no_transient_because(scenario: Scenario) -> str | None:
    network = scenario.network
    laws = network.patience + network.service + network.service_patience
    for name, law in zip(network.classes + 2 * network.activities, laws, strict=True):
        if not isinstance(law, Exponential | None):
            return f"the transient model (9) needs exponential times, and {name!r} has a {law.distribution} one"
    if network._general:
        return f"the transient model (9) does not support the general activity {network._general[0]!r}"
    return None


def transient(
    scenario: ScenarioLike, control: Control | None = None, *, review: float | None = None, periods: int = 48
) -> Transient:
    """Integrate (9) from an empty system. Pools without `servers` are planned first.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        control: From the time, the arrival rates and the servers to the servers dedicated to each activity until the
            next review. Nothing is then blocked. By default, X* and the admission rule of the psfm policy.
        review: The time between reviews; by default 15 minutes.
        periods: How many equal periods the measured window is divided into.
    """
    from scipy.special import stdtrit

    scenario = load_scenario(scenario)
    if reason := no_transient_because(scenario) or (None if control else undefined_because(scenario.network)):
        raise InputError(f"{scenario.source}: {reason}")
    review = _REVIEW_MINUTES * scenario._minute if review is None else review
    if not (review > 0 and 1 <= periods <= _STRETCHES):
        raise InputError(f"review must be above 0 and periods from 1 to {_STRETCHES:,}, not {review} and {periods}")
    limits.refuse_above(_STRETCHES, scenario.horizon / review, "reviews in the transient model", "raise `review`")
    scenario = staffed(scenario)
    edges, staffing = np.linspace(scenario.warm_up, scenario.horizon, periods + 1), scenario._staffing()
    paths, weights, sampled = scenario._demand.paths(_PATHS)
    reviews = np.union1d(np.arange(0, scenario.horizon, review), staffing.times)
    changes = np.unique(np.concatenate([path.edges for path in paths]))
    times = np.union1d(np.union1d(reviews, edges), changes if len(changes) <= _MOST_RATE_CHANGES else [])
    times = times[np.append(np.diff(times) > 1e-9 * scenario.horizon, True)]
    middles, lengths = (times[:-1] + times[1:]) / 2, np.diff(times)
    means = np.array([np.diff(path.volume(times), axis=0) for path in paths]) / lengths[:, None]
    slopes = np.array([path.slope[path.edges[1:-1].searchsorted(middles, "right")] for path in paths])

    model = fluid_model_of(scenario)
    system = _System(scenario.network, len(paths), scenario.preemptive)
    last_review, totals = -1.0, []
    for stretch, (middle, length) in enumerate(zip(middles, lengths, strict=True)):
        servers = np.tile(staffing.at(middle).astype(float), (len(paths), 1))
        if (due := reviews[reviews.searchsorted(middle) - 1]) > last_review:
            last_review, rates = due, np.array([path.at(due * (1 + 1e-14)) for path in paths])
            system.follow(*_directions(model, control, due, rates, servers), servers)
        gained = system.advance(means[:, stretch], slopes[:, stretch] * (len(changes) <= _MOST_RATE_CHANGES), length)
        gauss = means[:, stretch] + np.multiply.outer([-1, 1], slopes[:, stretch] * length / math.sqrt(12))
        steady = model._solve_rows(np.maximum(np.vstack(list(gauss)), 0), np.vstack([servers, servers])).cost_rate
        totals.append(np.column_stack([gained, steady.reshape(2, -1).mean(axis=0) * length]))

    measured, classes = middles > scenario.warm_up, len(scenario.network.classes)
    by_period = sum_by(edges.searchsorted(middles[measured]) - 1, np.array(totals)[measured], periods)
    averages = np.einsum("p,tpv->tv", weights, by_period) / np.diff(edges)[:, None]
    costs, lags = by_period[..., -2].sum(axis=0), (by_period[..., -2] - by_period[..., -1]).sum(axis=0)
    spread = stdtrit(len(lags) - 1, 0.975) * lags.std(ddof=1) / math.sqrt(len(lags)) if sampled else 0
    figures = scenario._wages() + weights @ costs, weights @ lags, spread
    return Transient(scenario, edges, averages[:, :classes], averages[:, classes:-2], *map(float, figures))


def _directions(
    model: FluidModel, control: Control | None, time: float, rates: Floats, servers: Floats
) -> tuple[Floats, Floats]:
    """For each path, the target allocation and the queues beyond which arrivals are blocked."""
    network = model.network
    if control is None:
        solution, announcing = model._solve_rows(rates, servers), [law is not None for law in network.willingness]
        limited = np.isfinite(network.block_cost) & (announcing | (solution.blocked > 0))
        return solution.allocation, np.where(limited, solution.queue, np.where(network.prefers_blocking, 0, np.inf))
    targets = np.array([control(time, *row) for row in zip(rates, servers, strict=True)], dtype=float)
    shaped = targets.shape == (len(rates), len(network.activities))
    if not (shaped and (targets >= 0).all() and (targets @ network.capacity_use.T <= servers * (1 + 1e-9)).all()):
        raise InputError(f"at time {time:g} the control must give each activity some servers, within its pool's (14)")
    return targets, np.full(rates.shape, np.inf)


class _System:
    """Z for every path at once. Without preemption, services in progress at a review run their course."""

    def __init__(self, network: Network, paths: int, preemptive: bool) -> None:
        self._network, self._preemptive, self._evaluations = network, preemptive, 0
        self._jobs, self._busy = np.zeros((paths, len(network.classes))), np.zeros((paths, len(network.activities)))
        self._leaving = network._removal.sum(axis=0)
        place = np.argsort(np.argsort(-network.service_rate, kind="stable"))
        self._faster = (network.activity_class[:, None] == network.activity_class) & (place[:, None] < place)

    def follow(self, target: Floats, queue_limit: Floats, servers: Floats) -> None:
        self._target, self._queue_limit, self._servers = target, queue_limit, servers

    def advance(self, mean: Floats, slope: Floats, length: float) -> Floats:
        """Returns each path's integrals of the queues, the allocation and the cost rate."""
        from scipy.integrate import solve_ivp

        (paths, classes), width = self._jobs.shape, 2 * self._jobs.shape[1] + self._busy.shape[1] + 1
        scale = np.maximum((self._target @ self._network.incidence.T + self._jobs).max(), 1)

        def change(time: float, state: Floats) -> Floats:
            self._evaluations += 1
            if self._evaluations > _MOST_EVALUATIONS:
                raise SimulationError(f"the transient model was not integrated in {_MOST_EVALUATIONS:,} evaluations")
            rates = mean + slope * (time - length / 2)
            return self._change(time, state.reshape(paths, width)[:, :classes], rates, _SOFTNESS * scale).ravel()

        start = np.pad(self._jobs, ((0, 0), (0, width - classes))).ravel()
        band = {"lband": classes - 1, "uband": classes - 1}  # the integrals feed nothing back, so need no Jacobian
        solved = solve_ivp(change, (0, length), start, "LSODA", [length], rtol=1e-4, atol=1e-6 * scale, **band)
        if not solved.success:
            raise SimulationError(f"the transient model could not be integrated: {solved.message}")
        end = solved.y.reshape(paths, width)
        self._jobs = np.maximum(end[:, :classes], 0)
        self._busy = self._allocation(length, self._jobs)
        return end[:, classes:]

    def _allocation(self, time: float, jobs: Floats) -> Floats:
        network = self._network
        carried = 0 * self._busy if self._preemptive else self._busy * np.exp(-self._leaving * time)
        wanted = np.maximum(self._target - carried, 0)
        free_jobs = np.maximum(jobs - carried @ network.incidence.T, 0) @ network.incidence
        wanted = np.clip(free_jobs - wanted @ self._faster, 0, wanted)
        room = np.maximum(self._servers - carried @ network.capacity_use.T, 0)
        fits = np.minimum(room / (wanted @ network.capacity_use.T + 1e-12), 1)
        return carried + wanted * (fits @ network.capacity_use)

    def _change(self, time: float, jobs: Floats, rates: Floats, softness: float) -> Floats:
        network, busy = self._network, self._allocation(time, jobs)
        queue = np.maximum(jobs - busy @ network.incidence.T, 0)
        inflow, removed = rates + busy @ network._creation.T, busy @ network._removal.T
        blocked = inflow * np.clip((queue - self._queue_limit) / softness, 0, 1)
        balked = np.zeros_like(queue)
        for index, law in enumerate(network.willingness):
            if law:
                delay, blur = queue[:, index] / (removed[:, index] + softness / law.expectation), 0.01 * law.expectation
                staying = (law.capped_mean(delay + blur) - law.capped_mean(delay)) / blur
                balked[:, index] = (inflow - blocked)[:, index] * (1 - staying)
        abandoned = queue * network.abandon_rate
        cost = (
            queue**network.holding_power @ network.holding_cost
            + abandoned @ network.abandon_cost
            + blocked @ np.nan_to_num(network.block_cost, posinf=0)
            + balked @ network.balk_cost
            + busy @ network.activity_cost
        )
        return np.column_stack([inflow - removed - abandoned - blocked - balked, queue, busy, cost])
