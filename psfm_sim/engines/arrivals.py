"""The arrivals from outside, (2): unit-rate Poisson processes with time changed by ∫Λ, merged in time order."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, Records
from psfm_sim.common.jit import choose, compiled, inlined
from psfm_sim.engines.draws import ARRIVAL, PURPOSES, exponential, step
from psfm_sim.engines.exact_times import snapped_inline, ticks_per_unit
from psfm_sim.model.demand.distribution import Demand, TraceDemand
from psfm_sim.model.demand.rate_path import RatePath

ARRIVAL_RECORD = np.dtype([("time", np.float64), ("job_class", np.int64), ("key", np.int64), ("size", np.float64)])
_BATCH = 4096


class _Streams(NamedTuple):
    """The next arrival of each class, and a tournament tree that holds the earliest class at `winner[1]`."""

    time: Floats
    key: Ints
    piece: Ints
    winner: Ints


def arrival_batches(demand: Demand, path: RatePath, keys: Ints, work: RatePath | None) -> Iterator[Records]:
    """Yield arrays of ARRIVAL_RECORD in time order, with ties in class order.

    Each batch is valid only until the next is requested. `work` gives the size of the jobs that arrive at each time.
    """
    for batch in _batches_without_sizes(demand, path, keys):
        batch["size"] = (
            work.start[work.edges[1:-1].searchsorted(batch["time"], "right"), batch["job_class"]] if work else 1
        )
        yield batch


def _batches_without_sizes(demand: Demand, path: RatePath, keys: Ints) -> Iterator[Records]:
    if isinstance(demand, TraceDemand):
        yield _batch_from_trace(demand, keys)
        return
    leaves = 1 << (len(keys) - 1).bit_length()
    streams = _Streams(
        np.full(leaves, np.inf), keys.copy(), np.zeros(len(keys), np.int64), np.zeros(2 * leaves, np.int64)
    )
    start, slope = np.ascontiguousarray(path.start), np.ascontiguousarray(path.slope)
    batch, fresh = np.empty(_BATCH, ARRIVAL_RECORD), True
    while count := _fill(batch, streams, path.edges, start, slope, fresh):
        yield batch[:count]
        fresh = False


def _batch_from_trace(demand: TraceDemand, keys: Ints) -> Records:
    batch = np.empty(sum(map(len, demand.arrivals)), ARRIVAL_RECORD)
    batch["time"] = np.concatenate(demand.arrivals)
    batch["job_class"] = np.repeat(np.arange(len(keys)), [len(times) for times in demand.arrivals])
    _snap_times(batch, ticks_per_unit(demand.horizon))
    batch = batch[batch["time"] < demand.horizon]
    batch = batch[np.argsort(batch["time"], kind="stable")]
    _assign_keys(batch, keys.copy())
    return batch


@compiled
def _snap_times(batch: Records, ticks: float) -> None:
    for arrival in batch:
        arrival.time = snapped_inline(arrival.time, ticks)


@compiled
def _assign_keys(batch: Records, keys: Ints) -> None:
    for arrival in batch:
        arrival.key = keys[arrival.job_class]
        keys[arrival.job_class] = step(arrival.key, PURPOSES)


@inlined
def _next_time(streams: _Streams, index: Any, time: float, edges: Floats, start: Floats, slope: Floats) -> float:
    """Return the time at which ∫Λ, counted from `time`, reaches the next job's exponential draw."""
    needed = exponential(streams.key[index], ARRIVAL)
    for piece in range(np.uint32(streams.piece[index]), np.uint32(len(start))):
        rise, room = slope[piece, index], edges[piece + 1] - time
        if rise == 0 and needed < room * start[piece, index]:  # This usual case avoids the slower sums below.
            streams.piece[index] = piece
            return time + needed / start[piece, index]
        rate = start[piece, index] + rise * (time - edges[piece])
        volume = room * (rate + rise * room / 2)
        if needed < volume:
            streams.piece[index] = piece
            return time + 2 * needed / (rate + math.sqrt(max(rate * rate + 2 * rise * needed, 0.0)))
        needed -= volume
        time = edges[piece + 1]
    return math.inf


@compiled
def _fill(batch: Records, streams: _Streams, edges: Floats, start: Floats, slope: Floats, fresh: bool) -> int:
    """Fill a batch with the next arrivals, and return how many there are. `fresh` is true for the first batch."""
    time, winner, leaves = streams.time, streams.winner, len(streams.time)
    if fresh:
        for stream in range(len(streams.key)):
            time[stream] = _next_time(streams, stream, 0.0, edges, start, slope)
        for node in range(2 * leaves - 1, 0, -1):
            if node >= leaves:
                winner[node] = node - leaves
            else:
                winner[node] = winner[2 * node + (time[winner[2 * node + 1]] < time[winner[2 * node]])]
    for count in range(len(batch)):
        index = np.uint64(winner[1])
        if time[index] >= edges[-1]:
            return count
        batch[count].time, batch[count].job_class, batch[count].key = time[index], index, streams.key[index]
        streams.key[index] = step(streams.key[index], PURPOSES)
        time[index] = earliest = _next_time(streams, index, time[index], edges, start, slope)
        place = np.uint64(leaves) + index
        while place > 1:
            sibling = np.uint64(winner[place ^ np.uint64(1)])
            index = choose(time[sibling] < earliest, sibling, index)
            earliest = min(earliest, time[sibling])
            place >>= np.uint64(1)
            winner[place] = index
    return len(batch)
