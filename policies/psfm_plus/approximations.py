"""All that psfm-plus works out from the rates and the staffing, on the standard network."""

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
# What any pool's time is worth beside the dearest's, times √servers. Without preemption the directive also charges
# for servers, so their prices count for less here.
_CHANCE, _CHANCE_COMMITTED = 1.2, 4
_PATIENT = (
    30  # services: a job that would wait no longer is left to the chains, and one of ten times this to the backlog
)


class Group(NamedTuple):
    """Connected classes that are more or less patient.

    Attributes:
        patience: From 0 to 1, how far they must be served, since they will not leave.
        staged: From 0 to 1, how far their work goes through stages. The chains see a single stage better.
    """

    classes: Flags
    patience: float
    staged: float
    backlog: Backlog

    @property
    def share(self) -> Floats:
        """For each class of the network: how much of its value comes from this backlog, in place of the chains."""
        return np.where(self.classes, self.patience * self.staged, 0)


class Views(NamedTuple):
    congestion: Congestion
    alone: Curves
    together: Curves
    at_worst: Curves
    groups: list[Group]
    prices: Floats


@lru_cache(maxsize=512)
def views_of(original: Network, rates: tuple[float, ...], servers: tuple[int, ...], preemptive: bool) -> Views:
    standard = standard_form(original)
    network, arriving, staffed = standard.network, np.array(rates), np.array(servers, dtype=float)
    model = FluidModel(network)
    fluid = model.solve(arriving, staffed)
    congestion = Congestion(network, arriving, staffed, fluid, standard.spending)
    parts = _connected_parts(network)
    groups = [group for classes, _ in parts if (group := _group(original, congestion, classes > 0))]
    prices = _prices(model, congestion, standard.lossless)
    chance = _CHANCE if preemptive else _CHANCE_COMMITTED
    together = [
        congestion.together(classes, pools, _worth(prices * pools, staffed @ pools, chance)) for classes, pools in parts
    ]
    return Views(
        congestion=congestion,
        alone=congestion.alone(),
        together=Curves(*map(np.concatenate, zip(*together, strict=True))),
        at_worst=congestion.at_worst(),
        groups=groups,
        prices=prices,
    )


@lru_cache(maxsize=8)
def patience_shares(original: Network) -> Floats:
    """From 0 to 1 for each class, by how long a job can wait before it leaves or had better be blocked."""
    standard = standard_form(original)
    network = standard.network
    leaving = network.abandon_rate + [1 / law.expectation if law else 0 for law in network.willingness]
    giving_up = np.maximum(leaving, waiting_cost(network) / np.maximum(network.block_cost, 1e-300))
    slowest = np.where(network.incidence > 0, 1 / network.service_rate, 0).max(axis=1)
    services = 1 / np.maximum(giving_up * slowest, 1e-300)
    return np.where(standard.lossless, 1, np.log10(np.maximum(services, 1) / _PATIENT).clip(0, 1))


def _group(original: Network, congestion: Congestion, classes: Flags) -> Group | None:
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
    return Group(classes, round(patience, 2), round(staged, 2), backlog) if backlog else None


def _routed_share(congestion: Congestion, classes: Flags) -> float:
    """Of the visits, those that follow another or can lead to one."""
    network = congestion.network
    leads_on = (network.incidence * network.routing.sum(axis=0)).max(axis=1)
    routed = np.maximum(1 - congestion.rates / congestion.inflow, leads_on)
    return float(np.average(routed[classes], weights=congestion.inflow[classes]))


def _prices(model: FluidModel, congestion: Congestion, lossless: Flags) -> Floats:
    """The LP's prices jump from nothing to everything at full load, so they are averaged over the load's own noise.

    Beside jobs that can be lost, those that cannot have no such noise, as their queue absorbs it.
    """
    network, rates = congestion.network, congestion.rates
    noise = np.random.default_rng(0).standard_normal((_PRICE_POINTS // 2, len(rates))) / np.sqrt(congestion.load + 1)
    noise *= ~lossless | lossless.all()
    prices = model.solve(rates * np.maximum(1 + np.vstack([noise, -noise]), 0), congestion.servers).server_price
    ceiling = (network.capacity_use * (congestion.most @ network.incidence * congestion.speed)).max(axis=1)
    return np.clip(prices, 0, ceiling).mean(axis=0)


def _worth(prices: Floats, servers: float, chance: float) -> Floats:
    """Of each pool's time. Chance can make any pool the bottleneck, and the more often the smaller the system."""
    return prices / max(prices.max(), 1e-300) + chance / np.sqrt(1 + servers)


@lru_cache(maxsize=8)
def _connected_parts(network: Network) -> list[tuple[Floats, Floats]]:
    """The classes and pools of each connected part of the network."""
    from scipy.sparse.csgraph import connected_components

    touches = np.vstack([network.incidence + network.routing + network.outputs, network.capacity_use])
    _, part = connected_components(touches @ touches.T > 0)
    classes = len(network.classes)
    return [(1.0 * (part[:classes] == label), 1.0 * (part[classes:] == label)) for label in np.unique(part[:classes])]
