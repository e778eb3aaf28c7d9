"""Writing a fitted scenario as a file that a person can read and edit."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from psfm_sim.common.arrays import Floats
from psfm_sim.common.formats import toml_list
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option
from psfm_sim.data.fitting.distributions import FittedDistribution
from psfm_sim.data.fitting.estimates import ClassFit, FittedActivity
from psfm_sim.data.fitting.skills import Pools
from psfm_sim.data.history.calendar import clock_text, date_of
from psfm_sim.data.history.history import Grid, History
from psfm_sim.data.options import FitOptions
from psfm_sim.model.schema.document import FORMAT

_WAGE = 30.0
_SKILL_PREMIUM = 0.02
_ABANDON_MULTIPLE = 4
_MULTIPLE_WITH_TARGETS = 1.5  # so that the targets set the service, and yet no interval or class is given up lightly
_COST_OF_A_BACKLOG = 0.2  # as a share of a wage, for each job that waits and is never abandoned
_HOLDING = "Waiting costs as much as an agent's time, but no more over a job's patience than its abandonment does"
_BACKLOG = f"A job that waits costs {_COST_OF_A_BACKLOG:.0%} as much as an agent's time"


def scenario_text(history: History, grid: Grid, rates: Floats, network: "NetworkText") -> str:
    span = f"{len(grid.days)} days from {date_of(grid.days[0])} to {date_of(grid.days[-1])}"
    head = [
        f"# Fitted by `psfm fit` to {span}.",
        f"format = {FORMAT}",
        f"name = {_value(Path(history.sources[0]).stem)}",
        'time_unit = "minute"',
        f"clock = {_value(clock_text(grid.edges[0]))}  # at time 0",
        f"horizon = {_value(_minutes(grid.edges[-1] - grid.edges[0]))}",
    ]
    return "\n".join([*head, *network.lines, *_demand(grid, rates, history.classes)]) + "\n"


class NetworkText:
    """The classes, pools and activities as `lines` of TOML, and the `assumptions` that they rest on, by topic."""

    def __init__(
        self,
        options: FitOptions,
        classes: dict[str, ClassFit],
        pools: Pools,
        activities: list[FittedActivity],
        most: list[int | None],
        has_targets: bool,
        redial_after: FittedDistribution | None,
    ) -> None:
        self._has_targets, self._redial_after = has_targets, redial_after
        self._options, self._classes, self._pools = options, classes, pools
        self._wage = (options.wage or _WAGE) / 60
        self.lines: list[str] = []
        self.assumptions: dict[str, Notice] = {}
        for (name, found), work in zip(classes.items(), _work_to_finish(classes, activities), strict=True):
            self._add_class(name, found, work)
        for name, skills, servers, people in zip(pools.names, pools.skills, most, pools.people, strict=True):
            self._add_pool(name, skills.sum() - pools.skills.sum(axis=1).min(), servers, people)
        names = [
            list(classes)[activity.job_class] + f" by {pools.names[activity.pool]}" * (len(pools.names) > 1)
            for activity in activities
        ]
        for place, (name, activity) in enumerate(zip(names, activities, strict=True)):
            self._add_activity(name if names.count(name) == 1 else f"{name} {place}", activity)

    def _add(self, key: str, value: Any, assumption: Notice | None = None) -> None:
        comment = ""
        if assumption:
            self.assumptions.setdefault(assumption.topic, assumption)
            comment = f"  # assumed; {assumption.remedies[0]} sets it"
        self.lines.append(f"{key} = {_value(value)}{comment}")

    def _add_class(self, name: str, found: ClassFit, work: float) -> None:
        options = self._options
        self.lines.append(f"\n[classes.{_key(name)}]  # {found.visits:,} jobs, of which {found.abandoned:,} abandoned")
        self._add_patience(found)
        if found.redial_chance and self._redial_after:
            self.lines.append(f"# {found.redials:,} of its arrivals were redials, and are left out of the rates.")
            self._add("redial", {"chance": found.redial_chance, "after": self._redial_after.table})
        if _abandons(found) and options.abandon_cost is not None:
            self._add("abandon_cost", options.abandon_cost)
        elif _abandons(found):
            multiple = _MULTIPLE_WITH_TARGETS if self._has_targets else _ABANDON_MULTIPLE
            reason = f"An abandonment costs {multiple:g} times the wages for the job's work"
            cost = float(f"{multiple * self._wage * work:.2g}")
            self._add("abandon_cost", cost, _assumption("abandon_cost", cost, reason))
        if options.holding_cost is not None:
            self._add("holding_cost", options.holding_cost / 60)
        elif not self._has_targets:
            reason = _HOLDING if _abandons(found) else _BACKLOG
            cost = _holding_cost(self._wage, found, work)
            self._add("holding_cost", cost, _assumption("holding_cost", 60 * cost, reason))

    def _add_patience(self, found: ClassFit) -> None:
        is_assumed = "patience" in found.assumed
        alike = [
            name
            for name, other in self._classes.items()
            if "patience" in other.assumed and _abandons(other) == _abandons(found)
        ]
        listed = ", ".join(alike[:8]) + ", ..." * (len(alike) > 8)
        if _abandons(found):
            reason = f"Patience is {found.mean_patience_seconds:.0f} s, with no timed abandonment in {listed}"
            assumption = _assumption("patience", found.mean_patience_seconds, reason) if is_assumed else None
            self._add("patience", found.mean_patience_seconds / 60, assumption)
            return
        self.lines.append("# With no `patience`, it is never abandoned.")
        if is_assumed:
            remedy = Option("patience")
            message = f"Work is never abandoned in {listed}; set a patience with {remedy}."
            notice = Notice("assumed_no_abandonment", message, "assumption", remedies=[remedy])
            self.assumptions.setdefault(notice.topic, notice)

    def _add_pool(self, name: str, extra_skills: int, most: int | None, people: int | None) -> None:
        self.lines.append(f"\n[pools.{_key(name)}]  # with no `servers`, so planned")
        if self._options.wage:
            self._add("cost", self._wage)
        else:
            premium = f", and {_SKILL_PREMIUM:.0%} more for each extra skill" * (len(self._pools.names) > 1)
            assumption = _assumption("wage", _WAGE, f"Wages are {_WAGE:g} an hour{premium}")
            self._add("cost", _WAGE / 60 * (1 + _SKILL_PREMIUM * extra_skills), assumption)
        if most:
            self.lines.append(f"max_servers = {most}  # from the log; {Option('headcount', 'any')} lifts it")
        if most and self._pools.are_named:
            self.lines.append(f"people = {people}  # who work at most `weekly_hours` each, by default 40")

    def _add_activity(self, name: str, activity: FittedActivity) -> None:
        job_class, found = list(self._classes.items())[activity.job_class]
        self.lines.append(f"\n[activities.{_key(name)}]")
        self._add("class", job_class)
        self._add("pool", self._pools.names[activity.pool])
        if activity.distribution.misfit:
            distances = ", ".join(
                f"{family} {distance:.3f}" for family, distance in activity.distribution.misfit.items()
            )
            self.lines.append(f"# Kolmogorov-Smirnov distances: {distances}")
        reason = f"Handling takes {activity.distribution.mean * 60:.0f} s where the file does not say"
        assumption = _assumption("handling_time", 60 * activity.distribution.mean, reason)
        self._add("service", activity.distribution.table, assumption if "handling_time" in found.assumed else None)
        if activity.routes:  # rounded down, so that they never sum to more than 1
            self._add("next", {name: math.floor(share * 1e6 + 1e-6) / 1e6 for name, share in activity.routes.items()})


def _assumption(option: str, value: float, statement: str) -> Notice:
    """Return the notice that `value`, in the option's own unit, stands in for an option that was not given."""
    message = f"{statement}; set it with {Option(option)}."
    return Notice(f"assumed_{option}", message, "assumption", value, remedies=[Option(option)])


def _holding_cost(wage: float, found: ClassFit, work: float) -> float:
    share = _ABANDON_MULTIPLE * work * 60 / found.mean_patience_seconds if _abandons(found) else _COST_OF_A_BACKLOG
    return float(f"{wage * min(1, share):.2g}")


def _abandons(found: ClassFit) -> bool:
    return found.mean_patience_seconds < math.inf


def _work_to_finish(classes: dict[str, ClassFit], activities: list[FittedActivity]) -> Floats:
    """Return the expected minutes of service that a job of each class needs, including its later stages."""
    onward = np.zeros((len(classes), len(classes)))
    skilled = np.bincount([activity.job_class for activity in activities])
    for activity in activities:
        routes = np.array([activity.routes.get(name, 0) for name in classes])
        onward[activity.job_class] += routes / skilled[activity.job_class]
    own = np.array([found.mean_service_seconds / 60 for found in classes.values()])
    return np.maximum(np.linalg.lstsq(np.eye(len(own)) - onward, own)[0], own) if onward.any() else own


def _demand(grid: Grid, rates: Floats, classes: list[str]) -> list[str]:
    lines = ["\n# A run draws one of these days. Rates are per minute, with the Poisson noise of the counts taken out."]
    lines += ["[demand]", 'kind = "days"']
    times = f"times = {_value([_minutes(edge - grid.edges[0]) for edge in grid.edges[:-1]])}"
    keys = {index: _key(name) for index, name in enumerate(classes) if rates[..., index].any()}
    for day, table in zip(grid.days, rates * 60, strict=True):
        lines += ["\n[[demand.days]]", f'name = "{date_of(day):%a %Y-%m-%d}"', times]
        lines += [
            f"rates.{key} = {toml_list([f'{rate:.4g}' for rate in table[:, k].tolist()])}" for k, key in keys.items()
        ]
    return lines


def _minutes(seconds: float) -> int | float:
    return int(seconds // 60) if seconds % 60 == 0 else float(seconds / 60)


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return toml_list([_value(item) for item in value])
    if isinstance(value, str):
        return tomli_w.dumps({"v": value.encode(errors="replace").decode()})[4:-1]
    return str(value) if isinstance(value, int) else f"{value:.6g}"
