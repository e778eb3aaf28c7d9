"""The curves of a directive's JobValues, on the standard network."""

from typing import NamedTuple

import numpy as np

from .._tracking import Floats
from .approximations import Approximations, PatientGroup
from .birth_death import POINTS
from .congestion import Curves
from .factors import Factors
from .standard import StandardForm

# Both approximations assume that servers are shared, but a policy that ranks can starve a class. So a class's own queue
# adds to its value, by a share of the backlog's typical slope. The first share goes with the chains' values, and the
# second with the backlog's.
_PRESSURE = (0.45, 0.05)
_FAR = 20  # max-pressure starts to take over at this multiple of the mean queue
_REACH, _NO_END = 1e4, 1e9  # the numbers of jobs at which the backlog's values and the pressure level off
_OVERLOAD = 1.02


class Values(NamedTuple):
    floors: Curves
    ceilings: Curves
    added: Curves
    most: Floats
    slopes: Floats  # the derivatives of the backlog's part of each class's value, in the jobs of each class


def values_of(approximations: Approximations, standard: StandardForm, factors: Factors) -> Values:
    """Return the curves that blend the chains' values with the backlog's, and add the least spending."""
    network, congestion, classes = standard.network, approximations.congestion, len(standard.spending)
    of_chains = 1 - sum((group.share for group in approximations.groups), np.zeros(classes))
    served_by = network.incidence @ network.capacity_use.T
    rivals = (served_by @ served_by.T > 0) * (1 - np.eye(classes)) * np.array(factors.spill)[:, None]

    def adjusted(curves: Curves, weights: Floats, shares: tuple[float, ...] | float) -> Curves:
        offsets = curves.offsets + (curves.weights - weights) @ congestion.load
        return Curves(weights, offsets, curves.tables, curves.shares * shares * of_chains)

    alone, together, at_worst = approximations.alone, approximations.together, approximations.at_worst
    floors = [
        adjusted(alone, alone.weights + rivals * alone.weights.diagonal()[:, None], factors.alone),
        adjusted(together, together.weights * factors.weight, factors.value),
    ]
    added = [Curves(np.zeros((1, classes)), np.zeros(1), np.ones((1, POINTS)), standard.spending[None])]
    slopes = np.zeros((classes, classes))
    for group in approximations.groups:
        curves = _backlog_curves(group, congestion.waiting_cost, factors)
        added += [curves, _pressure_curves(group, standard)]
        slopes += curves.shares.T @ (curves.weights * np.diff(curves.tables[:, :2]))
    most = congestion.most * factors.urgency * of_chains
    return Values(stacked(floors), stacked([adjusted(at_worst, at_worst.weights, 1)]), stacked(added), most, slopes)


def stacked(parts: list[Curves]) -> Curves:
    """Concatenate the curves, leaving out those in which no class has a share."""
    curves = Curves(*map(np.concatenate, zip(*parts, strict=True)))
    return Curves(*(part[curves.shares.any(axis=1)] for part in curves))


def _backlog_curves(group: PatientGroup, waiting_cost: Floats, factors: Factors) -> Curves:
    backlog, own = group.backlog, np.eye(len(group.classes))[group.classes]
    typical, costs = _typical_slope(group), own @ waiting_cost
    strength = np.interp(group.staged, [0, 1], _PRESSURE)
    pressure = strength * typical * costs / (costs.mean() or 1) * (own @ factors.pressure)
    base = group.staged * backlog.base - pressure * backlog.busy - typical * (own @ factors.stock)
    slopes = (group.staged * backlog.slopes + np.diag(pressure)) @ own
    return _ramps(slopes, base, _REACH * typical, group.patience * own)


def _pressure_curves(group: PatientGroup, standard: StandardForm) -> Curves:
    """Return curves that grow with very long queues.

    All other values are bounded, so for long queues the policy becomes max-pressure, which is throughput-optimal.
    """
    backlog, own = group.backlog, np.eye(len(group.classes))[group.classes]
    threshold = 2 * backlog.busy + _FAR * (1 + backlog.waiting.sum())
    guarded = standard.lossless * (backlog.load < _OVERLOAD)
    return _ramps(own, -threshold, _NO_END, _typical_slope(group) * own * guarded)


def _typical_slope(group: PatientGroup) -> float:
    return max(float(np.abs(group.backlog.slopes.diagonal()).mean()), 1e-6)


def _ramps(slopes: Floats, base: Floats, top: float, shares: Floats) -> Curves:
    """Return the curves base + slopes @ Z, clipped to the range from 0 to `top`."""
    step = top / (POINTS - 1)
    return Curves(slopes / step, base / step, np.tile(np.linspace(0, top, POINTS), (len(base), 1)), shares)
