"""A plan over its days: the calls, the heads, and the service that results."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from psfm_sim.common.arrays import Floats
from psfm_sim.report.charts.style import INK, MUTED, colour
from psfm_sim.report.charts.time_axis import mark_times
from psfm_sim.report.interval_tables import IntervalTables


def week_figure(intervals: IntervalTables) -> Figure:
    system, table, edges = intervals.system, intervals.overall, intervals.edges
    figure = Figure(figsize=(11, 6), layout="constrained")
    calls, heads, service = figure.subplots(3, sharex=True)
    _band(calls, edges, table["low"], table["high"], MUTED, "80% band")
    calls.stairs(table["calls"], edges, baseline=None, color=INK, linewidth=1.1, label="expected")
    heads.stairs(table["scheduled"], edges, fill=True, color=colour(0), alpha=0.35, label="scheduled")
    heads.stairs(table["required"], edges, baseline=None, color=INK, linewidth=1, label="required, by itself")
    for place, (name, label) in enumerate((("service_level", "answered in time"), ("occupancy", "occupancy"))):
        mean, width = table[name].where(table["calls"] > 0), table[f"{name}_half_width"]
        _band(service, edges, (mean - width).clip(0, 1), (mean + width).clip(0, 1), colour(2 - place), None)
        service.stairs(mean, edges, baseline=None, color=colour(2 - place), linewidth=1.1, label=label)
    if target := system.targets.service_target:
        service.axhline(target, color=INK, linestyle="--", linewidth=0.8, label="target")
    service.yaxis.set_major_formatter(PercentFormatter(1))
    service.set_yticks(np.linspace(0, 1, 6))
    for axes, label in ((calls, "Calls in an interval"), (heads, "Heads"), (service, "Predicted")):
        axes.set(ylabel=label, ylim=(0, 1.2 * (1 if axes is service else axes.get_ylim()[1])))
        axes.legend(ncols=3, loc="upper right", borderaxespad=0)
    mark_times(service, system, 14)
    return figure


def _band(axes: Axes, edges: Floats, low: pd.Series, high: pd.Series, shade: str, label: str | None) -> None:
    ends = low.to_numpy().repeat(2), high.to_numpy().repeat(2)
    axes.fill_between(edges.repeat(2)[1:-1], *ends, color=shade, alpha=0.3, linewidth=0, label=label)
