"""Which form the pointwise problem takes for a network, and why it may have none."""

from functools import lru_cache

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, frozen, product
from psfm_sim.model.distributions import Exponential
from psfm_sim.model.network import Network, never_lost


@lru_cache(maxsize=8)
def nonconvex_classes(network: Network) -> Flags:
    """Return whether each class has nonlinear losses because of its patience or its announcements."""
    announcing = np.array([willingness is not None for willingness in network.willingness])
    memoryless = np.array([isinstance(patience, Exponential | None) for patience in network.patience])
    return frozen(announcing | (~memoryless & (network.holding_cost > 0)), np.bool_)


@lru_cache(maxsize=8)
def convex_classes(network: Network) -> Flags:
    """Return whether each class has nonlinear losses because of a convex holding cost."""
    queueing = np.array([any(limits) for limits in zip(network.patience, network.willingness, strict=True)])
    return frozen((network.holding_power > 1) & (network.holding_cost > 0) & queueing, np.bool_)


def spending_per_job(network: Network) -> Floats:
    """Return what each activity costs per job, wages included."""
    spending = np.abs(network.activity_cost) + product(network.server_cost, network.capacity_use)
    rate = network.removal.max(axis=0)
    return spending / np.where(rate > 0, rate, np.inf)


def unsupported_because(network: Network) -> str | None:
    """Return the reason why the pointwise problem cannot be solved for this network, or None if it can."""
    if not convex_classes(network).any():
        return None
    convex = f"`holding_power` (class {network.classes[convex_classes(network).argmax()]!r})"
    if nonconvex_classes(network).any():
        name = network.classes[nonconvex_classes(network).argmax()]
        curved = f"announcements or non-exponential patience (class {name!r})"
        return f"the fluid model does not support {convex} together with {curved}; remove one of them"
    if (multiplying := network.input_output.sum(axis=0) < -1e-9 * network.service_rate).any():
        name = network.activities[multiplying.argmax()]
        return f"the fluid model does not support {convex} together with {name!r}, which makes more jobs than it takes"
    return None


def undefined_because(network: Network) -> str | None:
    """Return the reason why the PSFM cannot predict the simulated cost of this network, or None if it can."""
    if never_lost(network).any():
        index = int(never_lost(network).argmax())
        cause, remedy = why_never_lost(network, index)
        return (
            f"class {network.classes[index]!r} {cause}, so the fluid model cannot say how long its queue is; {remedy}"
        )
    return unsupported_because(network)


def why_never_lost(network: Network, index: int) -> tuple[str, str]:
    """Return two phrases for a message: why a class is never lost, and how to change that."""
    if network.redial_chance[index] == 1:
        return "redials until it is served", "give its `redial` a chance below 1"
    return "can neither abandon, balk nor be blocked", "give it a `patience` or a `block_cost`"
