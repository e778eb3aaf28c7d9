"""The servers that each interval would need by itself, in one team with every skill: a yardstick for a roster."""

import math
from functools import cache

import numpy as np

from psfm_sim.analytic.erlang import ErlangQueue, SteadyState
from psfm_sim.analytic.steady_queue import meets
from psfm_sim.common.arrays import Floats, Ints, product, rounded_off
from psfm_sim.model.system import System
from psfm_sim.model.targets import Target, targets_of

_DEFERRED = 15  # minutes; work that may wait longer only needs its share of the time
_POINTS, _CHANCES = np.array([-(3**0.5), 0, 3**0.5]), np.array([1, 4, 1]) / 6  # Gauss and Hermite's, for a normal law


def required_servers(system: System, rates: Floats, service: Floats, spread: Floats) -> Ints:
    """By Erlang A over the range of rates: the fewest that meet the targets, or else the cheapest number.

    Args:
        rates, service: The jobs that enter each class in a time unit, and their mean service, by interval.
        spread: The variance of the logarithm of each interval's rate.
    """
    network = system.network
    live = network.answer_within <= _DEFERRED * system.minute
    targets = [each for each in targets_of(system) if not each.job_class or live[network.classes.index(each.job_class)]]
    wage = float(network.server_cost.mean())
    waiting_cost = network.holding_cost + network.abandon_rate * network.abandon_cost

    @cache
    def needed(rate: float, mean: float, leaving: float, within: float, cost: float, variance: float) -> int:
        levels, patience = np.exp(variance**0.5 * _POINTS - variance / 2), 1 / leaving if leaving else math.inf
        queues = [ErlangQueue(rate * level, mean, patience, within) for level in levels]
        return _fewest(queues, levels, targets, cost / wage if wage else 1.0)

    total = product(rates, live)
    mix = rates * live / np.maximum(total, 1e-300)[:, None]
    figures = (product(mix, by_class) for by_class in (network.abandon_rate, network.answer_within, waiting_cost))
    rows = rounded_off(np.column_stack([total, (mix * service).sum(axis=1), *figures, spread]), 16).tolist()
    servers = np.array([needed(*row) if row[0] * row[1] > 0 else 0 for row in rows])
    return servers + np.ceil(rounded_off(product(rates * service, ~live))).astype(np.int64)


def _fewest(queues: list[ErlangQueue], levels: Floats, targets: list[Target], waiting_cost: float) -> int:
    """`waiting_cost` is in wages."""

    @cache
    def state(servers: int) -> SteadyState:
        states = np.array([queue.steady_state(servers) for queue in queues])
        by_time, by_caller = SteadyState(*_CHANCES @ states), SteadyState(*np.average(states, 0, _CHANCES * levels))
        return by_caller._replace(held=by_time.held, occupancy=by_time.occupancy)

    def enough(servers: int) -> bool:
        if targets or state(servers).held == math.inf:
            return meets(state(servers), targets)
        return waiting_cost * (state(servers).held - state(servers + 1).held) <= 1

    return queues[1].fewest_servers(enough)
