"""The marginal cost of a job in a birth–death chain."""

import numpy as np

from .jit import compiled
from .records import Records

POINTS = 72
# A chain is an array of cells, each of which stands for `step` neighbouring states.
CELL = np.dtype(
    [
        ("birth", float),
        ("death", float),
        ("cost", float),
        ("holding_cost", float),  # the part of the cost that does not come from blocking
        ("value", float),  # the result
        # The other fields belong to the solver.
        ("down", float),  # the death rate in the next state up
        ("growth", float),  # the probability of the next cell's first state, relative to that of this cell's
        ("mass", float),  # the probability of this cell, on the same scale
        ("above", float),  # the probability of this cell and all above it, on the same scale
        ("cost_above", float),  # the mean cost there
    ]
)
_HUGE = 1e140
# A sum over a chain's states stops after this many, or once a state's relative probability is outside this range.
MOST_STATES, NEGLIGIBLE, OVERWHELMING = 1000, 1e-5, 1e100


@compiled
def grid_around(load: float, servers: float, backlog: float) -> tuple[float, float]:
    """Return the first state and the step of a grid from well below the load to well above the servers and backlog.

    The step is 1 wherever `POINTS` states cover that range.
    """
    backlog = min(backlog, 3 * servers + 10)
    low = np.floor(max(min(load, servers) - 5 * np.sqrt(servers), 0.0))
    high = servers + 1.5 * backlog + 7 * np.sqrt(servers + backlog) + 20
    return low, max((high - low) / (POINTS - 1), 1.0)


@compiled
def solve_chain(cells: Records, step: float) -> None:
    """Set each cell's value to V(n) − V(n − 1) at its first state, where V is the chain's relative value function.

    Rates are taken as constant within a cell, so its stationary probabilities form a geometric series. A cell in which
    arrivals are blocked then has the small probability that it should, however wide it is.
    """
    above, cost_above, next_death = 0.0, 0.0, cells[-1].death
    for index in range(len(cells) - 1, -1, -1):
        cell = cells[index]
        cell.down, next_death = max(cell.death + (next_death - cell.death) / step, 1e-12), cell.death
        ratio = max(cell.birth, 1e-12) / cell.down
        cell.growth = ratio if step == 1 else np.exp(min(max(step * np.log(ratio), -320.0), 320.0))
        cell.mass = step if abs(ratio - 1) < 1e-9 else (cell.growth - 1) / (ratio - 1)
        above = cell.mass + cell.growth * above
        cost_above += (cell.cost - cost_above) * cell.mass / above
        above = min(above, _HUGE)
        cell.above, cell.cost_above = above, cost_above

    # The flow of cost across each cut is P(below) P(above) × the difference in mean cost, over the rate of crossing it.
    below, cost_below, cells[0].value = 0.0, 0.0, 0.0
    for index in range(len(cells) - 1):
        cell, following = cells[index], cells[index + 1]
        cost_below += (cell.cost - cost_below) * cell.mass / (below + cell.mass)
        below = min((below + cell.mass) / cell.growth, _HUGE)
        crossing = min(1 / (1 / below + 1 / following.above) / cell.down, 1e20)
        # The real chain continues beyond the grid, so the marginal values must not fall at its end.
        following.value = max((following.cost_above - cost_below) * crossing, cell.value)
