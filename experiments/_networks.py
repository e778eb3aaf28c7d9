"""Small random networks that can be solved exactly."""

from itertools import product

import numpy as np

from psfm_sim import FluidModel, Scenario

# Each activity is (class, pool, whether it is a helper that may be slow).
SHAPES = {
    "N": [(0, 0, False), (0, 1, True), (1, 1, False)],
    "V": [(0, 0, False), (1, 0, False)],
    "X": [(0, 0, False), (0, 1, True), (1, 0, True), (1, 1, False)],
    "W": [(0, 0, False), (1, 0, False), (1, 1, True), (2, 1, False)],
    "Section 6": [(0, 0, False), (1, 1, False), (2, 0, True), (2, 1, False)],
}
LOADS = {"under": 0.85, "critical": 1.0, "over": 1.2}
FRESH_SEEDS = [102, 103]  # psfm-plus was developed on the seeds 1 to 10, 101, 1221 and 2026


def small_network(shape: str, load: float, random: np.random.Generator) -> Scenario:
    """8 to 20 servers. Patience spans a factor of 25, helpers work at 0.3 to 1 of full speed, blocking may be cheap."""
    ways = SHAPES[shape]
    classes, pools = max(way[0] for way in ways) + 1, max(way[1] for way in ways) + 1
    total = int(random.integers(8, 21))
    first = round(total * random.uniform(0.35, 0.65))
    servers, service = [total] if pools == 1 else [first, total - first], np.exp(random.uniform(-0.7, 0.7, classes))
    kinds = [
        {
            "patience": np.exp(random.uniform(-1.4, 1.8)),
            "abandon_cost": random.uniform(1, 8),
            "holding_cost": random.uniform(0.2, 2),
        }
        for _ in range(classes)
    ]
    for kind in kinds:
        if random.random() < 0.5:
            kind["block_cost"] = random.uniform(0.3, 1.2) * (
                kind["abandon_cost"] + kind["holding_cost"] * kind["patience"]
            )
    activities = {
        f"c{i}p{k}": {
            "class": f"c{i}",
            "pool": f"p{k}",
            "service": service[i] / (random.uniform(0.3, 1) if helper else 1),
        }
        for i, k, helper in ways
    }
    mix = random.uniform(0.5, 1.5, classes) / service
    if shape == "Section 6":
        activities["c0p0"]["next"], mix[1] = {"c1": 1}, 0
    table = {
        "horizon": 2050,
        "warm_up": 50,
        "preemptive": True,
        "classes": {f"c{i}": kind for i, kind in enumerate(kinds)},
        "pools": {f"p{k}": {"servers": count} for k, count in enumerate(servers)},
        "activities": activities,
        "demand": {"rates": {}},
    }
    # Load 1 is the most of this mix that can be served without loss.
    strict = Scenario(table).replace(classes={f"c{i}": {"patience": None, "block_cost": None} for i in range(classes)})
    scales = np.linspace(0, 30, 3001)
    served = ~FluidModel(strict.network).solve(np.outer(scales, mix), servers).unserved.any(axis=1)
    rates = load * scales[served].max() * mix
    return Scenario(table).replace(demand={"rates": {f"c{i}": rate for i, rate in enumerate(rates)}})


def small_networks(seed: int) -> dict[str, Scenario]:
    """One of each shape at each load."""
    random = np.random.default_rng(seed)
    return {f"{shape}, {load}": small_network(shape, LOADS[load], random) for shape, load in product(SHAPES, LOADS)}


def enlarged(scenario: Scenario, size: int) -> Scenario:
    """With `size` times the servers and the demand, and about as many jobs in all."""
    table = scenario.to_dict()
    return scenario.replace(
        warm_up=30,
        horizon=30 + 2000 / size,
        pools={name: {"servers": size * pool["servers"]} for name, pool in table["pools"].items()},
        demand={"rates": {name: size * rate for name, rate in table["demand"]["rates"].items()}},
    )
