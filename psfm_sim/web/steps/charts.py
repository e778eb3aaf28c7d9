"""The page's charts, as the plain data that plotly.js draws."""

import datetime
import html
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from psfm_sim.api.forecast_result import Forecast, demand_of
from psfm_sim.common.arrays import Floats
from psfm_sim.model.calendar import time_of_day
from psfm_sim.model.system import System
from psfm_sim.report.charts.style import INK, MUTED, colour
from psfm_sim.report.interval_tables import IntervalTables
from psfm_sim.report.roster import heat_map
from psfm_sim.web.steps.blocks import Block

Trace = dict[str, Any]
_A_MONDAY = datetime.date(2024, 1, 1)  # for a scenario whose clock has no date
_HALF_A_DAY = 43_200_000  # milliseconds
_HISTORY_SHOWN, _MOST_SERIES = 91, 6


def daily_forecast(found: Forecast) -> Block:
    grid, days = demand_of(found).grid, found.day_table().dropna()
    past = grid.on(grid.days > grid.days[-1] - _HISTORY_SHOWN)
    dates, ahead = past.days.astype("M8[D]").astype(str).tolist(), [str(date) for date in days["date"]]
    band = {"type": "data", "symmetric": False, "color": INK, "thickness": 1.2, "width": 2}
    band |= {"array": _numbers(days["high"] - days["mean"]), "arrayminus": _numbers(days["mean"] - days["low"])}
    traces = [
        _bars("History", dates, past.counts.sum(axis=(1, 2)).round(), MUTED),
        _bars("Forecast, with its 80% band", ahead, days["mean"].round(), colour(0)) | {"error_y": band},
    ]
    return _chart("Arrivals by day", traces, {"xaxis": {"hoverformat": "%a %d %b %Y"}, "barmode": "overlay"})


def interval_forecast(found: Forecast) -> Block:
    """Return a chart of the largest classes. A row with no figures after each day keeps the lines from joining."""
    table, traces = found.table(), []
    for place, name in enumerate(table.groupby("class")["mean"].sum().nlargest(_MOST_SERIES).index):
        own = table[table["class"] == name].set_index("start")
        own = own.asfreq(own.index.to_series().diff().min()) if len(own) > 1 else own
        times = own.index.astype(str).tolist()
        traces += [
            *_band(times, own["low"], own["high"], colour(place)),
            _line(name, times, own["mean"], colour(place)),
        ]
        traces[-1] |= _with_range(own["low"], own["high"], ",.0f")
    return _chart("Arrivals in each interval, with the 80% band", traces, {"xaxis": {"hoverformat": "%a %d %b %H:%M"}})


def plan_over_time(intervals: IntervalTables, rows: slice, title: str) -> Block:
    """Return the calls, the heads and the service level in these intervals, one above the other."""
    table = intervals.overall[rows]
    times, axis = _times(intervals.system, table["start"].to_numpy())
    traces = [
        *_band(times, table["low"], table["high"], MUTED),
        _line("Calls", times, table["calls"], INK) | _with_range(table["low"], table["high"], ",.0f"),
        _line("Scheduled heads", times, table["scheduled"], colour(0)) | {"yaxis": "y2", "fill": "tozeroy"},
        _line("Required heads", times, table["required"], colour(1)) | {"yaxis": "y2"},
    ]
    for place, (channel, own) in enumerate(zip(intervals.channels[:_MOST_SERIES], intervals.by_channel, strict=False)):
        name = f"Service level, {channel.name}" if intervals.channels[1:] else "Service level"
        level = own["service_level"].where(own["calls"] > 0)[rows], own["service_level_half_width"][rows]
        traces += [trace | {"yaxis": "y3"} for trace in _share(name, times, *level, colour(2 + place))]
    panels = {
        "yaxis": {"domain": [0.71, 1], "title": {"text": "Calls"}, "rangemode": "tozero"},
        "yaxis2": {"domain": [0.36, 0.65], "title": {"text": "Heads"}, "rangemode": "tozero"},
        "yaxis3": {"domain": [0, 0.3], "title": {"text": "In time"}, "tickformat": ".0%", "range": [0, 1.03]},
    }
    return _chart(title, traces, panels | {"xaxis": axis | {"anchor": "y3"}, "hoversubplots": "axis", "height": 480})


def heat_maps(intervals: IntervalTables, state: str) -> Iterator[Block]:
    for heat in heat_map.heat_maps(intervals):
        low, high = heat_map.colour_limits([heat])
        trace = {
            "type": "heatmap",
            "x": [time_of_day(minutes) for minutes in heat.minutes],
            "y": heat.days,
            "z": [_numbers(row.round(1)) for row in heat.over],
            "colorscale": [[0, colour(1)], [low / (low - high), "#f6f6f6"], [1, colour(0)]],
            "hovertemplate": "%{y} %{x}: %{z:+} heads<extra></extra>",
            "colorbar": {"thickness": 10, "outlinewidth": 0, "tickformat": "+"},
        } | {"zmin": low, "zmax": high, "xgap": 1, "ygap": 1, "hoverongaps": False}
        axes = {"type": "category", "showgrid": False}
        layout = {"xaxis": axes | {"nticks": 13}, "yaxis": axes | {"autorange": "reversed"}, "hovermode": "closest"}
        yield _chart(f"Heads over and under{heat.of}{state}", [trace], layout | {"height": 90 + 26 * len(heat.days)})


def side_by_side(before: IntervalTables, after: IntervalTables) -> Iterator[Block]:
    """Yield each channel's service level in each interval, before and after a change."""
    times, axis = _times(after.system, after.edges[:-1])
    for channel in after.channels[:_MOST_SERIES]:
        traces = []
        for name, side, shade in (("A: as planned", before, MUTED), ("B: what if", after, colour(0))):
            level = side.service(channel.classes)
            traces += _share(name, times, level["service_level"], level["service_level_half_width"], shade)
        title = "Service level in each interval" + f", {channel.name}" * (len(after.channels) > 1)
        yield _chart(title, traces, {"xaxis": axis, "yaxis": {"tickformat": ".0%", "range": [0, 1.03]}})


def _chart(title: str, traces: list[Trace], layout: dict[str, Any]) -> Block:
    return {"chart": {"title": title, "data": traces, "layout": layout}}


def _times(system: System, times: Floats) -> tuple[list[Any], dict[str, Any]]:
    """Return the times for an axis, and that axis's settings."""
    calendar = system.calendar
    if not calendar.start:
        return _numbers(times), {"title": {"text": f"Time ({system.time_unit}s)"}}
    origin = calendar.origin
    day = np.datetime64(origin.date or _A_MONDAY + datetime.timedelta(origin.weekday or 0))
    stamps = day + np.round(60 * (origin.minutes + times / system.minute)).astype("m8[s]")
    days = "%a %d %b" if origin.date else "%a" if calendar.start.weekday is not None else ""
    ticks = [
        {"dtickrange": [None, _HALF_A_DAY], "value": f"%H:%M\n{days}".strip()},
        {"dtickrange": [_HALF_A_DAY, None], "value": days or "%H:%M"},
    ]
    return stamps.astype(str).tolist(), {"type": "date", "hoverformat": f"{days} %H:%M", "tickformatstops": ticks}


def _numbers(values: ArrayLike) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in np.asarray(values, float).round(4).tolist()]


def _line(name: str, times: list[Any], values: ArrayLike, shade: str) -> Trace:
    look = {"mode": "lines", "line": {"color": shade, "width": 1.5, "shape": "hv"}, "fillcolor": _faint(shade)}
    return {"name": html.escape(name, quote=False), "x": times, "y": _numbers(values)} | look  # plotly reads tags


def _bars(name: str, dates: list[str], values: ArrayLike, shade: str) -> Trace:
    return {"type": "bar", "name": name, "x": dates, "y": _numbers(values), "marker": {"color": shade}}


def _band(times: list[Any], low: ArrayLike, high: ArrayLike, shade: str) -> list[Trace]:
    """Return two unnamed lines with the space between them filled. The band has no height where a figure is missing."""
    hidden = {"line": {"width": 0, "shape": "hv"}, "hoverinfo": "skip", "showlegend": False}
    lower, upper = (_line("", times, np.nan_to_num(np.asarray(edge, float)), shade) | hidden for edge in (low, high))
    return [lower, upper | {"fill": "tonexty"}]


def _with_range(low: ArrayLike, high: ArrayLike, form: str) -> Trace:
    template = f"%{{y:{form}}} (%{{customdata[0]:{form}}} to %{{customdata[1]:{form}}})"
    return {"customdata": list(zip(_numbers(low), _numbers(high), strict=True)), "hovertemplate": template}


def _share(name: str, times: list[Any], mean: ArrayLike, half_width: ArrayLike, shade: str) -> list[Trace]:
    """Return a simulated share with its 95% interval."""
    low, high = (np.clip(np.asarray(mean) + sign * np.asarray(half_width), 0, 1) for sign in (-1, 1))
    return [*_band(times, low, high, shade), _line(name, times, mean, shade) | _with_range(low, high, ".1%")]


def _faint(shade: str) -> str:
    return "rgba({}, {}, {}, 0.22)".format(*bytes.fromhex(shade[1:]))
