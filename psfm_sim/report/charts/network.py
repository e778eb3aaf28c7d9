"""A diagram of who serves what."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from psfm_sim.common.arrays import Floats
from psfm_sim.model.network import Network
from psfm_sim.report.charts.style import INK, MUTED, colour

_LONGEST_LABEL = 26


def network_figure(network: Network, busy: Floats, servers: list[str]) -> Figure:
    """Draw classes on the left and pools on the right, with a line for each activity as wide as its `busy` servers."""
    rows = max(len(network.classes), len(network.pools))
    figure = Figure(figsize=(7.5, min(0.34 * rows + 1.1, 40)))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(0, 1), ylim=(rows + 0.2, -0.7))
    axes.axis("off")
    left, right = 0.27, 0.72
    class_y = (np.arange(len(network.classes)) + 0.5) * rows / len(network.classes)
    pool_y = (np.arange(len(network.pools)) + 0.5) * rows / len(network.pools)

    def curve(start: tuple[float, float], end: tuple[float, float], curvature: float, **style: object) -> None:
        axes.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={curvature}", **style))  # type: ignore[arg-type]

    drawn: list[tuple[int, int]] = []
    for activity, share in enumerate(busy / (busy.max() or 1)):
        used = share > 0.002
        style = {"color": colour(0) if used else MUTED, "linestyle": "-" if used else ":", "linewidth": 0.8 + 7 * share}
        for source in np.flatnonzero(network.incidence[:, activity]).tolist():
            for pool in np.flatnonzero(network.capacity_use[:, activity]).tolist():
                curvature = 0.08 * drawn.count((source, pool))  # separates activities that join the same class and pool
                curve((left, class_y[source]), (right, pool_y[pool]), curvature, arrowstyle="-", alpha=0.65, **style)
                drawn.append((source, pool))
    for target, source in np.argwhere(network.routing @ network.incidence.T > 0):
        loop = 0.3 * (source == target)
        ends = (left, class_y[source] - loop), (left, class_y[target] + loop)
        curvature = -0.6 if target >= source else 0.6
        curve(*ends, curvature, arrowstyle="-|>", mutation_scale=12, color=colour(1), shrinkA=5, shrinkB=5, zorder=4)

    axes.scatter([left] * len(class_y), class_y, s=45, color=INK, zorder=5)
    axes.scatter([right] * len(pool_y), pool_y, s=55, color=INK, marker="s", zorder=5)
    axes.text(left - 0.02, -0.3, "Classes", ha="right", va="center", weight="bold")
    axes.text(right + 0.02, -0.3, "Pools (servers)", va="center", weight="bold")
    for name, y in zip(network.classes, class_y, strict=True):
        axes.text(left - 0.02, y, _label(name), ha="right", va="center")
    for name, count, y in zip(network.pools, servers, pool_y, strict=True):
        axes.text(right + 0.02, y, f"{_label(name)} ({count})", va="center")
    return figure


def _label(name: str) -> str:
    name = "".join(character for character in name if character.isprintable())
    return name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…"
