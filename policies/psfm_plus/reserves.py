"""Idle servers to keep in reserve when a service cannot be interrupted.

If the fluid allocation partitioned the servers, each part would be an M/M/s+M queue. A job should take a slower server
outside its part only if it would cost more in its own queue than the loss of that server costs the others.
"""

import numpy as np

from .._tracking import Floats
from .birth_death import Grid, marginal_values
from .congestion import Congestion

# Times √servers; it is capped since a longer queue deserves more help, and one reserve must suit every length.
_MOST_KEPT = 0.5
_ENOUGH_ELSEWHERE = 1 / 3  # the full reserve applies if other activities give this share of a class's throughput


def reserves(congestion: Congestion) -> Floats:
    """Return the idle servers that each activity must leave in its pool. A class's fastest activity leaves none."""
    network, planned, speed = congestion.network, congestion.busy, congestion.speed
    own, pool = network.activity_class, network.activity_pool
    staffed_speed = speed * (congestion.servers[pool] > 0)
    is_fastest = staffed_speed >= (network.incidence * staffed_speed).max(axis=1)[own]

    spare = np.maximum(congestion.servers - network.capacity_use @ planned, 0)
    own_servers = network.incidence @ (planned + is_fastest * spare[pool]) + 1e-9
    grid, values = _values(
        congestion.inflow, congestion.rate, own_servers, congestion.leave_rate, congestion.waiting_cost
    )
    first_in_queue = np.array([np.interp(*row) for row in zip(own_servers + 1, grid.jobs, values, strict=True)])
    gain = np.minimum(first_in_queue, congestion.block_cost)[own]

    def sum_over_others(amounts: Floats) -> Floats:
        """Sum over the other classes in each activity's pool.

        For a planned activity, classes that lose jobs are left out, since planned work already comes before them.
        """
        by_class_and_pool = np.zeros((len(own_servers), len(spare)))
        np.add.at(by_class_and_pool, (own, pool), amounts)
        others = 1 - np.eye(len(own_servers))
        of_all, of_kept = (others @ by_class_and_pool, others * (congestion.shed <= 0) @ by_class_and_pool)
        return np.where(planned > 0, of_kept[own, pool], of_all[own, pool])

    load, flow = (np.maximum(sum_over_others(amounts), 1e-9) for amounts in (planned, planned * speed))
    leave_rate = sum_over_others(planned * speed * congestion.leave_rate[own]) / flow
    waiting_cost = sum_over_others(planned * speed * congestion.waiting_cost[own]) / flow
    servers = np.maximum(congestion.servers[pool] - planned, 0)
    # Most unplanned activities in a pool face the same queue, so each distinct queue is solved once.
    queues, queue = np.unique([flow, flow / load, servers, leave_rate, waiting_cost], axis=1, return_inverse=True)
    grid, values = _values(*queues)
    queue = queue.ravel()
    # A longer job does more harm, though less than in proportion, since the pool's state is soon forgotten.
    harm = values[queue] * np.sqrt(flow / load / speed)[:, None]
    too_costly = (harm > gain[:, None]) & (grid.jobs[queue] < servers[:, None] + 0.5)
    kept = np.minimum(too_costly.sum(axis=1) * grid.step[queue, 0], _MOST_KEPT * np.sqrt(congestion.servers[pool]))
    # A class with no other activity faces no reserve.
    elsewhere = 1 - planned * speed / np.maximum(network.incidence @ (planned * speed), 1e-9)[own]
    return np.round(kept * np.minimum(elsewhere / _ENOUGH_ELSEWHERE, 1)) * ~is_fastest


def _values(arrivals: Floats, rate: Floats, servers: Floats, leave_rate: Floats, cost: Floats) -> tuple[Grid, Floats]:
    """Return a grid, and the marginal cost of a job at each of its points, for an M/M/s+M queue on each row."""
    grid = Grid.around(arrivals / rate, servers, 0 * servers)
    queue = np.maximum(grid.jobs - servers[:, None], 0)
    deaths = (grid.jobs - queue) * rate[:, None] + queue * leave_rate[:, None]
    births = np.broadcast_to(arrivals[:, None], queue.shape)
    return grid, marginal_values(births, deaths, queue * cost[:, None], grid.step)
