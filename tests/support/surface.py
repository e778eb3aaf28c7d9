"""The public surface as lines of text. As a script, this prints the lines that a release's surface file holds."""

import inspect
import re

import numpy as np
import pandas as pd
import typer

import psfm_sim
from psfm_sim.cli.commands import app

from support.build import two_skills

SHARED = psfm_sim.Scenario, psfm_sim.Network, psfm_sim.Estimate
QUEUE = {
    "horizon": 60,
    "clock": "08:00",
    "classes": {"calls": {"patience": 2, "abandon_cost": 4, "service_target": 0.6}},
    "pools": {"agents": {"cost": 1}},
    "activities": {"answer": {"class": "calls", "pool": "agents", "service": 1}},
    "shifts": {"day": {"pool": "agents", "start": 0, "length": 59}},
    "demand": {"rates": {"calls": 4}},
}


class Onlooker(psfm_sim.Policy):
    """Keeps one of each thing that a policy is handed."""

    seen = {}  # noqa: RUF012

    def start(self, setting):
        self.seen["setting"] = setting

    def review(self, observation):
        self.seen["observation"] = observation
        return super().review(observation)

    def choose(self, options, situation):
        self.seen.update(situation=situation, waiting=situation.waiting(0))
        return options[0]


def results():
    """What each public function returns, on small inputs."""
    queue = psfm_sim.Scenario(QUEUE)
    given = queue.with_servers({"agents": 4})
    times = pd.Timestamp("2025-01-06 08:00") + pd.to_timedelta(
        [1440 * d + 30 * k for d in range(6) for k in range(4)], "min"
    )
    counts = pd.DataFrame({"calls": np.random.default_rng(0).poisson(40, len(times))}, index=times)
    psfm_sim.simulate(given, Onlooker(), replications=1, workers=1)
    return Onlooker.seen | {
        "load_scenario": queue,
        "network": queue.network,
        "estimate": psfm_sim.Estimate(1.0, 0.5),
        "plan": psfm_sim.plan(queue),
        "refined": psfm_sim.plan(queue, refine=True, budget=0.5, workers=1),
        "allocate": psfm_sim.allocate(given),
        "simulate": psfm_sim.simulate(given, ["psfm", "fcfs"], replications=2, trace=True, workers=1),
        "run": psfm_sim.run(given, replications=2, workers=1, trace=True),
        "transient": psfm_sim.transient(given),
        "exact_cost": psfm_sim.exact_cost(given.replace(preemptive=True)),
        "tune": psfm_sim.tune(given, "threshold", budget=0.1, workers=1),
        "check_policy": psfm_sim.check_policy("fcfs", given),
        "fit": psfm_sim.fit(counts),
        "backtest": psfm_sim.backtest(counts, replications=1),
        "forecast": psfm_sim.forecast(counts, days=2, service_target=0.8),
        "benchmark": psfm_sim.benchmark([given], ["fcfs", "cmu"], replications=2, workers=1),
        "make_env": psfm_sim.make_env(given),
        "tuned_plan": psfm_sim.plan(two_skills(), tune=True, budget=0.5, workers=1),
        "model": psfm_sim.FluidModel(queue.network),
        "solve": psfm_sim.FluidModel(queue.network).solve([4], [3]),
        "directive": psfm_sim.Directive(values=psfm_sim.JobValues(weights=1, tables=[0, 1], shares=1)),
    }


def arguments(name, function):
    """A line for each argument, with its place if it can be given by position, and its default."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        position = f" at {place}" if argument.kind < argument.VAR_POSITIONAL else ""
        default = "" if argument.default is argument.empty else f" = {argument.default!r}"
        yield f"argument {name}({argument.name}){position}{default}"


def json_keys(name, value):
    for item in value if isinstance(value, list) else ():
        yield from json_keys(f"{name}[]", item)
    for key, item in value.items() if isinstance(value, dict) else ():
        if not (isinstance(item, dict) and item):
            yield f"key {name}.{key}"
        yield from json_keys(f"{name}.{key}", item)


def attributes(name, value, shared):
    """The public attributes of a result, and of all that it holds. Only the type is given for the `shared` types."""
    kind = type(value)
    if isinstance(value, pd.DataFrame):
        yield from (f"column {name}[{column}]" for column in value)
    elif kind in (list, tuple, dict):
        for item in value.values() if kind is dict else value:
            yield from attributes(f"{name}[]", item, shared)
    elif shared_type := next((known for known in shared if isinstance(value, known)), None):
        yield f"type {name}: {shared_type.__name__}"
    elif kind.__module__.startswith("psfm_sim."):
        for member in own_members(value):
            yield f"attribute {name}.{member}"
            yield from member_lines(f"{name}.{member}", getattr(value, member), shared)


def own_members(value):
    def is_ours(member):
        owner = next((kind for kind in type(value).__mro__ if member in vars(kind)), type(value))
        return owner.__module__.startswith("psfm_sim.")

    return [member for member in dir(value) if not re.match("_|model_", member) and is_ours(member)]


def member_lines(name, member, shared):
    if not inspect.ismethod(member):
        yield from attributes(name, member, shared)
        return
    yield from arguments(name, member)
    if name.endswith(".to_dict"):
        yield from json_keys(name, member())
    elif name.endswith(("table", ".differences")):
        yield from attributes(f"{name}()", member(), shared)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"flag {name} {spelling} = {option.default}" for spelling in option.opts)


def surface():
    lines = set(flags())
    for name in psfm_sim.__all__:
        public = getattr(psfm_sim, name)
        lines.add(f"name {name}")
        if name != "Network" and not name.endswith("Error"):  # a Network is only ever taken from a scenario
            lines.update(arguments(name, public))
    for method, function in inspect.getmembers(psfm_sim.Policy, inspect.isfunction):
        lines.update([] if method.startswith("_") else arguments(f"Policy.{method}", function))
    for name, result in results().items():
        lines.update(attributes(name, result, [kind for kind in SHARED if not isinstance(result, kind)]))
    return lines


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
