"""The values of jobs in connected classes that are so patient that only service clears their queues."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psfm_sim import Network

from .._tracking import Flags, Floats
from .backlog import Backlog, backlog_values
from .birth_death import POINTS
from .chains import Curves
from .factors import Factors
from .parameters import Parameters
from .records import Snapshot
from .standard import StandardForm

_REACH, _NO_END = 1e4, 1e9  # the numbers of jobs at which the backlog's values and the pressure level off
_LEAST_GUARD = 0.01  # even a queue that costs nothing is kept stable
_MARGIN = 0.02  # a loss, an overload or a difference in routing counts if it is more than this share


class PatientGroup(NamedTuple):
    """Connected classes that are at least partly patient, with their backlog's value function.

    Attributes:
        patience: From 0 to 1, the degree to which their jobs must be served because they will not leave.
        staged: From 0 to 1, the degree to which their work has several stages. The chains model one stage better.
        guard: The highest cost of waiting among those that are never lost, as a share of the highest of all.
    """

    classes: Flags
    patience: float
    staged: float
    guard: float
    backlog: Backlog

    @property
    def share(self) -> Floats:
        """The share of each class's value that comes from this backlog instead of from the chains."""
        return np.where(self.classes, self.patience * self.staged, 0)

    def value_curves(self, waiting_cost: Floats, factors: Factors, parameters: Parameters) -> Curves:
        """Return the backlog's values. A policy that ranks can starve a class, so its own queue adds to its value."""
        backlog, own = self.backlog, np.eye(len(self.classes))[self.classes]
        typical, costs = self._typical_slope, own @ waiting_cost
        strength = np.interp(self.staged, [0, 1], [parameters.pressure_one_stage, parameters.pressure_stages])
        pressure = strength * typical * costs / (costs.mean() or 1) * (own @ factors.pressure)
        base = self.staged * backlog.base - pressure * backlog.busy - typical * (own @ factors.stock)
        slopes = (self.staged * backlog.slopes + np.diag(pressure)) @ own
        return _ramps(slopes, base, _REACH * typical, self.patience * own)

    def stabilising_curves(self, lossless: Flags, parameters: Parameters) -> Curves:
        """Return curves that grow with very long queues.

        All other values are bounded, so for long queues the policy becomes max-pressure, which is throughput-optimal.
        """
        backlog, own = self.backlog, np.eye(len(self.classes))[self.classes]
        threshold = 2 * backlog.busy + parameters.far * (1 + backlog.waiting.sum())
        guarded = self.guard * lossless * (backlog.load < 1 + _MARGIN)
        return _ramps(own, -threshold, _NO_END, self._typical_slope * own * guarded)

    def holding_margin(self, network: Network, snapshot: Snapshot, parameters: Parameters) -> Floats:
        """Return how far below 0 each activity's score may fall before its jobs are held back.

        Holding a job back cannot help if its next wait costs no more and it has no other route. The backlog's values
        are linear and can wrongly favour holding it, so such work continues until the max-pressure term stops it.
        """
        own, onward, waiting_cost = network.activity_class, network.routing, snapshot.classes["waiting_cost"]
        no_costlier = waiting_cost @ onward <= waiting_cost[own] * (1 + 1e-9)
        usual = onward @ (network.incidence * snapshot.activities["mix"]).T
        as_planned = (np.abs(onward - usual[:, own]) < _MARGIN).all(axis=0) & onward.any(axis=0)
        mean_value = np.abs(self.backlog.slopes).max() * (1 + self.backlog.waiting.sum())
        margin = self.patience * parameters.depth * mean_value * network.service_rate
        return margin * (self.classes[own] & no_costlier & as_planned)

    @property
    def _typical_slope(self) -> float:
        return max(float(np.abs(self.backlog.slopes.diagonal()).mean()), 1e-6)


def patience_shares(standard: StandardForm, window: float, parameters: Parameters) -> Floats:
    """Return how patient each class is, from 0 to 1, by its wait until it leaves, is put off or is better blocked."""
    services = 1 / np.maximum((standard.giving_up + 1 / window) * standard.slowest, 1e-300)
    return np.log10(np.minimum(np.maximum(services / parameters.patient_services, 1), 10))


def patient_groups(
    standard: StandardForm, snapshot: Snapshot, rates: Floats, window: float, parameters: Parameters
) -> list[PatientGroup]:
    """Return the groups of connected classes that are patient within a step of this length."""
    shares, classes = patience_shares(standard, window, parameters), snapshot.classes
    # Where the plan puts work off, its prices say what a backlog costs. They cannot keep a stage from starving.
    lossless = standard.lossless if np.isinf(window) else standard.only_lossless_stages
    if not ((shares.any() or lossless.any()) and parameters.backlog_values):
        return []
    # In overload, losses clear the backlog however patient the jobs are.
    shed = classes["queue"] * classes["leave_rate"] + classes["blocked"]
    sheds = (shed > _MARGIN * classes["inflow"]) & ~lossless
    served = rates - np.minimum(sheds * shed, rates)
    costs = classes["waiting_cost"] - classes["deferral_cost"], snapshot.activities["cost"]
    inputs = [tuple(part.round(12).tolist()) for part in (served, snapshot.pools["servers"], *costs)]
    groups = []
    for members in (classes["part"] == part for part in range(standard.parts)):
        own = shares * (lossless | ~sheds[members].any())
        # The backlog's values ignore losses. They would mislead if most of the cost fell on jobs that soon leave.
        load, cost = classes["load"][members], costs[0][members] + 1e-12
        patience = float(min(np.average(own[members], weights=weights) for weights in (load, load * cost)))
        if not (patience or lossless[members].any()):
            continue
        staged = min(2 * _routed_share(standard.network, snapshot, members), 1)
        # They also take each cost as linear. With convex costs and one stage, the Gcμ terms are a better guide.
        if classes["convex_cost"][members].any() and not round(staged, 2):
            continue
        if backlog := _backlog_values(standard.network, tuple(members.tolist()), *inputs):
            guard = max(float((cost * lossless[members]).max() / cost.max()), _LEAST_GUARD)
            groups.append(PatientGroup(members, round(patience, 2), round(staged, 2), guard, backlog))
    return groups


@lru_cache(maxsize=512)
def _backlog_values(network: Network, *inputs: tuple[float, ...]) -> Backlog | None:
    return backlog_values(network, *map(np.array, inputs))


def _routed_share(network: Network, snapshot: Snapshot, members: Flags) -> float:
    """Return the share of these classes' visits that follow another visit or can lead to one."""
    leads_on, inflow = (network.incidence * network.routing.sum(axis=0)).max(axis=1), snapshot.classes["inflow"]
    routed = np.maximum(1 - snapshot.classes["arrivals"] / inflow, leads_on)
    return float(np.average(routed[members], weights=inflow[members]))


def _ramps(slopes: Floats, base: Floats, top: float, shares: Floats) -> Curves:
    """Return the curves base + slopes @ Z, clipped to the range from 0 to `top`."""
    step = top / (POINTS - 1)
    return Curves(slopes / step, base / step, np.tile(np.linspace(0, top, POINTS), (len(base), 1)), shares)
