"""Pending events in a tournament tree. Each leaf is one timer, and node 1 holds the earliest.

Unlike in a heap, the path of an update is known in advance, so it suffers few branch mispredictions or memory stalls.
A timer is cancelled as cheaply as it is set. Timers with equal times end in the order in which they were set.
"""

from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Ints
from psfm_sim.common.jit import choose, inlined

_NEVER = int(np.float64(np.inf).view(np.int64))


class Timers(NamedTuple):
    """A tournament tree of timers.

    Attributes:
        bits: Each node's time, as an integer that sorts the same way. Unset timers all differ, so that ties are rare.
        leaf: The leaf from which each node's time comes.
        serial: The serial number with which each leaf was set, which breaks ties.
    """

    bits: Ints
    leaf: Ints
    serial: Ints


def new_timers(leaves: int, old: Timers | None = None) -> Timers:
    """Return a tree that holds the timers of a smaller one, if given. `leaves` must be a power of two."""
    nodes = np.arange(2 * leaves)
    tree = Timers(_NEVER + nodes, np.zeros_like(nodes), np.zeros(leaves, np.int64))
    if old is not None:
        width, place = len(old.serial), leaves
        tree.serial[:width] = old.serial
        while place:  # The old tree becomes the leftmost branch.
            tree.bits[place : place + width] = old.bits[width : 2 * width]
            tree.leaf[place : place + width] = old.leaf[width : 2 * width]
            width, place = max(width // 2, 1), place // 2
    return tree


@inlined
def earliest(tree: Timers) -> float:
    return np.int64(min(tree.bits[1], _NEVER)).view(np.float64)


@inlined
def earliest_leaf(tree: Timers) -> Any:
    return np.uint32(tree.leaf[1])


@inlined
def set_timer(tree: Timers, leaf: Any, time: float, serial: int) -> None:
    tree.serial[leaf] = serial
    _replay(tree, np.int64(leaf), np.float64(time).view(np.int64))


@inlined
def cancel_timer(tree: Timers, leaf: Any) -> None:
    _replay(tree, np.int64(leaf), _NEVER + len(tree.serial) + np.int64(leaf))


@inlined
def _replay(tree: Timers, leaf: Any, bits: Any) -> None:
    """Set a leaf's time, and replay the comparisons on its path to the root."""
    place = np.uint64(len(tree.serial) + leaf)
    tree.bits[place], tree.leaf[place] = bits, leaf
    while place > np.uint64(1):
        sibling_bits, sibling = tree.bits[place ^ np.uint64(1)], tree.leaf[place ^ np.uint64(1)]
        if sibling_bits != bits:
            leaf, bits = choose(sibling_bits < bits, sibling, leaf), choose(sibling_bits < bits, sibling_bits, bits)
        elif tree.serial[np.uint64(sibling)] < tree.serial[np.uint64(leaf)]:
            leaf = sibling
        place >>= np.uint64(1)
        tree.bits[place], tree.leaf[place] = bits, leaf
