"""Made-up histories, whose true rates are known."""

import numpy as np
import pandas as pd

WEEK = np.array([1.25, 1.05, 1, 0.95, 0.9, 0, 0])
SHAPE = 0.5 + np.sin(np.linspace(0.2, 2.9, 16))
MONDAY = pd.Timestamp("2025-01-06")


def usual(days, size=60, week=WEEK):
    """The counts to expect from a Monday on, by day and half hour."""
    return size * np.outer(np.resize(week, days), SHAPE)


def persistent(days, random, size=0.08, keeps=0.8):
    """A factor for each day, whose logarithm is AR(1)."""
    level = [random.normal(0, size)]
    for shock in random.normal(0, size * np.sqrt(1 - keeps**2), days - 1):
        level.append(keeps * level[-1] + shock)
    return np.exp(level)[:, None]


def counted(random, opens="09:00", **classes):
    """A wide table of Poisson counts from those to expect, without the days that expect none."""
    days, intervals = next(iter(classes.values())).shape
    minutes = 1440 * np.arange(days)[:, None] + 30 * np.arange(intervals)
    times = MONDAY + pd.Timedelta(f"{opens}:00") + pd.to_timedelta(minutes.ravel(), unit="min")
    frame = pd.DataFrame({name: random.poisson(means).ravel() for name, means in classes.items()}, index=times)
    return frame[sum(classes.values()).any(axis=1).repeat(intervals)]


def logged(counts, random, talk=lambda hour: 200):
    """A call log with those counts."""
    stacked = counts.stack()
    starts, queues = (stacked.index.get_level_values(level).repeat(stacked) for level in (0, 1))
    starts = starts + pd.to_timedelta(random.integers(0, 1800, len(starts)), unit="s")
    seconds = np.ceil(random.gamma(3, talk(starts.hour.to_numpy()) / 3, len(starts)))
    return pd.DataFrame({"Call Start": starts, "Queue": queues, "Talk Time (s)": seconds}).sort_values("Call Start")


def by_day(result):
    table = result.table()
    return table.groupby(table["start"].dt.normalize())["mean"].sum().to_numpy()
