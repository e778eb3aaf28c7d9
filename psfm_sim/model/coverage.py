"""The times at which jobs arrive and no server on duty can take them."""

from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.model.network import Network
from psfm_sim.model.system import System

_MOST_LISTED = 4


class Unattended(NamedTuple):
    """Classes that have no server in the same stretches of time, with their expected external arrivals in those."""

    classes: Ints
    stretches: Floats  # each row is a start and an end
    arrivals: float
    affected: float  # the arrivals whose threshold or mean patience is shorter than their stretch

    def describe(self, system: System) -> str:
        names = _listed([repr(system.network.classes[index]) for index in self.classes])
        times = _listed([system.span(start, end) for start, end in self.stretches])
        count = f"{self.arrivals:,.0f}" if self.arrivals >= 100 else f"{self.arrivals:.2g}"
        return f"who can serve {names} is on duty {times}, when {count} callers arrive on average"


def unattended(system: System) -> list[Unattended]:
    """Return the stretches of the measured window in which jobs arrive and have no server, the worst first."""
    staffing = system.staffing
    edges = staffing.edges(system.warm_up, system.horizon)
    closed = ~can_serve(system.network, staffing.at(edges[:-1]))
    arrivals = np.diff(system.demand.mean_path.volume(edges), axis=0)
    closed &= arrivals > 1e-9
    found = []
    for periods in np.unique(closed.T[closed.any(axis=0)], axis=0):
        classes = np.flatnonzero((periods == closed.T).all(axis=1))
        changes = np.flatnonzero(np.diff(periods, prepend=False, append=False))
        volume = float(arrivals[np.ix_(periods, classes)].sum())
        stretches = edges[changes].reshape(-1, 2)
        found.append(Unattended(classes, stretches, volume, _cannot_wait(system, classes, stretches)))
    return sorted(found, key=lambda gap: (-gap.affected, -gap.arrivals))


def _cannot_wait(system: System, classes: Ints, stretches: Floats) -> float:
    network, volume = system.network, system.demand.mean_path.volume
    can_wait = np.minimum(network.answer_within, 1 / np.maximum(network.abandon_rate, 1e-300))
    is_too_long = np.diff(stretches) > can_wait
    return float(((volume(stretches[:, 1]) - volume(stretches[:, 0])) * is_too_long)[:, classes].sum())


def can_serve(network: Network, servers: Ints) -> Flags:
    """Return, for each row of servers and each class, whether some activity has a server in every pool that it uses."""
    empty_pools = (servers == 0) @ (network.capacity_use > 0)
    return ~empty_pools @ (network.incidence.T > 0)


def _listed(items: list[str]) -> str:
    if len(items) > _MOST_LISTED:
        items = [*items[: _MOST_LISTED - 1], f"{len(items) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
