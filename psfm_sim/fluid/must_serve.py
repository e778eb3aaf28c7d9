"""Classes that can neither abandon, balk nor be blocked. Staffing must meet their demand at every peak."""

import numpy as np

from psfm_sim.common.arrays import Flags, Floats
from psfm_sim.common.options import Option
from psfm_sim.fluid.pointwise.forms import why_never_lost
from psfm_sim.fluid.pointwise.linear import ShortageProblem
from psfm_sim.model.demand.distribution import Demand, DemandPoints
from psfm_sim.model.network import general_activities, never_lost
from psfm_sim.model.system import System

_REFINE = Option("refine", True)


def has_no_peak(system: System) -> bool:
    """Return whether jobs that must be served arrive at unbounded rates, so that no fluid plan is enough."""
    return bool(_arriving(system).any() and system.load.unbounded_because)


def _arriving(system: System) -> Flags:
    return never_lost(system.network) & system.load.mean_path.volume(system.horizon).astype(bool)


def peaks_to_serve(system: System, demand: Demand, edges: Floats) -> DemandPoints | None:
    """Return the peak demand that staffing must meet in each period, or None if every arrival may be lost."""
    network = system.network
    must_serve, arriving = never_lost(network), _arriving(system)
    if not arriving.any():
        return None
    if reason := demand.unbounded_because:
        cause, remedy = why_never_lost(network, int(arriving.argmax()))
        message = (
            f"it {cause}, so all of its demand must be served, but {reason}, and no "
            f"staffing is enough for that; plan by simulation with {_REFINE}, {remedy}, or use a bounded distribution"
        )
        raise system.error(("classes", network.classes[arriving.argmax()]), message, _REFINE)
    peaks = demand.peaks(edges)
    # Other jobs can be ignored, unless a general activity needs them as inputs too.
    return (
        peaks
        if general_activities(network)
        else DemandPoints(peaks.rates * must_serve, peaks.duration, peaks.period).merged()
    )


def overloaded(system: System) -> Flags:
    """Return whether each class cannot be lost and has a mean demand that needs all of the mean staffing or more."""
    network, window = system.network, np.array([system.warm_up, system.horizon])
    must_serve = never_lost(network)
    if not must_serve.any() or general_activities(network):
        return np.zeros(len(must_serve), bool)
    rates = np.diff(system.load.mean_path.volume(window), axis=0) / np.diff(window) * must_serve * (1 + 1e-6)
    servers = system.staffing.scheduled_time(window) / np.diff(window)
    shortage = ShortageProblem(network)
    return (shortage.lost(rates, shortage.solve(rates, servers).allocation)[0] > 1e-8 * rates.max()) & must_serve


def require_served(system: System, rates: Floats, servers: Floats, times: Floats, given: str) -> None:
    """Raise an InputError if some row of servers cannot serve the jobs that must be served in its row of rates.

    `times` gives the time of each row, and `given` is the phrase that describes those servers in the message.
    """
    shortage = ShortageProblem(system.network)
    short = shortage.lost(rates, shortage.solve(rates, servers).allocation) * shortage.must_serve
    if (short > 1e-7 * rates.max(axis=1, keepdims=True)).any():
        point, index = np.unravel_index(short.argmax(), short.shape)
        cause, remedy = why_never_lost(system.network, int(index))
        message = (
            f"it {cause}, but {given} {short[point, index]:.4g} of its jobs per "
            f"{system.time_unit} are left unserved at the peak from time {times[point]:g}, so its queue has no "
            f"bound; add servers or activities for it, or {remedy}"
        )
        raise system.error(("classes", system.network.classes[index]), message)
