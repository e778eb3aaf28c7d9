"""Spreading rows that have a date, but no time of day, over the hours."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Floats
from psfm_sim.data.history.calendar import hours_in
from psfm_sim.data.options import FitOptions
from psfm_sim.data.tables.stamps import DAY

USUAL_HOURS = "09:00-17:00"


class Shape(NamedTuple):
    """An intraday profile: the usual arrivals between `edges`, in total and for each class that has its own."""

    edges: Floats
    whole: Floats
    by_class: dict[str, Floats]


def even_shape(options: FitOptions) -> Shape:
    opening, closing = hours_in(options.hours or USUAL_HOURS)
    intervals = max(round((closing - opening) / (60 * options.interval)), 1) if options.interval else 1
    return Shape(np.linspace(opening, closing, min(intervals, 1440) + 1), np.ones(min(intervals, 1440)), {})


def spread_over_day(rows: pd.DataFrame, shape: Shape) -> tuple[pd.DataFrame, float | None]:
    """Return the rows with times of day that follow the profile and, for counts, the length of their intervals."""
    own = [shape.by_class.get(name, shape.whole) for name in rows["job_class"].cat.categories]
    shares = np.array([usual / usual.sum() for usual in own])
    job_class = rows["job_class"].cat.codes.to_numpy()
    if "step" not in rows:
        return _at_quantiles(rows, shape.edges, shares), None
    share = shares[job_class].ravel()
    parts = rows.loc[rows.index.repeat(shares.shape[1])].reset_index(drop=True)
    for name in ("count", "abandoned", "served", "wait"):
        parts[name] *= share
    parts["time"] = parts["entered"] = parts["day"] * DAY + np.tile(shape.edges[:-1], len(rows))
    return parts, float(shape.edges[1] - shape.edges[0])


def _at_quantiles(rows: pd.DataFrame, edges: Floats, shares: Floats) -> pd.DataFrame:
    """Place each day's contacts at evenly spaced quantiles of their class's profile."""
    groups = rows.groupby(["day", "job_class"], observed=True)["count"]
    # Each day's quantiles have a different offset, so that days with few rows do not all put them at noon.
    quantile = ((groups.cumcount() + rows["day"] * 0.6180339887498949 % 1) / groups.transform("size")).to_numpy()
    clock, job_class = np.zeros(len(rows)), rows["job_class"].cat.codes.to_numpy()
    for index, own in enumerate(shares):
        clock[job_class == index] = np.interp(quantile[job_class == index], np.append(0, own.cumsum()), edges)
    times = rows["day"] * DAY + clock
    return rows.assign(time=times, entered=times)
