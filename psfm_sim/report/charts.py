"""The report's charts over time. Each is a small SVG, so that the page can reflow them."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from psfm_sim.model.scenario import Scenario
from psfm_sim.report.style import INK, MUTED, colour

MOST_PANELS = 18
_DEMAND_PATHS = 200


@dataclass(frozen=True)
class Panel:
    title: str
    image: str  # a data URL


def data_url(figure: Figure) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def path_panels(paths: pd.DataFrame, measure: str, label: str, scenario: Scenario) -> list[Panel]:
    """One panel for each class, activity or pool: each policy with its interval, and the fluid path dashed."""
    rows = paths[paths["measure"] == measure]
    sizes = rows.groupby("name", sort=False)["mean"].mean().fillna(0)
    sizes = sizes[sizes > 0] if measure == "allocation" else sizes
    panels = []
    for name in _largest(list(sizes.index), sizes.to_numpy()):
        figure, axes = _panel(scenario, label)
        for position, (_, line) in enumerate(rows[rows["name"] == name].groupby("policy", sort=False)):
            time, mean, width = (line["start"] + line["end"]) / 2, line["mean"], line["half_width"]
            axes.fill_between(time, mean - width, mean + width, color=colour(position), alpha=0.2, linewidth=0)
            axes.plot(time, mean, color=colour(position))
            if position == 0:
                axes.plot(time, line["fluid"], color=INK, linestyle="--", linewidth=1.1, zorder=3)
                if "transient" in line:
                    axes.plot(time, line["transient"], color=INK, linestyle=":", linewidth=1.3, zorder=3)
        if measure in ("utilisation", "service_level"):
            axes.yaxis.set_major_formatter(PercentFormatter(1))
            axes.set_ylim(0, 1.04)
        else:
            axes.set_ylim(0, axes.get_ylim()[1] * 1.05)
        panels.append(Panel(name, data_url(figure)))
    return panels


def demand_panels(scenario: Scenario) -> list[Panel]:
    """The mean rate of each class that has arrivals from outside, and the band that holds 80% of runs."""
    demand, names = scenario._demand, scenario.network.classes
    time = np.linspace(scenario.warm_up, scenario.horizon, 241)
    generator = np.random.default_rng(0)
    low, high = np.quantile([demand.sample(generator).at(time) for _ in range(_DEMAND_PATHS)], [0.1, 0.9], axis=0)
    mean = demand.mean_path.at(time)
    panels = []
    for name in _largest(names, mean.mean(axis=0)):
        if mean[:, (index := names.index(name))].any():
            figure, axes = _panel(scenario, f"Arrivals per {scenario.time_unit}")
            axes.fill_between(time, low[:, index], high[:, index], color=MUTED, alpha=0.3, linewidth=0)
            axes.plot(time, mean[:, index], color=INK)
            axes.set_ylim(0, max(high[:, index].max(), mean[:, index].max()) * 1.1)
            panels.append(Panel(name, data_url(figure)))
    return panels


def _panel(scenario: Scenario, label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(3.5, 2.1))
    axes = figure.add_axes((0.19, 0.21, 0.76, 0.75))
    axes.set(xlabel=f"Time ({scenario.time_unit}s)", ylabel=label, xlim=(scenario.warm_up, scenario.horizon))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    return figure, axes


def _largest(names: Sequence[str], sizes: np.ndarray) -> list[str]:
    """At most MOST_PANELS of the names, in their own order."""
    return [names[index] for index in np.sort(np.argsort(-sizes, kind="stable")[:MOST_PANELS])]
