"""`plan` and `allocate`: the fluid model's answers for a scenario."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from psfm_sim.fluid.advice import Advice, advise, warn_of_free_balking
from psfm_sim.fluid.decomposition import Decomposition, Optimum
from psfm_sim.fluid.must_serve import peaks_to_serve, require_served
from psfm_sim.fluid.pointwise import FluidModel
from psfm_sim.fluid.prediction import demand_points, expected_costs
from psfm_sim.fluid.recourse import Decisions, Recourse
from psfm_sim.fluid.search import Search
from psfm_sim.model.arrays import Floats
from psfm_sim.model.errors import InputError
from psfm_sim.model.loading import ScenarioLike, load_scenario
from psfm_sim.model.scenario import Scenario
from psfm_sim.model.staffing import Schedule, plain_servers

if TYPE_CHECKING:
    import pandas as pd

_EXTENSIVE_COLUMNS = 2_000  # up to this size the master problem is the extensive form itself
_MASTER_COLUMNS = 600
_FEWEST_GROUPS = 4
_SMALL_COLUMNS = 100


@dataclass(frozen=True, eq=False)
class Plan:
    """Staffing by the programme (21).

    Attributes:
        scenario: The scenario with this staffing filled in.
        planned: The pools that were planned; the others keep what the scenario gave them.
        fluid_servers: The optimum in real numbers; the time average for a pool whose given staffing varies.
        fluid_costs: The PSFM's expectation of each term of the cost, at the whole-number staffing.
        gap: No whole-number staffing has a fluid cost lower by more than this share.
    """

    scenario: Scenario
    planned: tuple[str, ...]
    fluid_servers: dict[str, float]
    fluid_costs: dict[str, float]
    gap: float

    @property
    def servers(self) -> dict[str, int | Schedule]:
        return {pool: servers or 0 for pool, servers in self.scenario.servers.items()}

    @property
    def fluid_cost(self) -> float:
        return sum(self.fluid_costs.values())

    @cached_property
    def advice(self) -> tuple[Advice, ...]:
        """Any reasons, from Section 9, to doubt the fluid model here."""
        return advise(self.scenario)

    def to_dict(self) -> dict[str, Any]:
        """What `psfm plan --json` prints."""
        return {
            "servers": {pool: plain_servers(servers) for pool, servers in self.servers.items()},
            "fluid_servers": self.fluid_servers,
            "fluid_cost": self.fluid_cost,
            "fluid_costs": self.fluid_costs,
            "planned": list(self.planned),
            "gap": self.gap,
            "advice": [vars(advice) for advice in self.advice],
        }

    def table(self) -> "pd.DataFrame":
        """One row for each pool and each time at which its staffing is set."""
        return staffing_table(self.scenario, self.planned)


def staffing_table(scenario: Scenario, planned: tuple[str, ...]) -> "pd.DataFrame":
    import pandas as pd

    rows = []
    for pool, servers in scenario.servers.items():
        steps = zip(servers.times, servers.counts, strict=True) if isinstance(servers, Schedule) else [(0.0, servers)]
        rows += [(pool, time, count, pool in planned) for time, count in steps]
    return pd.DataFrame(rows, columns=["pool", "time", "servers", "planned"])


def plan(scenario: ScenarioLike, *, gap: float | None = None) -> Plan:
    """Staff the pools that have no `servers`, at the least expected fluid cost.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        gap: Stop once the plan is proven to be within this share of the best. By default 1e-7 for a small network and
            1e-3 for a large one.
    """
    scenario = load_scenario(scenario)
    fluid_model_of(scenario)
    if gap is not None and not 0 <= gap < 1:
        raise InputError(f"gap must be at least 0 and below 1, not {gap}")
    warn_of_free_balking(scenario)
    network = scenario.network
    planned = tuple(pool for pool, servers in scenario.servers.items() if servers is None)
    window = np.array([scenario.warm_up, scenario.horizon])
    scheduled = scenario._staffing().scheduled_time(window)[0]
    fluid_servers = dict(zip(network.pools, (scheduled / np.diff(window)).tolist(), strict=True))
    shortfall = 0.0
    edges = scenario._staffing().edges(*window)
    if peaks := peaks_to_serve(scenario, edges):
        servers = scenario._staffing().at(edges[peaks.period]) + 1e9 * np.isin(network.pools, planned)
        require_served(scenario, peaks.rates, servers, edges[peaks.period], "with the servers that are given")
    if planned:
        real, whole = optimise(staffing_programme(scenario), gap)
        fluid_servers |= zip(planned, np.round(real, 9).tolist(), strict=True)
        scenario = scenario.with_servers(dict(zip(planned, whole.heads, strict=True)))
        shortfall = max(whole.cost - whole.bound, 0)
    costs = expected_costs(scenario)
    return Plan(scenario, planned, fluid_servers, costs, shortfall / max(abs(sum(costs.values())), 1e-12))


def optimise(recourse: Recourse, gap: float | None) -> tuple[Floats, Optimum]:
    """The best head counts in real numbers, and in whole ones."""
    network = recourse.problem.network
    if gap is None:
        small = len(network.activities) + len(network.classes) + len(recourse.decisions.cost) <= _SMALL_COLUMNS
        gap = 1e-3 if not small else 1e-5 if (network._curved | network._convex).any() else 1e-7
    method = Decomposition(recourse)
    relaxed = method.solve(gap)
    whole = method.solve_whole(relaxed, gap)
    if recourse.problem.is_convex:
        return relaxed.heads, whole
    search = Search(recourse, whole)
    best = search.solve_whole(gap)
    return search.solve_real(best), best


def staffing_programme(scenario: Scenario, groups: int | None = None) -> Recourse:
    """(22) with one head count for each pool that has no `servers`."""
    network = scenario.network
    planned = [index for index, servers in enumerate(scenario.servers.values()) if servers is None]
    for index in planned:
        if network.server_cost[index] == 0:
            message = "a pool without `servers` is planned, and needs a cost above 0; give it either"
            raise scenario._error(("pools", network.pools[index], "cost"), message)
    edges, points = demand_points(scenario)
    cover = np.broadcast_to(np.eye(len(network.pools))[:, planned], (len(edges) - 1, len(network.pools), len(planned)))
    wages = network.server_cost[planned] * (edges[-1] - edges[0])
    decisions = Decisions(wages, scenario._staffing().at(edges[:-1]).astype(float), cover)
    if groups is None:
        columns = len(network.activities) + len(network.classes)
        small = len(points.rates) * columns <= _EXTENSIVE_COLUMNS
        groups = len(points.rates) if small else max(_MASTER_COLUMNS // columns, _FEWEST_GROUPS)
    return Recourse(FluidModel(network)._problem, points, decisions, groups, peaks_to_serve(scenario, edges))


def fluid_model_of(scenario: Scenario) -> FluidModel:
    try:
        return FluidModel(scenario.network)
    except InputError as error:
        raise InputError(f"{scenario.source}: {error}") from None
