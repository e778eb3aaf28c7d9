"""A day with e-mail that can wait: simulated under psfm-plus, and as the PSFM and the transient model predict."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from psfm_sim import FluidModel, Scenario, load_scenario, simulate

from _common import Run

HALF_HOUR, STEP, AFTER = 30, 2, 120  # minutes; the transient model runs on after the horizon, while the queues drain
EXTRA_SERVERS = 2
PANELS = {
    ("queue", "email"): "E-mails waiting",
    ("queue", "calls"): "Calls waiting",
    ("allocation", "email-agents"): "Agents on e-mail",
    ("price", "agents"): "Worth of one more agent, per minute",
}


def pointwise(day: Scenario, rates: np.ndarray, servers: int) -> dict[str, np.ndarray]:
    solution = FluidModel(day.network).solve(rates, [servers])
    return {"queue": solution.queue, "allocation": solution.allocation, "price": solution.server_price}


def transient(day: Scenario, rates: np.ndarray, servers: int) -> dict[str, np.ndarray]:
    """Minimise the cost of the dynamics (9) as one LP, whose variables are X and Q in each step."""
    network, each = day.network, HALF_HOUR // STEP
    arriving = np.vstack([rates.repeat(each, axis=0), np.zeros((AFTER // STEP, rates.shape[1]))])
    steps, (classes, activities) = sparse.eye_array(len(arriving)), network.incidence.shape
    present = np.hstack([network.incidence, np.eye(classes)])
    leaving = np.hstack([network.input_output, np.diag(network.abandon_rate)])
    change = steps - sparse.eye_array(len(arriving), k=-1)
    balance = sparse.kron(change, present) + STEP * sparse.kron(steps, leaving)
    capacity = sparse.kron(steps, np.pad(network.capacity_use, ((0, 0), (0, classes))))
    cost = np.append(network.activity_cost, network.holding_cost + network.abandon_rate * network.abandon_cost)
    limits = np.full(len(arriving), servers)
    found = linprog(np.tile(STEP * cost, len(arriving)), capacity, limits, balance, STEP * arriving.ravel())
    values = found.x.reshape(len(arriving), -1)
    paths = {"queue": values[:, activities:], "allocation": values[:, :activities]}
    paths["price"] = -found.ineqlin.marginals[:, None] / STEP
    return {name: path[: len(rates) * each].reshape(len(rates), each, -1).mean(axis=1) for name, path in paths.items()}


def simulated_price(day: Scenario, start: float, servers: int, replications: int) -> tuple[float, float]:
    """Return what an extra agent saves per minute in one half hour, with its half-width, on the same customers."""
    times, counts = [0, start, start + HALF_HOUR], [servers, servers + EXTRA_SERVERS, servers]
    schedule = {"times": times[start == 0 :], "counts": counts[start == 0 :]}
    costs = [
        simulate(each, "psfm-plus", replications=replications, workers=1).replication_table().operating_cost
        for each in (day, day.with_servers({"agents": schedule}))
    ]
    saving = (costs[0] - costs[1]) / (EXTRA_SERVERS * HALF_HOUR)
    return saving.mean(), 1.96 * saving.sem()


run = Run(__file__)
# The PSFM needs a price on work that it cannot serve, so an e-mail is given up after a day on average.
day = load_scenario("blend-day").replace(
    demand={"level": None}, classes={"email": {"patience": 1440, "abandon_cost": 10}}
)
demand, servers, replications = day.to_dict()["demand"], day.servers["agents"], run.size(200, 2)
starts, network = np.array(demand["times"]), day.network
rates = np.column_stack([np.broadcast_to(demand["rates"][name], len(starts)) for name in network.classes])
models = {"pointwise": pointwise(day, rates, servers), "transient": transient(day, rates, servers)}
paths = simulate(day, "psfm-plus", replications=replications, periods=len(starts)).path_table()
prices = [simulated_price(day, start, servers, replications) for start in starts.tolist()[: run.size(None, 1)]]
prices = pd.DataFrame(prices, columns=["mean", "half_width"]).reindex(range(len(starts)))

parts, names = [], {"queue": network.classes, "allocation": network.activities, "price": network.pools}
for measure, name in PANELS:
    found = prices if measure == "price" else paths[(paths.measure == measure) & (paths.name == name)]
    predicted = {model: values[measure][:, names[measure].index(name)] for model, values in models.items()}
    simulated = {"simulated": found["mean"].to_numpy(), "half_width": found.half_width.to_numpy()}
    parts.append(pd.DataFrame({"measure": measure, "name": name, "start": starts, **simulated, **predicted}))

table = pd.concat(parts)
with run.chart(table, 2, 2, size=(10, 6.5), sharex=True) as panels:
    for axes, part, title in zip(panels, parts, PANELS.values(), strict=True):
        hours = (part.start + HALF_HOUR / 2) / 60
        axes.errorbar(hours, part.simulated, part.half_width, fmt="o", markersize=3.5, label="simulated")
        axes.plot(hours, part.transient, label="transient fluid model")
        axes.plot(hours, part.pointwise, "k--", linewidth=1, label="PSFM")
        axes.set_title(title)
    panels[0].figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    panels[0].figure.supxlabel("Hours into the day")
