"""The approximations that psfm-plus computes from the arrival rates and the staffing, on the standard network."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psfm_sim import FluidModel, Network

from .._costs import waiting_cost
from .._tracking import Flags, Floats
from .backlog import Backlog, backlog_values
from .congestion import Congestion, Curves
from .standard import standard_form

_PRICE_POINTS = 16
# Over √servers, this is the least that a pool's time is worth, relative to the highest price. Without preemption the
# directive also charges for servers, so their prices count for less here.
_BASE_WORTH, _BASE_WORTH_WITHOUT_PREEMPTION = 1.2, 4
# A job whose patience is below this many service times is valued by the chains, and above ten times it by the backlog.
_PATIENT_SERVICES = 30


class PatientGroup(NamedTuple):
    """Connected classes that are at least partly patient, with their backlog's value function.

    Attributes:
        patience: From 0 to 1, the degree to which their jobs must be served because they will not leave.
        staged: From 0 to 1, the degree to which their work has several stages. The chains model one stage better.
    """

    classes: Flags
    patience: float
    staged: float
    backlog: Backlog

    @property
    def share(self) -> Floats:
        """The share of each class's value that comes from this backlog instead of from the chains."""
        return np.where(self.classes, self.patience * self.staged, 0)


class Approximations(NamedTuple):
    congestion: Congestion
    alone: Curves
    together: Curves
    at_worst: Curves
    groups: list[PatientGroup]
    prices: Floats


@lru_cache(maxsize=512)
def approximations_of(
    original: Network, rates: tuple[float, ...], servers: tuple[int, ...], preemptive: bool
) -> Approximations:
    standard = standard_form(original)
    network, arriving, staffed = standard.network, np.array(rates), np.array(servers, dtype=float)
    model = FluidModel(network)
    fluid = model.solve(arriving, staffed)
    congestion = Congestion(network, arriving, staffed, fluid, standard.spending)
    parts = _connected_parts(network)
    groups = [group for classes, _ in parts if (group := _group(original, congestion, classes > 0))]
    prices = _prices(model, congestion, standard.lossless)
    base_worth = _BASE_WORTH if preemptive else _BASE_WORTH_WITHOUT_PREEMPTION
    together = [
        congestion.together(classes, pools, _worth(prices * pools, staffed @ pools, base_worth))
        for classes, pools in parts
    ]
    return Approximations(
        congestion=congestion,
        alone=congestion.alone(),
        together=Curves(*map(np.concatenate, zip(*together, strict=True))),
        at_worst=congestion.at_worst(),
        groups=groups,
        prices=prices,
    )


@lru_cache(maxsize=8)
def patience_shares(original: Network) -> Floats:
    """Return how patient each class is, from 0 to 1, by how long a job waits before it leaves or is better blocked."""
    standard = standard_form(original)
    network = standard.network
    leaving = network.abandon_rate + [1 / limit.expectation if limit else 0 for limit in network.willingness]
    giving_up = np.maximum(leaving, waiting_cost(network) / np.maximum(network.block_cost, 1e-300))
    slowest = np.where(network.incidence > 0, 1 / network.service_rate, 0).max(axis=1)
    services = 1 / np.maximum(giving_up * slowest, 1e-300)
    return np.where(standard.lossless, 1, np.log10(np.maximum(services, 1) / _PATIENT_SERVICES).clip(0, 1))


def _group(original: Network, congestion: Congestion, classes: Flags) -> PatientGroup | None:
    standard, network = standard_form(original), congestion.network
    # In overload, losses clear the backlog however patient the jobs are.
    sheds = (congestion.shed > 0) & ~standard.lossless
    shares = patience_shares(original) * (standard.lossless | ~sheds[classes].any())
    patience = float(np.average(shares[classes], weights=congestion.load[classes]))
    if not (patience or standard.lossless[classes].any()):
        return None
    excess_cost = network.activity_cost - standard.spending @ network.input_output
    served = congestion.rates - np.minimum(sheds * congestion.shed, congestion.rates)
    backlog = backlog_values(network, classes, served, congestion.servers, congestion.waiting_cost, excess_cost)
    staged = min(2 * _routed_share(congestion, classes), 1)
    return PatientGroup(classes, round(patience, 2), round(staged, 2), backlog) if backlog else None


def _routed_share(congestion: Congestion, classes: Flags) -> float:
    """Return the share of these classes' visits that follow another visit or can lead to one."""
    network = congestion.network
    leads_on = (network.incidence * network.routing.sum(axis=0)).max(axis=1)
    routed = np.maximum(1 - congestion.rates / congestion.inflow, leads_on)
    return float(np.average(routed[classes], weights=congestion.inflow[classes]))


def _prices(model: FluidModel, congestion: Congestion, lossless: Flags) -> Floats:
    """Return the pools' shadow prices, averaged over the random variation of the load.

    The LP's own prices jump from zero to their maximum at full load. If some classes can be lost, the load of those
    that cannot is not varied, since their queues absorb the variation.
    """
    network, rates = congestion.network, congestion.rates
    noise = np.random.default_rng(0).standard_normal((_PRICE_POINTS // 2, len(rates))) / np.sqrt(congestion.load + 1)
    noise *= ~lossless | lossless.all()
    prices = model.solve(rates * np.maximum(1 + np.vstack([noise, -noise]), 0), congestion.servers).server_price
    ceiling = (network.capacity_use * (congestion.most @ network.incidence * congestion.speed)).max(axis=1)
    return np.clip(prices, 0, ceiling).mean(axis=0)


def _worth(prices: Floats, servers: float, base_worth: float) -> Floats:
    """Return the relative worth of each pool's time.

    Random variation can make any pool the bottleneck, and does so more often in a smaller system.
    """
    return prices / max(prices.max(), 1e-300) + base_worth / np.sqrt(1 + servers)


@lru_cache(maxsize=8)
def _connected_parts(network: Network) -> list[tuple[Floats, Floats]]:
    """Return indicators of the classes and of the pools in each connected component of the network."""
    from scipy.sparse.csgraph import connected_components

    touches = np.vstack([network.incidence + network.routing + network.outputs, network.capacity_use])
    _, part = connected_components(touches @ touches.T > 0)
    classes = len(network.classes)
    return [(1.0 * (part[:classes] == label), 1.0 * (part[classes:] == label)) for label in np.unique(part[:classes])]
