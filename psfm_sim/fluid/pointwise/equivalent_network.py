"""An equivalent network with no redials and no timed overflow, for the pointwise problem to solve.

With a redial probability r, a flow A of lost attempts and a flow s served, the fixed point is λ + rA = s + A. So
callers are finally lost at the rate λ − s, as without redials, and each of them loses 1 / (1 − r) attempts.

An activity with a `min_wait` is charged for that wait for each job that it takes, and for the jobs that abandon during
it.
"""

import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, frozen, product
from psfm_sim.fluid.pointwise.losses import SMALLEST_SHARE, Losses
from psfm_sim.model.network import Network, over_all_attempts


class _Overflow(NamedTuple):
    """What a busy server adds to each class's queue and abandonments, classes × activities."""

    queue: Floats
    abandoned: Floats


@lru_cache(maxsize=8)
def equivalent_network(network: Network) -> Network:
    """Return the equivalent network. Its losses count callers, whereas those of the original count attempts."""
    if not (network.redial_chance.any() or network.min_wait.any()):
        return network
    plain, chance, overflow = copy.copy(network), network.redial_chance, _overflow(network)
    for name in ("abandon_cost", "balk_cost"):
        setattr(plain, name, frozen(np.nan_to_num(over_all_attempts(getattr(network, name), chance), posinf=0)))
    for name in ("patience", "willingness"):
        setattr(
            plain,
            name,
            tuple(limit if r < 1 else None for limit, r in zip(getattr(network, name), chance, strict=True)),
        )
    plain.block_cost = frozen(over_all_attempts(network.block_cost, chance))
    plain.abandon_rate = frozen(network.abandon_rate * (1 - chance))
    # Such an activity never gets a job.
    has_no_queue = (network.min_wait > 0) & (network.queue_limit[network.activity_class] == 0)
    plain.input_output = frozen((network.input_output + (1 - chance)[:, None] * overflow.abandoned) * ~has_no_queue)
    plain.removal = frozen(network.removal * ~has_no_queue)
    waiting = product(network.holding_cost, overflow.queue) + product(network.abandon_cost, overflow.abandoned)
    plain.activity_cost = frozen(np.where(has_no_queue, 0, network.activity_cost + waiting))
    return plain


def in_original_terms(losses: Losses, allocation: Floats, network: Network) -> Losses:
    """Convert the losses of the equivalent network to those of the original, `network`."""
    attempts = np.nan_to_num(over_all_attempts(np.ones(len(network.classes)), network.redial_chance), posinf=0)
    queue, abandoned = (product(allocation, part.T) for part in _overflow(network))
    queue = np.minimum(losses.queue + queue, network.queue_limit)
    return Losses(queue, losses.blocked * attempts, losses.abandoned * attempts + abandoned, losses.balked * attempts)


@lru_cache(maxsize=8)
def _overflow(network: Network) -> _Overflow:
    queue, abandoned = np.zeros((2, *network.removal.shape))
    for activity in np.flatnonzero(network.min_wait):
        cell = network.activity_class[activity], activity
        patience, wait = network.patience[cell[0]], network.min_wait[[activity]]
        staying = max(patience.survival(wait * (1 - 1e-12))[0], SMALLEST_SHARE) if patience else 1.0
        joining = network.removal[cell] / staying
        queue[cell], abandoned[cell] = (
            joining * (patience.capped_mean(wait) if patience else wait)[0],
            joining * (1 - staying),
        )
    return _Overflow(queue, abandoned)
