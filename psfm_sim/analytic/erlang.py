"""The M/M/s and M/M/s+M queues in steady state (Erlang C and Erlang A), exactly, from one server to millions."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from psfm_sim.common.arrays import Flags, Floats, Ints

_NEGLIGIBLE = 40  # e to minus this, against the likeliest state
_LONGEST_QUEUE = 2 * 10**6


class SteadyState(NamedTuple):
    """`held` is the mean of the queue to its holding power."""

    service_level: float
    abandonment: float
    busy: float
    held: float
    mean_wait: float
    occupancy: float


@dataclass(frozen=True)
class ErlangQueue:
    """Times are means, and `within` is the threshold of the service level."""

    rate: float
    service: float
    patience: float = math.inf
    within: float = 0.0
    holding_power: float = 1.0

    def steady_state(self, servers: int) -> SteadyState:
        """A queue with no bound, or of millions, counts as serving nobody in time, and as infinitely long."""
        if self.rate == 0:
            return SteadyState(1, 0, 0, 0, 0, 0)
        capacity = servers / self.service
        if (longest := self._longest_queue(capacity)) > _LONGEST_QUEUE:
            return SteadyState(0, max(1 - capacity / self.rate, 0), servers, math.inf, math.inf, 1)
        queue = np.arange(math.ceil(longest), dtype=float)
        free, chances = self._chances(servers, queue)
        answered, late = self._fates(capacity, queue)
        in_time = free + (chances * answered).sum()
        wait = float((chances * queue).sum() / self.rate)
        busy = self.rate * (1 - wait / self.patience) * self.service
        return SteadyState(
            service_level=float(in_time / max(in_time + (chances * late).sum(), 1e-300)),
            abandonment=wait / self.patience,
            busy=busy,
            held=float((chances * queue**self.holding_power).sum()),
            mean_wait=wait,
            occupancy=busy / servers if servers else 1.0,
        )

    def fewest_servers(self, enough: Callable[[int], bool]) -> int:
        """The least number that is `enough`, given that any more are too."""
        most = math.ceil(self.rate * self.service) + 1
        while not enough(most):
            most *= 2
        return bisect_left(range(most), True, key=enough)

    def _longest_queue(self, capacity: float) -> float:
        """Beyond which the chance is negligible: by the spare capacity, or else by abandonment."""
        by_capacity = _NEGLIGIBLE / (1 - self.rate / capacity) if capacity > self.rate else math.inf
        if self.patience == math.inf:
            return by_capacity
        likeliest = max(self.rate - capacity, 0) * self.patience
        return min(by_capacity, likeliest + math.sqrt(2 * _NEGLIGIBLE * self.rate * self.patience) + _NEGLIGIBLE)

    def _chances(self, servers: int, queue: Floats) -> tuple[float, Floats]:
        """That a server is free, and that all are busy with each length of queue."""
        load = self.rate * self.service
        reach = math.sqrt(2 * _NEGLIGIBLE * load) + _NEGLIGIBLE
        busy = np.arange(max(math.floor(min(servers, load) - reach), 0), min(servers, math.ceil(load + reach)))

        def log_weight(jobs: Ints | int) -> Floats:
            return jobs * math.log(load) - special.gammaln(jobs + 1)

        steps = np.log(self.rate / (servers / self.service + queue[1:] / self.patience))
        weights = special.softmax(np.concatenate([log_weight(busy) - log_weight(servers), [0], steps.cumsum()]))
        return float(weights[: len(busy)].sum()), weights[len(busy) :]

    def _fates(self, capacity: float, ahead: Floats) -> tuple[Floats, Floats]:
        """By the number ahead: a caller's chances of service in time, and of still waiting at the threshold."""
        if self.patience == math.inf:
            answered = special.gammainc(ahead + 1, capacity * self.within)
            return answered, 1 - answered
        # With V the wait that a patient caller would have, exp(−V / patience) has a beta distribution.
        shape, gone = max(capacity * self.patience, 1e-300), -math.expm1(-self.within / self.patience)
        answered = shape / (shape + ahead + 1) * special.betainc(ahead + 1, shape + 1, gone)
        return answered, (1 - gone) * special.betaincc(ahead + 1, shape, gone)


def erlang_c_servers(
    rate: ArrayLike, service: ArrayLike, within: ArrayLike, target: ArrayLike, mean_wait: ArrayLike = math.inf
) -> Ints:
    """The fewest servers that answer a share `target` of calls in time, and keep to a mean wait, if nobody abandons."""
    load, service, within, target, mean_wait = np.broadcast_arrays(
        np.multiply(rate, service), service, within, target, mean_wait
    )
    idle, load = load <= 1e-9, np.maximum(load, 1e-9)

    def enough(servers: Floats) -> Flags:
        chance_of_all = np.exp(servers * np.log(load) - load - special.gammaln(servers + 1))
        blocking = chance_of_all / special.pdtr(servers, load)
        waiting, decay = blocking / (1 - load / servers * (1 - blocking)), (servers - load) / service
        return (waiting * np.exp(-decay * within) <= 1 - target) & (waiting / decay <= mean_wait)

    too_few = np.floor(load)
    ample = too_few + np.ceil(np.sqrt(2 * _NEGLIGIBLE * load)) + _NEGLIGIBLE
    while (ample - too_few > 1).any():
        middle = np.ceil((too_few + ample) / 2)
        fits = enough(middle)
        too_few, ample = np.where(fits, too_few, middle), np.where(fits, middle, ample)
    return np.where(idle, 0, ample).astype(np.int64)
