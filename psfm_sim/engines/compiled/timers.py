"""Pending events in a tournament tree. Each leaf is one timer, and node 1 holds the earliest.

Unlike a heap's, the path of an update is known in advance, so it runs without branches or waits for memory, and any
timer can be cancelled as cheaply as it is set. Timers of equal time go off in the order in which they were set.
"""

from typing import Any

import numpy as np

from psfm_sim._jit import choose, inlined
from psfm_sim.model.arrays import Records

# `bits` is the time as an integer, which keeps its order. `tag` is a serial number above the number of the leaf.
_NODE = np.dtype([("bits", np.int64), ("tag", np.int64)], align=True)
_LEAF_BITS = 24
_NEVER = int(np.float64(np.inf).view(np.int64))


def new_timers(leaves: int, old: Records | None = None) -> Records:
    """A tree with a power of two of leaves, which takes over the timers of a smaller one."""
    tree = np.zeros(2 * leaves, _NODE)
    tree["bits"] = _NEVER
    if old is not None:
        width, place = len(old) // 2, leaves
        while place:  # the old tree becomes the leftmost branch
            tree[place : place + width] = old[width : 2 * width]
            width, place = max(width // 2, 1), place // 2
    return tree


@inlined
def earliest(tree: Records) -> float:
    return np.int64(tree[1].bits).view(np.float64)


@inlined
def earliest_leaf(tree: Records) -> Any:
    return np.uint32(tree[1].tag & (2**_LEAF_BITS - 1))


@inlined
def set_timer(tree: Records, leaf: Any, time: float, serial: int) -> None:
    """An infinite time cancels the timer."""
    bits, tag = np.float64(time).view(np.int64), (serial << _LEAF_BITS) | leaf
    place = np.uint64((len(tree) >> 1) + leaf)
    tree[place].bits, tree[place].tag = bits, tag
    while place > np.uint64(1):
        rival = tree[place ^ np.uint64(1)]
        beaten = rival.bits < bits + (rival.tag < tag)
        bits, tag = choose(beaten, rival.bits, bits), choose(beaten, rival.tag, tag)
        place >>= np.uint64(1)
        tree[place].bits, tree[place].tag = bits, tag
