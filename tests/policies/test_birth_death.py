import numpy as np
import pytest

from psfm_policies.psfm_plus.birth_death import CELL, solve_chain
from psfm_policies.psfm_plus.records import new_records


def chain(jobs, rate, servers, limit):
    """Erlang A with a patience of 2, a waiting cost of 1, and arrivals blocked at a cost of 1.5 beyond the limit."""
    queue, blocked = np.maximum(jobs - servers, 0), jobs >= limit
    return np.where(blocked, 1e-3, 1) * rate, np.minimum(jobs, servers) + queue / 2, queue + blocked * 1.5 * rate


def marginal_values(births, deaths, costs, step):
    cells = new_records(CELL, len(births), birth=births, death=deaths, cost=costs)
    solve_chain(cells, float(step))
    return cells["value"]


def by_poisson_equation(births, deaths, costs):
    generator = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1)
    generator -= np.diag(generator.sum(axis=1))
    generator[:, 0] = -1  # V(0) is 0, so its column is free for the gain
    return np.diff([0, *np.linalg.solve(generator, -costs)[1:]], prepend=0)


@pytest.mark.parametrize("rate", [6, 10, 13])
def test_with_a_step_of_one_it_solves_the_poisson_equation(rate):
    parts = chain(np.arange(72.0), rate, 10, np.inf)
    values = marginal_values(*parts, 1)
    assert values[:40] == pytest.approx(by_poisson_equation(*parts)[:40], rel=1e-6)


@pytest.mark.parametrize("limit", [np.inf, 450])
def test_a_coarse_grid_agrees_with_every_state(limit):
    step, first = 9, np.arange(72) * 9 + 198
    exact = by_poisson_equation(*chain(np.arange(900.0), 480, 400, limit))
    coarse = chain(first + (step - 1) / 2, 480, 400, limit)
    values = marginal_values(*coarse, step)
    near = (first > 380) & (first < 445)
    # A blocked cell is charged for the queue at its middle, which is half a step more than the 50 that wait.
    assert values[near] == pytest.approx(exact[first[near]], rel=step / 2 / 50)
