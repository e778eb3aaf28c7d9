"""Classes that can neither abandon, balk nor be blocked. Their demand is a constraint at every peak."""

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
    """Whether jobs that must be served arrive at rates with no bound, so that no fluid plan is enough."""
    return bool(_arriving(system).any() and system.load.unbounded_because)


def _arriving(system: System) -> Flags:
    return never_lost(system.network) & system.load.mean_path.volume(system.horizon).astype(bool)


def peaks_to_serve(system: System, demand: Demand, edges: Floats) -> DemandPoints | None:
    """The demand that staffing must meet in each period; None if every arrival may be lost."""
    network = system.network
    must_serve, arriving = never_lost(network), _arriving(system)
    if not arriving.any():
        return None
    if reason := demand.unbounded_because:
        cause, mend = why_never_lost(network, int(arriving.argmax()))
        message = (
            f"it {cause}, so all of its demand must be served, but {reason}, and no "
            f"staffing is enough for that; plan by simulation with {_REFINE}, {mend}, or use a bounded distribution"
        )
        raise system.error(("classes", network.classes[arriving.argmax()]), message, _REFINE)
    peaks = demand.peaks(edges)
    # Other jobs can be dropped, unless a general activity needs them as partners.
    return (
        peaks
        if general_activities(network)
        else DemandPoints(peaks.rates * must_serve, peaks.duration, peaks.period).merged()
    )


def overloaded(system: System) -> Flags:
    """The classes that cannot be lost, and whose mean demand takes all of the mean staffing or more."""
    network, window = system.network, np.array([system.warm_up, system.horizon])
    must_serve = never_lost(network)
    if not must_serve.any() or general_activities(network):
        return np.zeros(len(must_serve), bool)
    rates = np.diff(system.load.mean_path.volume(window), axis=0) / np.diff(window) * must_serve * (1 + 1e-6)
    servers = system.staffing.scheduled_time(window) / np.diff(window)
    problem = ShortageProblem(network)
    return (problem.lost(rates, problem.solve(rates, servers).allocation)[0] > 1e-8 * rates.max()) & must_serve


def require_served(system: System, rates: Floats, servers: Floats, times: Floats, given: str) -> None:
    """Refuse rows of rates that the same rows of servers cannot meet. `given` says which servers those are."""
    problem = ShortageProblem(system.network)
    short = problem.lost(rates, problem.solve(rates, servers).allocation) * problem.must_serve
    if (short > 1e-7 * rates.max(axis=1, keepdims=True)).any():
        point, index = np.unravel_index(short.argmax(), short.shape)
        cause, mend = why_never_lost(system.network, int(index))
        message = (
            f"it {cause}, but {given} {short[point, index]:.4g} of its jobs per "
            f"{system.time_unit} are left unserved at the peak from time {times[point]:g}, so its queue has no "
            f"bound; add servers or activities for it, or {mend}"
        )
        raise system.error(("classes", system.network.classes[index]), message)
