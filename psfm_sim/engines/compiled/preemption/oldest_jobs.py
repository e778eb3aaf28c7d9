"""The oldest job on each activity, from a pairing heap (Fredman, Sedgewick, Sleator and Tarjan, 1986).

A job links to its first `child`, its next `sibling`, and whichever job links to it. Slot 0 stands for none.
"""

from typing import Any

import numpy as np

from psfm_sim.common.arrays import Records
from psfm_sim.common.jit import inlined
from psfm_sim.engines.compiled.preemption.records import Preemption


@inlined
def seat(preemption: Preemption, activity: Any, slot: Any) -> None:
    preemption.seniority[slot].child = 0
    preemption.oldest[activity] = _joined(preemption.seniority, preemption.oldest[activity], slot)


@inlined
def unseat(preemption: Preemption, activity: Any, slot: Any) -> None:
    heap, job = preemption.seniority, preemption.seniority[slot]
    if slot == preemption.oldest[activity]:
        preemption.oldest[activity] = _all_joined(heap, job.child)
        return
    # Its children are all younger than its parent, so their heap can take its place.
    previous, heir = job.previous, _all_joined(heap, job.child)
    if heir:
        heap[heir].sibling, heap[heir].previous = job.sibling, previous
        heap[job.sibling].previous = heir
    else:
        heir = job.sibling
        heap[heir].previous = previous
    if heap[previous].child == slot:
        heap[previous].child = heir
    else:
        heap[previous].sibling = heir


@inlined
def _joined(heap: Records, one: Any, other: Any) -> Any:
    if one == 0 or other == 0:
        return max(one, other)
    elder, junior = (one, other) if heap[one].number < heap[other].number else (other, one)
    heap[junior].sibling, heap[junior].previous = heap[elder].child, elder
    heap[heap[elder].child].previous = junior
    heap[elder].child = junior
    return elder


@inlined
def _all_joined(heap: Records, first: Any) -> Any:
    """Siblings are joined in pairs, and then the pairs from last to first."""
    pairs = root = np.uint32(0)
    while first:
        second = heap[first].sibling
        rest = heap[second].sibling if second else second
        pair = _joined(heap, first, second)
        heap[pair].sibling, pairs, first = pairs, pair, rest
    while pairs:
        rest = heap[pairs].sibling
        root, pairs = _joined(heap, root, pairs), rest
    return root
