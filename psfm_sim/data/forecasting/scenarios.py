"""A forecast as a scenario: the fitted network, with dates, opening hours and the distribution of demand."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.fitting.fit import FittedNetwork
from psfm_sim.data.forecasting.demand import DemandForecast
from psfm_sim.data.history.calendar import clock_text, date_of
from psfm_sim.data.tables.stamps import DAY

STAFFING_MINUTES = 30


def scenario_table(
    demand: DemandForecast, network: FittedNetwork, factors: Floats | None, notes: list[str]
) -> dict[str, Any]:
    """Return the scenario's table before any what-if. `factors` scale the handling times, by interval and class.

    A what-if later multiplies every rate, so the part of a day that has passed is divided by its factor here.
    """
    paths = demand.paths / demand.scale
    table: dict[str, Any] = {"name": f"{Path(demand.history.sources[0]).stem}, from {date_of(demand.days[0])}"}
    table |= tomllib.loads("\n".join(network.text.lines))
    table |= _dated_keys(demand.days, demand.grid.edges, paths, factors, demand.history.classes)
    return table | {"notes": [_origin(demand), *notes]}


def _origin(demand: DemandForecast) -> str:
    days, odd = demand.grid.days, ", ".join(str(date_of(each.day)) for each in demand.forecaster.odd)
    source = f"Forecast from the {len(days):,} days from {date_of(days[0])} to {date_of(days[-1])}"
    return source + f", without the odd days {odd}" * bool(odd) + "."


def _dated_keys(days: Ints, edges: Floats, paths: Floats, factors: Floats | None, classes: list[str]) -> dict[str, Any]:
    """Return the scenario keys that a forecast sets.

    `paths` hold expected arrivals, by path, day, interval and class.
    """
    origin = edges[0] if edges[-1] > DAY else 0  # a working day that runs through midnight is kept whole
    starts = (DAY * np.arange(len(days))[:, None] + edges - origin) / 60
    rates = np.pad(paths / (np.diff(edges) / 60)[:, None], ((0, 0), (0, 0), (0, 1), (0, 0)))
    demand: dict[str, Any] = {"kind": "days", "days": [_profile(starts, path, classes, "rates", 0) for path in rates]}
    if factors is not None:
        every_day = np.tile(np.vstack([factors, factors[-1]]), (len(days), 1, 1))
        demand["work"] = _profile(starts, every_day, classes, "factors", 1)
    interval = max(STAFFING_MINUTES, float(np.diff(edges).max()) / 60 * (np.diff(edges).max() <= 3600))
    return {
        "clock": f"{date_of(days[0])} {clock_text(origin)}",
        "horizon": 1440 * len(days),
        "repeats": True,
        "plan": {"interval": interval, "lag": True, "meet_targets": True, "policy": "fcfs"}
        | _opening_hours(days, edges, paths),
        "demand": demand,
    }


def one_day(edges: Floats, paths: Floats, classes: list[str]) -> dict[str, Any]:
    """Return the [demand] table for one day of a fitted scenario, from arrivals by path, interval and class."""
    starts, rates = (edges[None, :-1] - edges[0]) / 60, paths / (np.diff(edges) / 60)[:, None]
    return {"kind": "days", "days": [_profile(starts, path, classes, "rates", 0) for path in rates]}


def day_of_work(edges: Floats, factors: Floats, classes: list[str]) -> dict[str, Any]:
    """Return the `work` of that table, from factors on the handling times by interval and class."""
    return _profile((edges[None, :-1] - edges[0]) / 60, factors, classes, "factors", 1)


def _profile(starts: Floats, values: Floats, classes: list[str], key: str, before: float) -> dict[str, Any]:
    """Return a step function's table from values by day, start and class, without the times when nothing changes."""
    times, values = np.append(0, starts), np.vstack([np.full(len(classes), before), values.reshape(-1, len(classes))])
    lasting = np.diff(times, append=1440 * len(starts)) > 1e-9
    times, values = times[lasting], _rounded(values[lasting])
    changes = np.append(True, np.diff(values, axis=0).any(axis=1))
    columns = zip(classes, values[changes].T.tolist(), strict=True)
    return {"times": times[changes].round(6).tolist(), key: {name: own for name, own in columns if any(own)}}


def _rounded(values: Floats) -> Floats:
    """Round to four significant digits."""
    scale = 10.0 ** (3 - np.floor(np.log10(np.clip(values, 1e-9, 1e3))))
    return np.round(values * scale) / scale


def _opening_hours(days: Ints, edges: Floats, paths: Floats) -> dict[str, list[str]]:
    """Return the plan's `open` key, or nothing if the centre never closes or never opens."""
    live = paths.sum(axis=(0, 3)) > 0
    if not live.any() or (live.all() and np.ptp(edges) >= DAY):
        return {}
    spans = []
    for day, own in zip(days, live, strict=True):
        for first, last in edges[np.flatnonzero(np.diff(own, prepend=False, append=False))].reshape(-1, 2):
            spans.append(f"{date_of(day + first // DAY)} {clock_text(first)}-{clock_text(last)}")
    return {"open": spans}
