"""The oldest job on each activity, from a pairing heap (Fredman, Sedgewick, Sleator and Tarjan, 1986).

A job links to its first `child`, its next `sibling`, and the `previous` job, which links to it. Slot 0 means no job.
"""

from typing import Any

import numpy as np

from psfm_sim.common.arrays import Records
from psfm_sim.common.jit import inlined
from psfm_sim.engines.compiled.preemption.records import Preemption


@inlined
def heap_insert(preemption: Preemption, activity: Any, slot: Any) -> None:
    preemption.seniority[slot].child = 0
    preemption.oldest[activity] = _meld(preemption.seniority, preemption.oldest[activity], slot)


@inlined
def heap_remove(preemption: Preemption, activity: Any, slot: Any) -> None:
    heap, job = preemption.seniority, preemption.seniority[slot]
    if slot == preemption.oldest[activity]:
        preemption.oldest[activity] = _meld_siblings(heap, job.child)
        return
    # Its children are all younger than its parent, so their heap can take its place.
    previous, replacement = job.previous, _meld_siblings(heap, job.child)
    if replacement:
        heap[replacement].sibling, heap[replacement].previous = job.sibling, previous
        heap[job.sibling].previous = replacement
    else:
        replacement = job.sibling
        heap[replacement].previous = previous
    if heap[previous].child == slot:
        heap[previous].child = replacement
    else:
        heap[previous].sibling = replacement


@inlined
def _meld(heap: Records, one: Any, other: Any) -> Any:
    if one == 0 or other == 0:
        return max(one, other)
    older, younger = (one, other) if heap[one].number < heap[other].number else (other, one)
    heap[younger].sibling, heap[younger].previous = heap[older].child, older
    heap[heap[older].child].previous = younger
    heap[older].child = younger
    return older


@inlined
def _meld_siblings(heap: Records, first: Any) -> Any:
    """Meld a list of siblings into one heap, first in pairs and then from last to first, and return its root."""
    pairs = root = np.uint32(0)
    while first:
        second = heap[first].sibling
        rest = heap[second].sibling if second else second
        pair = _meld(heap, first, second)
        heap[pair].sibling, pairs, first = pairs, pair, rest
    while pairs:
        rest = heap[pairs].sibling
        root, pairs = _meld(heap, root, pairs), rest
    return root
