"""The forecast against simple rivals, rolling a day ahead by the half hour, at a large bank and a small one."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from psfm_sim import forecast

from _common import Run

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
if not DATA.exists():
    sys.exit("The real data is not in ../shared/data, so there is nothing to forecast.")

run = Run(__file__)
MORNING = pd.Timedelta("10h")


def large_bank() -> pd.Series:
    calls = pd.read_csv(DATA / "bank-5min.csv", index_col=0, parse_dates=True).tz_localize(None)["Calls"]
    calls = calls.between_time("07:00", "20:55")
    return calls.groupby(calls.index.floor("30min")).sum()


def small_bank(month: str) -> pd.Series:
    log = pd.read_csv(DATA / "anonymous-bank" / f"{month}.txt", sep=r"\s+", dtype=str, usecols=["date", "vru_entry"])
    times = pd.to_datetime(log.date + " " + log.vru_entry, format="%y%m%d %H:%M:%S").dt.floor("30min")
    whole = pd.date_range(times.min().normalize(), times.max().ceil("D"), freq="30min", inclusive="left")
    return times.value_counts().reindex(whole, fill_value=0).between_time("07:00", "23:30")


def ours(known: pd.Series, day: pd.Timestamp, **options: str) -> pd.DataFrame:
    return forecast(known.to_frame("calls"), start=day, days=1, **options).table().set_index("start")


def mean_of(past: pd.Series, day: pd.Timestamp) -> pd.DataFrame:
    means = past.groupby(past.index - past.index.normalize()).mean()
    return pd.DataFrame({"mean": means.to_numpy()}, index=day + means.index)


def forecasts(calls: pd.Series, day: pd.Timestamp, country: str) -> dict[tuple[str, str], pd.DataFrame]:
    past, so_far = calls[calls.index < day], calls[calls.index < day + MORNING]
    weekday, ahead = mean_of(past[past.index.day_of_week == day.day_of_week], day), ours(past, day)
    ratio = (so_far[day:].sum() + 0.5) / (weekday["mean"][so_far[day:].index].sum() + 0.5)
    whole_day = {
        "mean of all days": mean_of(past, day),
        "weekday means": weekday,
        "forecast": ahead,
        "forecast, with holidays": ours(past, day, holidays=country, open=f"{day:%Y-%m-%d}"),
    }
    rest = {
        "weekday means": weekday,
        "weekday means, rescaled": weekday * ratio,
        "forecast, not updated": ahead,
        "forecast": ours(so_far, day),
    }
    found = {("A day ahead", name): own for name, own in whole_day.items()}
    return found | {("From 10:00", name): own[day + MORNING :] for name, own in rest.items()}


def tested(name: str, calls: pd.Series, places: slice, remembered: str, country: str) -> list[pd.DataFrame]:
    return [
        own.assign(data=name, when=when, method=method, calls=calls)
        for day in calls.index.normalize().unique()[places]
        for (when, method), own in forecasts(calls[day - pd.Timedelta(remembered) :], day, country).items()
    ]


parts = tested("large, last 40 days", large_bank(), np.s_[run.size(-40, -2) :], "999D", "US")
if not run.quick:
    parts += tested("large, 40 before", large_bank(), np.s_[-80:-40], "999D", "US")
    for month in ("february", "march", "july"):
        parts += tested("small, from two weeks", small_bank(month), np.s_[14:], "14D", "IL")
cells = pd.concat(parts).eval("error = abs(mean - calls)")
cells["inside"] = np.where(cells.low.isna() | (cells["mean"] < 1), np.nan, cells.calls.between(cells.low, cells.high))
groups = cells.groupby(["data", "when", "method"], sort=False)
table = pd.DataFrame({"wape": groups.error.sum() / groups.calls.sum(), "coverage": groups.inside.mean()}).reset_index()
with run.chart(table, 2, table.data.nunique(), size=(11, 4.4), sharey="row", sharex="col") as panels:
    pairs = [(when, data) for when in table.when.unique() for data in table.data.unique()]
    for axes, (when, data) in zip(panels, pairs, strict=True):
        own = table[(table.when == when) & (table.data == data)]
        colours = np.where(own.method.str.startswith("forecast"), "C0", "0.7")
        axes.bar_label(axes.barh(own.method, 100 * own.wape, color=colours), fmt="%.2f", padding=2, fontsize=8)
        axes.set(xlabel="WAPE (%)", title=f"{when}: {data}", ylim=(len(own) - 0.5, -0.5))
        axes.margins(x=0.15)
