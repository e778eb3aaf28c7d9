"""The marginal cost of a job in a birth–death chain, computed for many chains at once."""

from typing import NamedTuple

import numpy as np

from .._tracking import Floats

POINTS = 72
_TINY = 1e-300


class Grid(NamedTuple):
    """The states of several chains, one to a row, grouped into cells of `step` states around each value of `jobs`.

    The step is 1 wherever that covers the range that is needed.
    """

    jobs: Floats
    step: Floats

    @classmethod
    def around(cls, load: Floats, servers: Floats, backlog: Floats) -> "Grid":
        """Return a grid from well below the load or the servers to well above the servers plus the backlog."""
        low = np.floor(np.maximum(np.minimum(load, servers) - 5 * np.sqrt(servers), 0))
        high = servers + 1.5 * backlog + 7 * np.sqrt(servers + backlog) + 20
        step = np.maximum((high - low) / (POINTS - 1), 1)[:, None]
        return cls(low[:, None] + step * np.arange(POINTS), step)

    @property
    def offsets(self) -> Floats:
        """The position in each chain's table of a system with no jobs."""
        return ((self.step - 1) / 2 - self.jobs[:, :1])[:, 0] / self.step[:, 0]


def marginal_values(births: Floats, deaths: Floats, costs: Floats, step: Floats) -> Floats:
    """Return V(n) − V(n − 1) at the first state of each cell, where V is the chain's relative value function.

    Rates are taken as constant within a cell, so its stationary probabilities form a geometric series. A cell in which
    arrivals are blocked then has the small probability that it should, however wide it is.
    """
    births = np.maximum(births, 1e-12)
    deaths = np.maximum(deaths + np.diff(deaths, append=deaths[:, -1:]) / step, 1e-12)  # the rate in the next state up
    log_ratio = np.log(births / deaths)
    log_ratio = np.where(np.abs(log_ratio) < 1e-9, 1e-9, log_ratio)
    log_end = np.cumsum(log_ratio * step, axis=1)  # the log probability of the first state beyond each cell
    series = np.log(np.expm1(-np.abs(log_ratio) * step) / np.expm1(-np.abs(log_ratio)))
    log_chance = log_end - np.minimum(log_ratio, log_ratio * step) + series
    weighted = np.array([log_chance, log_chance + np.log(costs + _TINY)])
    below = np.logaddexp.accumulate(weighted, axis=2)[..., :-1]
    above = np.logaddexp.accumulate(weighted[..., ::-1], axis=2)[..., -2::-1]
    # The flow of cost across each cut: P(below) P(above) × the difference in mean cost, over the rate of crossing it.
    crossing = below[0] + above[0] - np.logaddexp(below[0], above[0]) - (log_end + np.log(deaths))[:, :-1]
    values = np.zeros(costs.shape)
    values[:, 1:] = (np.exp(above[1] - above[0]) - np.exp(below[1] - below[0])) * np.exp(np.minimum(crossing, 50))
    # The real chain continues beyond the grid, so the marginal values must not fall at its end.
    return np.maximum.accumulate(values, axis=1)
