"""Each result on matplotlib axes. A drawing function's keyword arguments are the options of that result's `plot`."""

import inspect
from collections.abc import Mapping
from functools import singledispatch
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from psfm_sim.analytic.bounds.best import LowerBound
from psfm_sim.analytic.long_run_cost import ExactCost
from psfm_sim.api.allocate import Allocation
from psfm_sim.api.backtest import Backtest
from psfm_sim.api.benchmark import Benchmark
from psfm_sim.api.fit import Fit
from psfm_sim.api.forecast_result import Forecast, demand_of
from psfm_sim.api.run_result import Report, contents_of
from psfm_sim.api.tune import Tuned
from psfm_sim.common.errors import bad_option, suggest
from psfm_sim.common.option_checks import check_names
from psfm_sim.common.options import Option
from psfm_sim.fluid.transient import Transient
from psfm_sim.model.schema.loading import system_of
from psfm_sim.model.system import System
from psfm_sim.optimise.plan import StaffingPlan
from psfm_sim.report.charts.forecast import draw_forecast
from psfm_sim.report.charts.panels import SHARES, draw_path
from psfm_sim.report.charts.style import INK, house_style
from psfm_sim.report.charts.sweep import draw_sweep
from psfm_sim.report.charts.time_axis import mark_times
from psfm_sim.study import frames
from psfm_sim.study.results import PolicyResult, Simulation, sample_of
from psfm_sim.study.statistics.estimates import Estimate
from psfm_sim.study.sweeps.summary import SweptCells

_PATHS = {
    "queue": "Jobs waiting",
    "entering": "Jobs entering per time unit",
    "service_level": "Answered in time",
    "allocation": "Busy servers",
    "utilisation": "Utilisation",
}
_MOST_NAMED = 14


def plot(result: Any, axes: Axes | None, options: Mapping[str, Any]) -> Axes:
    """Draw on the user's axes in their style, or else on a new figure in ours. Users' names are never read as maths."""
    drawing = _draw.dispatch(type(result))
    check_names(options, list(inspect.signature(drawing).parameters)[2:])
    if axes is None:
        from matplotlib import pyplot

        with house_style():
            return plot(result, pyplot.figure(figsize=(7, 3.8), layout="constrained").subplots(), options)
    if not isinstance(axes, Axes):
        raise bad_option("ax", f"must be one matplotlib Axes, not {type(axes).__name__}")
    with matplotlib.rc_context({"text.parse_math": False}):
        drawing(result, axes, **options)
    return axes


@singledispatch
def _draw(result: Any, axes: Axes) -> None:
    raise TypeError(type(result).__name__)


_draw.register(SweptCells, draw_sweep)


@_draw.register
def _simulation(result: Simulation, axes: Axes, measure: str | None = None, name: str | None = None) -> None:
    has_paths = _periods(result[0]) > 1
    if (measure := measure or ("queue" if has_paths or name else "ranking")) == "ranking":
        _ranking(result, axes)
    else:
        _paths(result.path_table(), system_of(result.scenario), axes, measure, name)


@_draw.register
def _policy_result(result: PolicyResult, axes: Axes, measure: str | None = None, name: str | None = None) -> None:
    if not (measure or name or _periods(result) > 1):
        _intervals(axes, {name: each.service_level for name, each in result.classes.items()}, "Service level", True)
        return
    paths = frames.stacked(frames.paths({result.policy: sample_of(result)}, with_fluid=False))
    _paths(paths, sample_of(result).system, axes, measure or "queue", name)


@_draw.register
def _report(result: Report, axes: Axes, measure: str = "queue", name: str | None = None) -> None:
    if measure == "ranking":
        _ranking(result.simulation, axes)
    else:
        _paths(contents_of(result).paths, system_of(result.simulation.scenario), axes, measure, name)


@_draw.register
def _plan(result: StaffingPlan, axes: Axes) -> None:
    system = system_of(result.scenario)
    edges = system.staffing.edges(system.warm_up, system.horizon)
    if len(edges) == 2:
        _bars(axes, dict(zip(system.pools, system.staffing.at(edges[0]), strict=True)), "Servers on duty")
    else:
        _over_time(axes, system, edges, system.staffing.at(edges[:-1]), system.network.pools, "Servers on duty")


@_draw.register
def _transient(result: Transient, axes: Axes, measure: str = "queue") -> None:
    network = result.scenario.network
    names = {"queue": network.classes, "allocation": network.activities}
    _check("measure", measure, names)
    _over_time(
        axes, system_of(result.scenario), result.edges, getattr(result, measure), names[measure], _PATHS[measure]
    )


@_draw.register
def _fit(result: Fit, axes: Axes) -> None:
    system = system_of(result.scenario)
    path = system.demand.mean_path
    rates = np.diff(path.volume(path.edges), axis=0) / np.diff(path.edges)[:, None]
    _over_time(axes, system, path.edges, rates, system.network.classes, f"Mean arrivals per {system.time_unit}")


@_draw.register
def _forecast(result: Forecast, axes: Axes, by: str = "day") -> None:
    _check("by", by, ("day", "interval"))
    draw_forecast(axes, demand_of(result), by_interval=by == "interval")


@_draw.register
def _backtest(result: Backtest, axes: Axes, measure: str = "cost") -> None:
    ours = result.differences["erlang-c"]
    _check("measure", measure, next(iter(ours.values())))
    label = f"{measure.replace('_', ' ').capitalize()} less Erlang C's, paired by day"
    _intervals(
        axes, {method: own[measure] for method, own in ours.items()}, label, measure in ("service_level", "abandonment")
    )
    axes.axvline(0, color=INK, linewidth=0.8)


@_draw.register
def _benchmark(result: Benchmark, axes: Axes) -> None:
    """Draw each cost as a share above the best known or, for a case that has none, above its cheapest policy."""
    policies = [score.policy for score in result.cases[0].results]
    scales = np.abs(
        [case.best_known or min(each.cost_rate.mean for each in case.results) or np.nan for case in result.cases]
    )
    for place, policy in enumerate(policies):
        means, widths = np.transpose([[*vars(case.results[place].cost_rate).values()] for case in result.cases])
        rows = np.arange(len(scales)) + 0.6 * ((place + 0.5) / len(policies) - 0.5)
        axes.errorbar(means / scales - 1, rows, xerr=widths / scales, fmt="o", markersize=4, label=policy)
    axes.axvline(0, color=INK, linewidth=0.8)
    is_known = all(case.best_known for case in result.cases)
    _name_rows(
        axes,
        [case.name for case in result.cases],
        "Cost above the best known" + " or the cheapest here" * (not is_known),
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()


@_draw.register
def _tuned(result: Tuned, axes: Axes) -> None:
    _intervals(axes, {"As it was": result.cost_before, "Tuned": result.cost_after}, "Operating cost")


@_draw.register
def _allocation(result: Allocation, axes: Axes) -> None:
    _bars(axes, result.allocation, "Busy servers in the fluid model")


@_draw.register
def _exact_cost(result: ExactCost, axes: Axes) -> None:
    _bars(axes, result.queue, "Mean jobs waiting")


@_draw.register
def _lower_bound(result: LowerBound, axes: Axes) -> None:
    """Draw a level line, to go beside a plot of operating costs."""
    axes.axhline(result.operating_cost, color=INK, linestyle=":", label="lower bound")
    axes.legend()


def _periods(result: PolicyResult) -> int:
    sample = sample_of(result)
    return sample.by_period["length"].shape[1] - sample.system.drain


def _ranking(simulation: Simulation, axes: Axes) -> None:
    best = simulation.ranking[0]
    if len(simulation.results) == 1:
        _intervals(axes, {best.policy: best.cost}, "Cost")
        return
    extras = {each.policy: simulation.difference(each, best).cost for each in simulation.ranking}
    _intervals(axes, extras, f"Cost above {best.policy}, paired")


def _paths(paths: pd.DataFrame, system: System, axes: Axes, measure: str, name: str | None) -> None:
    """Draw one measure over time, by default for the class, activity or pool that has most of it."""
    _check("measure", measure, [*_PATHS, "ranking"])
    rows = paths[paths["measure"] == measure]
    sizes = rows.groupby("name", sort=False)["mean"].mean().fillna(0)
    _check("name", name := name or (sizes.idxmin() if measure == "service_level" else sizes.idxmax()), sizes.index)
    rows = rows[rows["name"] == name]
    if rows["start"].nunique() == 1:  # A single period is drawn level from its start to its end.
        rows = pd.concat([rows.assign(end=rows["start"]), rows.assign(start=rows["end"])])
        axes.set_title(f"One period; simulate with {Option('periods')} to see it change", loc="right", fontsize="small")
    draw_path(axes, rows, is_share=measure in SHARES)
    mark_times(axes, system, 8)
    axes.set_ylabel(f"{_PATHS[measure]}: {name}")
    axes.legend()


def _over_time(axes: Axes, system: System, edges: Any, values: Any, names: tuple[str, ...], label: str) -> None:
    for name, column in zip(names, values.T, strict=True):
        axes.stairs(column.round(6), edges, baseline=None, linewidth=1.3, zorder=2, label=name)
    mark_times(axes, system, 8)
    axes.set(ylabel=label, ylim=(0, None))
    if len(names) <= _MOST_NAMED:
        axes.legend()


def _intervals(axes: Axes, figures: Mapping[str, Estimate], label: str, are_shares: bool = False) -> None:
    means, widths = np.transpose([(each.mean, each.half_width) for each in figures.values()])
    axes.errorbar(means, range(len(means)), xerr=widths, fmt="o", capsize=3)
    _name_rows(axes, list(figures), f"{label} (95% intervals)")
    if are_shares:
        axes.xaxis.set_major_formatter(PercentFormatter(1))


def _bars(axes: Axes, figures: Mapping[str, float], label: str) -> None:
    axes.barh(range(len(figures)), list(figures.values()), 0.6, zorder=2)
    _name_rows(axes, list(figures), label)


def _name_rows(axes: Axes, names: list[str], label: str) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel=label, ylim=(len(names) - 0.5, -0.5))


def _check(option: str, value: Any, choices: Any) -> None:
    if value not in list(choices):
        raise bad_option(option, f"cannot be {value!r}; {suggest(str(value), choices)}")
