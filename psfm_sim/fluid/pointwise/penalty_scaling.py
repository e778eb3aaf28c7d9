"""Scaling down penalties that are so large that all other costs would be lost in the solvers' rounding error.

The largest ratios between consecutive penalties are reduced. The order of the penalties is kept, and no cost rises. So
a solution that loses no job of a scaled class is optimal for the true costs too.
"""

import copy
from functools import lru_cache

import numpy as np

from psfm_sim.common.arrays import Floats, frozen
from psfm_sim.fluid.pointwise.forms import spending_per_job
from psfm_sim.model.network import Network

_WIDEST = 7  # powers of ten from an ordinary cost to the greatest
_WIDEST_WITH_MUST_SERVE = 5  # a class that must be served gets a still higher penalty
_CLASS_COSTS = ("abandon_cost", "block_cost", "holding_cost", "balk_cost", "loss_penalty")


@lru_cache(maxsize=8)
def with_scaled_penalties(network: Network) -> Network:
    """Return a copy of the network with its largest penalties scaled down, or the network itself if none need it."""
    factors = _factors(network)
    if (factors == 1).all():
        return network
    scaled = copy.copy(network)
    for name in _CLASS_COSTS:
        setattr(scaled, name, frozen(getattr(network, name) * factors))
    return scaled


def _factors(network: Network) -> Floats:
    penalty, factors = network.loss_penalty, np.ones(len(network.classes))
    priced = np.flatnonzero(np.isfinite(penalty) & (penalty > 0))
    if not len(priced):
        return factors
    order = priced[np.argsort(penalty[priced], kind="stable")]
    ordinary = max(spending_per_job(network).max(), penalty[order[0]])
    ratios = np.diff(np.log10(np.maximum(penalty[order], ordinary)), prepend=np.log10(ordinary))
    room = _WIDEST if np.isfinite(penalty).all() else _WIDEST_WITH_MUST_SERVE
    if ratios.sum() > room:
        widest = next((power for power in range(room, 1, -1) if np.minimum(ratios, power).sum() <= room), 2)
        factors[order] = 10.0 ** -np.maximum(ratios - widest, 0).cumsum()
    return factors
