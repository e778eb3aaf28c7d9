"""Random networks, demands and directives, for hypothesis. Round numbers make simultaneous events common."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from psfm_sim import Directive, Policy, Scenario

from .build import fixed, gamma, steps, uniform

HORIZON = 12
seeds = st.integers(0, 2**32 - 1)


def _pick(random, *choices):
    return choices[random.integers(len(choices))]


def random_law(random):
    mean = _pick(random, 0.5, 1, 2, 3)
    lognormal = {"distribution": "lognormal", "mean": mean, "cv": 1.2}
    empirical = {"distribution": "empirical", "values": [0, mean, 2 * mean]}
    return _pick(random, mean, fixed(mean), fixed(mean), uniform(0, 2 * mean), gamma(mean, 1.5), lognormal, empirical)


def random_demand(random, classes):
    def rates(count):
        return {name: random.choice([0, 0.5, 2, 4], count).tolist() for name in classes}

    regimes = {name: {"rates": rates(1), "switch": {other: 0.4}} for name, other in ("ab", "ba")}
    return _pick(
        random,
        {"times": [0, 3, 7], "rates": rates(3), "shape": _pick(random, "steps", "linear"), "level": gamma(1, 0.3)},
        {"kind": "days", "days": [{"rates": rates(1)}, {"times": [0, 5], "rates": rates(2), "weight": 2}]},
        {"kind": "markov", "regimes": regimes},
        {"kind": "diffusion", "rates": rates(1), "cv": 0.4, "reversion_time": 4, "correlation": 0.3},
        *2 * [{"kind": "trace", "arrivals": {name: np.sort(random.integers(0, 24, 20) / 2) for name in classes}}],
    )


def random_network(seed, *, exponential=False, extended=False, classes=None, pools=None, **top):
    """Any network of Section 2 in which every class can be lost. `extended` adds Section 7 and parts of Section 8."""
    random = np.random.default_rng(seed)
    classes = [f"c{i}" for i in range(classes or random.integers(1, 5))]
    pools = [f"p{k}" for k in range(pools or random.integers(1, 4))]

    def law():
        return random.uniform(0.5, 3) if exponential else random_law(random)

    def job_class():
        loss = _pick(random, {"patience": law()}, {"patience": law(), "block_cost": 4}, {"block_cost": 3})
        if extended:
            loss |= _pick(random, {}, {"willingness": law(), "balk_cost": 2}, {"holding_power": 1.5})
        return loss | {"abandon_cost": _pick(random, 1, 3, 6), "holding_cost": _pick(random, 0, 1), "answer_within": 1}

    def servers():
        return _pick(random, random.integers(0, 5), steps([0, 4, 8], random.integers(0, 5, 3)))

    def activity(name):
        table = {"class": name, "pool": _pick(random, *pools), "service": law()}
        if extended:
            table |= _pick(random, {}, {"patience": law()})
        routes = {_pick(random, *classes): _pick(random, 0.2, 0.4) for _ in range(random.integers(3))}
        return table | {"next": routes, "cost_rate": _pick(random, 0, 0.2), "completion_cost": _pick(random, 0, 0.3)}

    served = classes + [_pick(random, *classes) for _ in range(random.integers(len(classes) + 2))]
    table = {
        "horizon": HORIZON,
        "warm_up": _pick(random, 0, 2),
        "preemptive": _pick(random, False, False, True),
        "classes": {name: job_class() for name in classes},
        "pools": {name: {"servers": servers(), "cost": _pick(random, 0.3, 0.6)} for name in pools},
        "activities": {f"a{j}": activity(name) for j, name in enumerate(served)},
        "demand": random_demand(random, classes),
    }
    return Scenario(table | top)


def with_call_centre_features(scenario, seed):
    """Redials, full queues and timed overflow, each in about half of the places where it could be."""
    random, network = np.random.default_rng(seed), scenario.network

    def job_class():
        redial = {"chance": _pick(random, 0.3, 0.7, 0.9), "after": _pick(random, 0, 1.0, random_law(random))}
        return _pick(random, {}, {"redial": redial}) | _pick(random, {}, {"queue_limit": random.integers(4)})

    activities = {name: {"min_wait": _pick(random, 0, 0, 0.3, 0.5, 1)} for name in network.activities}
    return scenario.replace(classes={name: job_class() for name in network.classes}, activities=activities)


def with_backlog(scenario, seed):
    """Most classes start with jobs waiting, and some with more than the engine first has room for."""
    random = np.random.default_rng(seed)
    return scenario.replace(
        classes={name: {"backlog": _pick(random, 0, 1, 6, 70)} for name in scenario.network.classes}
    )


def with_shrinkage(scenario, seed):
    """Most pools get fractions of a server. The time unit becomes an hour, so that a run has many absences."""
    random = np.random.default_rng(seed)

    def pool():
        shrinkage, concurrency = _pick(random, 0.1, 0.25, 0.5, 0.85), _pick(random, 1, 1, 3)
        counts = np.round(random.integers(0, 6, 3) * (1 - shrinkage) * concurrency, 9)
        servers = _pick(random, counts[0], steps([0, 4, 8], counts))
        return {"shrinkage": shrinkage, "concurrency": concurrency, "servers": servers}

    table = scenario.to_dict() | {"time_unit": "hour"}
    for own in table["pools"].values():
        own |= _pick(random, {}, pool(), pool())
    return Scenario(table)


class Whimsical(Policy):
    """A random admissible directive at each review, which uses each field half of the time."""

    review_every = 2.5

    def start(self, setting):
        self.network, self.random = setting.network, setting.random

    def review(self, observation):
        network, random = self.network, self.random
        size = len(network.activities)
        dedicated, spare = np.zeros(size), observation.servers.astype(float)
        for activity in random.integers(size, size=4):
            if (network.capacity_use[:, activity] <= spare).all():
                dedicated[activity] += 1
                spare -= network.capacity_use[:, activity]
        limits = np.where(np.isfinite(network.block_cost), random.choice([0, 1, 3], len(network.classes)), np.inf)
        choices = {
            "borrow": [0, 1, np.inf, np.inf],
            "reserve": [0, 0, 1],
            "min_queue": [1, 1, 2],
            "min_score": [-np.inf, -np.inf, 0],
            **dict.fromkeys(("priority", "queue_weight", "downstream_weight", "shortfall_weight"), (-1, 0, 1, 2)),
            "wait_weight": [0, 1, 0.5],
            "queue_power": [1, 0, 0.5, 2.5],
        }
        fields = {name: random.choice(values, size) for name, values in choices.items()}
        fields |= {"dedicated": dedicated, "queue_limit": limits}
        return Directive(**{name: value for name, value in fields.items() if random.random() < 0.5})


class Overflowing(Whimsical):
    """The same, with a `min_wait` half of the time."""

    def review(self, observation):
        waits = self.random.choice([0, 0, 0.1, 0.5, 2], len(self.network.activities)) * self.random.integers(2)
        return replace(super().review(observation), min_wait=waits)
