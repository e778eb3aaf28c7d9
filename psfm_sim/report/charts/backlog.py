"""The chart of a backlog over time."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from psfm_sim.model.system import System
from psfm_sim.report.charts.panels import Panel, data_url
from psfm_sim.report.charts.style import INK, colour
from psfm_sim.report.charts.time_axis import mark_times
from psfm_sim.study.backlog import BacklogPath, Backlogs


def backlog_panels(backlogs: Backlogs, system: System) -> list[Panel]:
    return [Panel(path.job_class, data_url(backlog_figure(path, system))) for path in backlogs.paths]


def backlog_figure(path: BacklogPath, system: System) -> Figure:
    """Draw the mean queue and its original jobs with 95% intervals, and mark when it is cleared if most runs do."""
    figure = Figure(figsize=(3.5, 2.1))
    axes = figure.add_axes((0.19, 0.21, 0.76, 0.75))
    for position, (label, line) in enumerate((("all waiting", path.waiting), ("from the start", path.original))):
        mean, low, high = np.array([(point.mean, point.low, point.high) for point in line]).T
        axes.fill_between(path.times, low.clip(0), high, color=colour(position), alpha=0.2, linewidth=0)
        axes.plot(path.times, mean, color=colour(position), label=label)
    if path.cleared.share.mean > 0.5:
        axes.axvline(path.cleared.time.mean, ymax=0.8, color=INK, linestyle=":", linewidth=1.2)
        # The queue falls on the left of the line, so its label goes on the right.
        place = path.cleared.time.mean, 0.45
        axes.annotate("cleared", place, (2, 0), ("data", "axes fraction"), "offset points", rotation=90)
    axes.set_ylabel("Jobs waiting")
    axes.set_ylim(0, axes.get_ylim()[1] * 1.2)
    axes.legend(ncols=2, loc="upper center", borderaxespad=0, handlelength=1, columnspacing=1)
    mark_times(axes, replace(system, warm_up=0), 4)
    return figure
