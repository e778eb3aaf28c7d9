"""`forecast`: from logs or counts to dated demand, as a table, a picture and a scenario to plan."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd

from psfm_sim.common import formats
from psfm_sim.common.errors import InputError
from psfm_sim.common.files import check_output, write_together
from psfm_sim.common.option_checks import between, check_option
from psfm_sim.common.threads import on_one_thread
from psfm_sim.data.fitting.fit import read_history
from psfm_sim.data.forecasting.accuracy import Accuracy, past_accuracy
from psfm_sim.data.forecasting.forecaster import UserCalendar
from psfm_sim.data.forecasting.future import Future
from psfm_sim.data.forecasting.scenarios import DatedScenario
from psfm_sim.data.history.calendar import date_of, day_of
from psfm_sim.data.tables.reading import Source
from psfm_sim.data.tables.stamps import DAY
from psfm_sim.model.schema.adjustments import Adjustments
from psfm_sim.model.schema.document import system_from
from psfm_sim.model.schema.scenario import Scenario

PICTURES = (".png", ".svg")
_MOST_DAYS = 366
_DAYS_SHOWN = 14
_FORMATS = {
    "start": "yyyy-mm-dd hh:mm",
    "mean": "#,##0.0",
    "low": "#,##0",
    "high": "#,##0",
    "handling_seconds": "#,##0",
}


@dataclass(frozen=True, eq=False)
class Forecast:
    """The arrivals of each class in each interval of some dates.

    Attributes:
        odd_days: Those of the history that were left out, each with its `date`, `arrivals`, `expected` and `reason`.
        assumed: What the files could not tell, each with the flag that sets it.
        notes: Anything else that the user should know.
    """

    odd_days: tuple[dict[str, Any], ...]
    assumed: tuple[str, ...]
    notes: tuple[str, ...]
    _future: Future = field(repr=False)
    _dated: DatedScenario = field(repr=False)
    _adjustments: Adjustments = field(repr=False)

    @cached_property
    def scenario(self) -> Scenario:
        """The fitted network on those dates, ready for `run`."""
        table = self._dated.table() | {"notes": [*self._dated.origin(), *self.assumed]}
        return Scenario(self._adjustments.applied_to(system_from(table, "the forecast")))

    @cached_property
    @on_one_thread
    def accuracy(self) -> tuple[Accuracy, ...]:
        """On the latest days of the history, a day ahead and as far as this forecast. Empty if they are too few."""
        future = self._future
        return tuple(past_accuracy(future.grid, future.forecaster.user_calendar, len(future.days)))

    def table(self) -> pd.DataFrame:
        """A row for each interval and class. From `low` to `high` is the 80% band of the count."""
        future, adjustments = self._future, self._adjustments
        seconds = (DAY * future.days[:, None] + future.grid.edges[:-1]).round().astype("M8[s]")
        classes, figures = future.history.classes, future.counts()
        handling = np.broadcast_to(self._dated.handling_seconds(), figures[0].shape) * (adjustments.scale_handling or 1)
        columns = zip(("mean", "low", "high", "handling_seconds"), (*figures, handling), strict=True)
        return pd.DataFrame(
            {"start": seconds.repeat(len(classes)), "class": np.tile(np.array(classes, object), seconds.size)}
            | {name: values.ravel().round(4) for name, values in columns}
        )

    def day_table(self) -> pd.DataFrame:
        """The `mean`, `low` and `high` of each date over all classes. The history's last days lead, with no band."""
        future = self._future
        past = future.grid.on(future.grid.days > future.grid.days[-1] - _DAYS_SHOWN)
        mean, low, high = future.day_counts()
        before = pd.DataFrame({"date": map(date_of, past.days), "mean": past.counts.sum(axis=(1, 2))})
        after = pd.DataFrame({"date": map(date_of, future.days), "mean": mean, "low": low, "high": high})
        return pd.concat([before, after], ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        """What `psfm forecast --json` prints."""
        return {
            "intervals": _with_iso_times(self.table()).to_dict("records"),
            "accuracy": [vars(each) for each in self.accuracy],
            "odd_days": list(self.odd_days),
            "assumed": list(self.assumed),
            "notes": list(self.notes),
        }

    def save(self, *paths: str | PathLike[str]) -> None:
        """Write the scenario (.toml), the table (.csv, .xlsx) or the picture (.png, .svg): all of these, or none."""
        history = self._future.history
        for path in paths:
            check_forecast_output(path, [*history.sources, history.options.shape, self._adjustments.shifts])
        write_together({Path(path): self._contents(Path(path).suffix.lower()) for path in paths})

    def _contents(self, suffix: str) -> str | bytes:
        if suffix in PICTURES:
            from psfm_sim.report.charts.forecast import forecast_picture

            return forecast_picture(self._future, suffix[1:])
        if suffix == ".toml":
            return formats.toml_text(self.scenario.to_dict())
        if suffix == ".xlsx":
            return formats.workbook({"Forecast": self.table()}, _FORMATS)
        return formats.csv_text(_with_iso_times(self.table()))


@on_one_thread
def forecast(
    files: Source | Sequence[Source],
    *,
    start: str | datetime.date | None = None,
    days: int = 7,
    interval: float | None = None,
    holidays: str | None = None,
    closed: str | Sequence[str] = (),
    open: str | Sequence[str] = (),
    **options: Any,
) -> Forecast:
    """Forecast the arrivals of each class, with their uncertainty.

    Args:
        files: As for `fit`.
        start: The first date; by default the one after the history's last. Later rows are not used, unless the history
            ends part-way through this day, the rest of which is then conditioned on them.
        days: How many dates, closed ones included.
        interval: In minutes. By default the file's own, or 30.
        holidays: Countries or regions, such as "US" or "DE-BY", and any other dates, with commas between.
        closed, open: Dates that are so, whatever the history's holidays suggest.
        options: Those of `fit`, and those of `Scenario.adjusted`, such as `service_target=0.8`.
    """
    check_option("days", days, Annotated[int, between(1, _MOST_DAYS)])
    adjustments = Adjustments.of({name: options.pop(name) for name in Adjustments.names() if name in options})
    first = None if start is None else _day(start)
    history = read_history(files, options | {"interval": interval})
    earliest, latest = (int(day) for day in history.rows["day"].agg(["min", "max"]))
    dates = (latest + 1 if first is None else first) + np.arange(days)
    if not earliest < dates[0] <= latest + 2 * _MOST_DAYS:
        span = f"the history runs from {date_of(earliest)} to {date_of(latest)}"
        raise InputError(f"--start must be after the first day, and within two years of the last; {span}")
    user_calendar = UserCalendar.of(
        holidays, _listed(closed), _listed(open), (earliest, int(dates[-1])), history.options
    )
    future = Future.of(history, dates, user_calendar, adjustments.scale_volume or 1)
    dated = DatedScenario.of(future, adjustments.sets_targets)
    odd = [
        {"date": str(date_of(day)), "arrivals": round(arrivals), "expected": round(expected), "reason": reason}
        for day, arrivals, expected, reason in future.forecaster.odd
    ]
    notes = (*history.notes, *dated.network.notes, *dated.remarks, *_on_units(adjustments))
    return Forecast(tuple(odd), tuple(dated.network.text.assumed.values()), notes, future, dated, adjustments)


def check_forecast_output(path: str | PathLike[str], inputs: Sequence[str | PathLike[str] | None]) -> None:
    if Path(path).suffix.lower() not in (".toml", ".csv", ".xlsx", *PICTURES):
        raise InputError(f"{path}: a forecast is saved as .toml, .csv, .xlsx, .png or .svg; name one of those")
    check_output(path, filter(None, inputs))


def _on_units(adjustments: Adjustments) -> list[str]:
    wait = str(adjustments.max_mean_wait)
    return [f"--max-mean-wait {wait} is in minutes. For seconds, write {wait}s."] * wait[-1].isdigit()


def _day(start: str | datetime.date) -> int:
    return day_of(f"{start:%Y-%m-%d}" if isinstance(start, datetime.date) else start, "--start")


def _listed(dates: Any) -> list[str]:
    return [str(each) for each in (dates if isinstance(dates, list | tuple) else [dates]) if each]


def _with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(start=table["start"].dt.strftime("%Y-%m-%dT%H:%M:%S"))
