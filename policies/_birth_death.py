"""What one more job costs in a birth–death chain, for many chains at once."""

from typing import NamedTuple

import numpy as np

from ._tracking import Floats

POINTS = 72
_TINY = 1e-300


class Grid(NamedTuple):
    """The numbers of jobs at which each chain is solved: a row for each chain, and a step of one where that will do."""

    jobs: Floats
    step: Floats

    @classmethod
    def around(cls, load: Floats, servers: Floats, backlog: Floats) -> "Grid":
        """From well below the load or the servers, to well beyond the servers and the backlog."""
        low = np.floor(np.maximum(np.minimum(load, servers) - 5 * np.sqrt(servers), 0))
        high = servers + 1.5 * backlog + 7 * np.sqrt(servers + backlog) + 20
        step = np.maximum((high - low) / (POINTS - 1), 1)[:, None]
        return cls(low[:, None] + step * np.arange(POINTS), step)


def marginal_values(births: Floats, deaths: Floats, costs: Floats, step: Floats) -> Floats:
    """V(n) − V(n − 1) at each point, where V is the relative value under the given rates and cost rates."""
    births, deaths = np.maximum(births[:, :-1], 1e-12), np.maximum(deaths[:, 1:], 1e-12)
    # A coarse step keeps the drift and the ratio of chances of the steps that it stands for (exponential fitting).
    tilt = np.log(births / deaths)
    tilt = np.where(np.abs(tilt) < 1e-9, 1e-9, tilt)
    log_up = np.log(births * -np.expm1(-tilt) / step / -np.expm1(np.minimum(-tilt * step, 600)))
    log_chance = np.zeros(costs.shape)
    np.cumsum(np.maximum(tilt * step, -600), axis=1, out=log_chance[:, 1:])
    weighted = np.array([log_chance, log_chance + np.log(costs + _TINY)])
    below = np.logaddexp.accumulate(weighted, axis=2)[..., :-1]
    above = np.logaddexp.accumulate(weighted[..., ::-1], axis=2)[..., -2::-1]
    # The flow of cost across each cut: P(below) P(above) × the difference in mean cost, over the rate of crossing it.
    crossing = below[0] + above[0] - np.logaddexp(below[0], above[0]) - log_chance[:, :-1] - log_up
    values = np.zeros(costs.shape)
    values[:, 1:] = (
        (np.exp(above[1] - above[0]) - np.exp(below[1] - below[0])) * np.exp(np.minimum(crossing, 50)) / step
    )
    # The end of the grid is not a wall, so a job is worth no less there than before it.
    return np.maximum.accumulate(values, axis=1)
