"""Forecasts of daily totals up to a year ahead, on three long histories, against MSTL and last week repeated.

Each series has 27 weekly origins: those of its published test for the ambulance series, and for the others the last
that leave a whole year to forecast. A full run needs the extra `experiments`, for statsforecast's MSTL.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from psfm_sim import forecast

from _common import Run

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "long-histories"
if not DATA.exists():
    sys.exit("The real data is not in ../shared/data, so there is nothing to forecast.")

run = Run(__file__)
HORIZONS = run.size([7, 28, 84, 365], [7])
AHEAD = HORIZONS[-1]
PROPHET = {7: 2.99, 28: 3.09, 84: 3.29, 365: 4.23}  # published by T. Monks and others, for the ambulance series
Method = Callable[[pd.Series], pd.DataFrame]


def ours(past: pd.Series, holidays: str | None) -> pd.DataFrame:
    days = forecast(past.rename_axis("date").rename("calls").reset_index(), days=AHEAD, holidays=holidays).day_table()
    return days.dropna()[["mean", "low", "high"]]


def last_week(past: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"mean": np.resize(past.to_numpy()[-7:], AHEAD)})


def mstl(past: pd.Series, *, logarithms: bool, trend: str) -> pd.DataFrame:
    """The yearly season needs two whole years."""
    from statsforecast.models import MSTL, AutoETS

    values = np.log1p(past.to_numpy(float)) if logarithms else past.to_numpy(float)
    model = MSTL([7, 365][: 1 + (len(past) > 730)], trend_forecaster=AutoETS(model=trend))
    found = model.forecast(values, AHEAD, level=[80])
    frame = pd.DataFrame({"mean": found["mean"], "low": found["lo-80"], "high": found["hi-80"]})
    return np.expm1(frame) if logarithms else frame


def histories() -> dict[str, tuple[pd.Series, str | None]]:
    ambulance = pd.read_csv(DATA / "ambulance-daily.csv", index_col=0, parse_dates=True).calls
    hospital = pd.read_csv(DATA / "hospital-hourly.csv.gz", index_col=0, parse_dates=True).tz_localize(None)
    seasonal = pd.read_csv(DATA / "seasonal-daily.csv", sep=";", index_col=0, parse_dates=True, dayfirst=True).calls
    return {
        "ambulance": (ambulance, "GB-ENG"),
        "hospital": (hospital.n_attendance.resample("D").sum(), "GB-WLS"),
        "seasonal": (seasonal, None),
    }


def origins(name: str, series: pd.Series) -> pd.DatetimeIndex:
    if name == "ambulance":
        return pd.date_range("2017-07-01", periods=27, freq="7D")
    return pd.date_range(end=series.index[-365], periods=27, freq="7D")


def scored(series: pd.Series, origin: pd.Timestamp, method: Method) -> list[dict[str, float]]:
    found = method(series[series.index < origin]).reindex(columns=["mean", "low", "high"])
    (mean, low, high), actual = found.to_numpy().T, series[origin:].to_numpy()[:AHEAD]
    errors = 200 * np.abs(mean - actual) / np.maximum(np.abs(mean) + actual, 1e-9)
    inside = np.where(np.isnan(low), np.nan, 100 * ((low <= actual) & (actual <= high)))
    return [{"days": days, "smape": errors[:days].mean(), "coverage": inside[:days].mean()} for days in HORIZONS]


forms = {(logarithms, trend) for logarithms in (False, True) for trend in ("ZZN", "ANN")}
rivals = [("MSTL", partial(mstl, logarithms=logarithms, trend=trend)) for logarithms, trend in sorted(forms)]
rows = [
    {"series": name, "method": label, "form": form, **row}
    for name, (series, place) in histories().items()
    for form, (label, method) in enumerate(
        [("forecast", partial(ours, holidays=place)), ("last week repeated", last_week), *run.size(rivals, [])]
    )
    for origin in origins(name, series)[: run.size(None, 1)]
    for row in scored(series, origin, method)
]
means = pd.DataFrame(rows).groupby(["series", "method", "days", "form"], sort=False).mean().reset_index()
table = means.loc[means.groupby(["series", "method", "days"], sort=False).smape.idxmin()].drop(columns="form")

with run.chart(table, 2, 3, size=(11, 5.6), sharex=True) as panels:
    for column, (name, own) in enumerate(table.groupby("series", sort=False)):
        errors, coverage = panels[column], panels[3 + column]
        for label, part in own.groupby("method", sort=False):
            errors.plot(part.days, part.smape, "o-", label=label)
            coverage.plot(part.days, part.coverage, "o-")
        errors.set(title=name.capitalize(), ylabel="sMAPE (%)", ylim=0)
        coverage.axhspan(75, 85, color="0.9", zorder=0)
        coverage.set(xscale="log", xlabel="Over days 1 to", ylabel="In the 80% band (%)", ylim=(50, 100))
        coverage.set_xticks(HORIZONS, map(str, HORIZONS))
    panels[0].plot(list(PROPHET), list(PROPHET.values()), "s--", color="0.4", label="Prophet (published)")
    panels[0].legend(loc="lower right")
