"""`tune`: improving a policy's options by simulation, with CMA-ES on common random numbers."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from psfm_sim.control.lookup import files_of, load_policy, parse_reference
from psfm_sim.control.plugins import TUNED_FORMAT
from psfm_sim.control.policy import Policy, Tunable
from psfm_sim.engines.choice import choose_engine
from psfm_sim.engines.replication import Experiment
from psfm_sim.fluid.planning import staffed
from psfm_sim.model.arrays import Floats
from psfm_sim.model.errors import InputError
from psfm_sim.model.files import check_output, write_atomically
from psfm_sim.model.loading import ScenarioLike, load_scenario
from psfm_sim.model.scenario import Scenario
from psfm_sim.study.budget import FRESH, Budget
from psfm_sim.study.estimates import Estimate, mean_of
from psfm_sim.study.progress import progress_bar
from psfm_sim.study.runner import Runner
from psfm_sim.study.sample import Sample
from psfm_sim.study.simulation import check_size, period_edges, require_whole

_GENERATIONS = 30
_POPULATION = 12
_SEARCH, _CHOICE = 0.74, 0.88  # the shares of the budget by which these stages end; the rest measures the gain


@dataclass(frozen=True, eq=False)
class Tuned:
    """A policy's best options, with its operating cost before and after on replications that the search never saw."""

    name: str
    options: dict[str, Any]
    improved: bool
    cost_before: Estimate
    cost_after: Estimate
    gain: Estimate
    generations: int
    replications: int
    scenario: Scenario

    @property
    def policy(self) -> Policy:
        return load_policy(self.name, **self.options)

    def to_dict(self) -> dict[str, Any]:
        """What `psfm tune --json` prints."""
        figures = {name: getattr(self, name).to_dict() for name in ("cost_before", "cost_after", "gain")}
        counts = {"improved": self.improved, "generations": self.generations, "replications": self.replications}
        return {"policy": self.name, "options": self.options, **figures, **counts}

    def save(self, path: str | PathLike[str]) -> None:
        """Write a file that `--policy` and `load_policy` read."""
        check_tuned_output(path, self.scenario.source, self.name)
        name, file, _ = parse_reference(self.name)
        if file:
            name = f"{Path(os.path.relpath(file, Path(path).parent)).as_posix()}:{name}"
        record = {"scenario": self.scenario.name, "cost_before": f"{self.cost_before}", "gain": f"{self.gain}"}
        table = {"format": TUNED_FORMAT, "policy": name, "options": self.options, "tuning": record}
        write_atomically(path, tomli_w.dumps(table))


def check_tuned_output(path: str | PathLike[str], scenario: str, policy: str) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"{path}: a tuned policy's file must end in .toml, so that --policy knows it")
    check_output(path, [scenario, *files_of([policy])])


def tune(
    scenario: ScenarioLike,
    policy: str = "psfm-plus",
    *,
    budget: float = 60,
    seed: int = 0,
    workers: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> Tuned:
    """Search the options that a policy lists in `tunables`. Pools without `servers` are planned first.

    Args:
        scenario: A path, a bundled example's name, or a Scenario.
        policy: A name, `file.py:Class` or a tuned file, with any options to start from.
        budget: About how many seconds to take. A faster machine searches further, so results differ between machines.
        seed, workers, cluster, progress: As for `simulate`.
    """
    from cmaes import CMA

    if not isinstance(policy, str):
        raise InputError("tune builds the policy many times, so give its name or `file.py:Class`, not an object")
    scenario, (name, file, given), first = load_scenario(scenario), parse_reference(policy), load_policy(policy)
    require_whole("seed", seed, 0, 2**64 - 1)
    Budget.check(budget)
    check_size(scenario)
    if not (knobs := first.tunables(scenario.network)):
        raise InputError(f"policy {policy!r} has nothing to tune; try psfm-plus, threshold or queue-ratio")
    scenario = staffed(scenario)
    name, engine = f"{file}:{name}" if file else name, choose_engine("auto", scenario, first, policy)
    base = Experiment(scenario, first, policy, engine, int(seed), period_edges(scenario))
    kind, start = type(first), np.zeros(max(len(knobs), 2))

    with Runner(workers, cluster) as runner, progress_bar(f"Tuning {policy}", 1, progress) as advance:

        def costs(experiment: Experiment, points: Sequence[Floats], numbers: range) -> Floats:
            policies = [kind(**given | _options(knobs, point)) if point.any() else first for point in points]
            tallies = runner.replicate_each([replace(experiment, policy=policy) for policy in policies], numbers)
            clock.record(len(points) * len(numbers) * experiment.scenario.horizon / scenario.horizon)
            return np.array([Sample.collect(experiment.scenario, part).operating_cost() for part in tallies])

        clock = Budget(budget, base, advance)
        search, means = CMA(start, 1.0, seed=int(seed) % 2**32, population_size=_POPULATION), [start]
        while len(means) == 1 or clock.left(_SEARCH) > 0:
            share = clock.affords(_SEARCH, _POPULATION * max(_GENERATIONS + 1 - len(means), 1))
            points = [search.ask() for _ in range(_POPULATION)]
            values = costs(_shortened(base, share), points, clock.fresh(share)).mean(axis=1)
            search.tell(list(zip(points, values, strict=True)))
            means.append(search.mean.copy())
        # The mean wanders with the noise, so its recent average is often better than where it ended.
        finalists = [start, means[-1], np.mean(means[len(means) * 2 // 3 :], axis=0)]
        best = finalists[costs(base, finalists, clock.fresh(clock.affords(_CHOICE, 3))).mean(axis=1).argmin()]
        count = max(math.ceil(clock.affords(1, 2)), 4)
        before, after = costs(base, [start, best], range(FRESH, FRESH + count))
    options = given | (_options(knobs, best) if best.any() else {})
    figures = mean_of(before), mean_of(after), mean_of(before - after)
    return Tuned(name, options, bool(best.any()), *figures, len(means) - 1, count, scenario)


def _options(knobs: Sequence[Tunable], point: Floats) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for knob, move in zip(knobs, np.clip(point, -20, 20).tolist(), strict=False):
        value = knob.start * math.exp(knob.step * move) if knob.multiply else knob.start + knob.step * move
        value = round(max(value, knob.least)) if knob.whole else float(f"{max(value, knob.least):.4g}")
        if knob.key is None:
            options[knob.option] = value
        else:
            options.setdefault(knob.option, {})[knob.key] = value
    return options


def _shortened(experiment: Experiment, share: float) -> Experiment:
    """Part of a replication, if a whole one is too long and nothing in the scenario changes with time."""
    scenario = experiment.scenario
    steady = len(scenario._staffing().times) == 1 and scenario._spec.demand.kind != "trace"
    if share >= 1 or not steady or any(len(path.start) > 1 or path.slope.any() for path in scenario._demand.profiles):
        return experiment
    settling = 200 / scenario.network._removal.sum(axis=0).min()
    horizon = min(scenario.warm_up + max(share * (scenario.horizon - scenario.warm_up), settling), scenario.horizon)
    shorter = scenario.replace(horizon=horizon)
    return replace(experiment, scenario=shorter, edges=period_edges(shorter))
