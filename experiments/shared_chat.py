"""Calls and chat in one pool: the engines' approximation, against a simulation in which each chat keeps its agent."""

import random
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from psfm_sim import Scenario, simulate

from _common import Run

SERVICE = {"calls": 5, "chat": 10}
ANSWER_WITHIN = {"calls": 1 / 3, "chat": 1}
PATIENCE, WARM_UP = 5, 100


class Centre(NamedTuple):
    agents: int
    at_once: int
    loads: dict[str, float]  # in erlangs


# With one chat at a time nothing is approximated, so the first centre checks the two simulations against each other.
CENTRES = [
    Centre(21, 1, {"calls": 10, "chat": 9}),
    Centre(6, 2, {"calls": 3, "chat": 2}),
    Centre(17, 2, {"calls": 10, "chat": 9}),
    Centre(16, 3, {"calls": 10, "chat": 9}),
    Centre(14, 4, {"calls": 4, "chat": 25}),
    Centre(50, 2, {"calls": 30, "chat": 30}),
    Centre(37, 6, {"calls": 30, "chat": 20}),
]


class Agents:
    """The calls in progress, and the chats of each agent who has any. A chat goes to the fullest agent with room."""

    def __init__(self, centre: Centre) -> None:
        self.centre, self.calls, self.chats = centre, 0, list[int]()

    def start(self, kind: str) -> bool:
        """Start a job if an agent can take it, and return whether one could."""
        with_room = [chats for chats in self.chats if chats < self.centre.at_once]
        if kind == "chat" and with_room:
            self.chats[self.chats.index(max(with_room))] += 1
        elif self.calls + len(self.chats) == self.centre.agents:
            return False
        elif kind == "chat":
            self.chats.append(1)
        else:
            self.calls += 1
        return True

    def finish(self, kind: str, draw: random.Random) -> None:
        if kind == "calls":
            self.calls -= 1
            return
        (agent,) = draw.choices(range(len(self.chats)), self.chats)
        self.chats[agent] -= 1
        self.chats = [chats for chats in self.chats if chats]


def direct_levels(centre: Centre, horizon: float, draw: random.Random) -> list[float]:
    """Return each class's service level in one run of the Markov chain, with waiting jobs taken in order."""
    agents, queue, now = Agents(centre), list[tuple[float, str]](), 0.0
    counted, in_time = dict.fromkeys(SERVICE, 0), dict.fromkeys(SERVICE, 0)

    def is_prompt(since: float, kind: str) -> bool:
        return since > WARM_UP and now - since <= ANSWER_WITHIN[kind]

    while now < horizon:
        rates = {("arrival", kind): centre.loads[kind] / SERVICE[kind] for kind in SERVICE}
        rates["completion", "calls"] = agents.calls / SERVICE["calls"]
        rates["completion", "chat"] = sum(agents.chats) / SERVICE["chat"]
        rates["abandonment", ""] = len(queue) / PATIENCE
        now += draw.expovariate(sum(rates.values()))
        ((event, kind),) = draw.choices(list(rates), rates.values())
        if event == "arrival":
            queue.append((now, kind))
            counted[kind] += now > WARM_UP
        elif event == "completion":
            agents.finish(kind, draw)
        else:
            since, kind = queue.pop(draw.randrange(len(queue)))
            counted[kind] -= is_prompt(since, kind)  # the service level leaves out short abandonments
        for since, kind in [job for job in queue if agents.start(job[1])]:
            queue.remove((since, kind))
            in_time[kind] += is_prompt(since, kind)
    return [in_time[kind] / counted[kind] for kind in SERVICE]


def as_scenario(centre: Centre, horizon: float) -> Scenario:
    activities = {kind: {"class": kind, "pool": "agents", "service": SERVICE[kind]} for kind in SERVICE}
    activities["chat"]["concurrency"] = centre.at_once
    table = {
        "horizon": horizon,
        "warm_up": WARM_UP,
        "classes": {kind: {"patience": PATIENCE, "answer_within": ANSWER_WITHIN[kind]} for kind in SERVICE},
        "pools": {"agents": {"servers": centre.agents}},
        "activities": activities,
        "demand": {"rates": {kind: centre.loads[kind] / SERVICE[kind] for kind in SERVICE}},
    }
    return Scenario(table)


run, draw, rows = Run(__file__), random.Random(0), []
horizon, runs = run.size((5000, 20), (300, 2))
for centre in run.size(CENTRES, CENTRES[:2]):
    direct = 100 * np.array([direct_levels(centre, horizon, draw) for _ in range(runs)])
    direct_widths = stats.t.ppf(0.975, runs - 1) * stats.sem(direct)
    ours = simulate(as_scenario(centre, horizon), "fcfs", replications=10 * runs, workers=1)[0]
    for kind, level, width in zip(SERVICE, direct.mean(axis=0), direct_widths, strict=True):
        found = ours.classes[kind].service_level
        error = {"error": 100 * found.mean - level, "half_width": np.hypot(100 * found.half_width, width)}
        rows.append({"agents": centre.agents, "at_once": centre.at_once, "class": kind, "direct": level} | error)

table = pd.DataFrame(rows)
with run.chart(table, size=(7, 3.4)) as (axes,):
    for kind, part in table.groupby("class"):
        names = [f"{row.agents} agents, {row.at_once} at once" for row in part.itertuples()]
        axes.errorbar(part.error, names, xerr=part.half_width, fmt="o", markersize=4, label=kind)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("Service level above that of the direct simulation (points)")
    axes.figure.legend(loc="outside upper center", ncols=2)
