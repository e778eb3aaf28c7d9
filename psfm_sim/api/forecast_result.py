"""The result of `forecast`: its tables, its scenario, and the files that it is saved as."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from psfm_sim.common import formats, spreadsheet
from psfm_sim.common.arrays import Floats
from psfm_sim.common.display import Plotted
from psfm_sim.common.errors import InputError
from psfm_sim.common.files import check_output, write_together
from psfm_sim.common.notices import Notice
from psfm_sim.common.threads import on_one_thread
from psfm_sim.data.fitting.fit import FittedNetwork
from psfm_sim.data.fitting.handling import handling_factors
from psfm_sim.data.forecasting.accuracy import Accuracy, past_accuracy
from psfm_sim.data.forecasting.demand import DemandForecast
from psfm_sim.data.forecasting.outturn import Score
from psfm_sim.data.forecasting.scenarios import scenario_table
from psfm_sim.data.history.calendar import date_of
from psfm_sim.data.tables.stamps import DAY
from psfm_sim.model.schema.adjustments import Adjustments
from psfm_sim.model.schema.document import system_from
from psfm_sim.model.schema.scenario import Scenario

PICTURES = (".png", ".svg")
_DAYS_SHOWN = 14
_FORMATS = {
    "start": "yyyy-mm-dd hh:mm",
    "mean": "#,##0.0",
    "low": "#,##0",
    "high": "#,##0",
    "handling_seconds": "#,##0",
}


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Plotted):
    """The arrivals of each class in each interval of some dates.

    Attributes:
        odd_days: The days of the history that were left out as outliers, each with its `date`, `arrivals`, `expected`
            and `reason`.
        notices: The warnings, notes and assumptions, each with the options that remedy it.
        score: The errors of the saved forecast that was given to score, or None. It has `overall`, `days` by date and
            `classes` by name, each with its `forecast`, `actual`, `bias`, `wape` and `coverage`.
    """

    odd_days: tuple[dict[str, Any], ...]
    notices: tuple[Notice, ...]
    _demand: DemandForecast = field(repr=False)
    _network: FittedNetwork = field(repr=False)
    _scenario_notes: list[str] = field(repr=False)
    _adjustments: Adjustments = field(repr=False)
    score: Score | None = None
    _scored: str | PathLike[str] | None = field(default=None, repr=False)

    @property
    def assumed(self) -> tuple[str, ...]:
        """The messages of the assumptions: what the files could not show, each with the option that sets it."""
        return tuple(notice.message for notice in self.notices if notice.severity == "assumption")

    @property
    def notes(self) -> tuple[str, ...]:
        """The messages of all the other notices."""
        return tuple(notice.message for notice in self.notices if notice.severity != "assumption")

    @cached_property
    def scenario(self) -> Scenario:
        """The fitted network on those dates, ready for `run`."""
        table = scenario_table(self._demand, self._network, self._handling_factors, self._scenario_notes)
        return Scenario(self._adjustments.applied_to(system_from(table, "the forecast")))

    @cached_property
    @on_one_thread
    def accuracy(self) -> tuple[Accuracy, ...]:
        """The errors on the history's latest days, a day ahead and as far as this forecast. Empty if it is short."""
        demand = self._demand
        return tuple(past_accuracy(demand.grid, demand.forecaster.user_calendar, len(demand.days)))

    def table(self) -> pd.DataFrame:
        """Return a row for each interval and class. `low` to `high` is the 80% prediction interval of the count."""
        demand, adjustments = self._demand, self._adjustments
        seconds = (DAY * demand.days[:, None] + demand.grid.edges[:-1]).round().astype("M8[s]")
        classes, figures = demand.history.classes, demand.counts()
        means = np.array([found.mean_service_seconds for found in self._network.classes.values()])
        factors = 1 if self._handling_factors is None else self._handling_factors
        handling = np.broadcast_to(means * factors, figures[0].shape) * (adjustments.scale_handling or 1)
        columns = zip(("mean", "low", "high", "handling_seconds"), (*figures, handling), strict=True)
        return pd.DataFrame(
            {"start": seconds.repeat(len(classes)), "class": np.tile(np.array(classes, object), seconds.size)}
            | {name: values.ravel().round(4) for name, values in columns}
        )

    def day_table(self) -> pd.DataFrame:
        """Return each date's `mean`, `low` and `high` over all classes, after the history's last daily totals."""
        demand = self._demand
        past = demand.grid.on(demand.grid.days > demand.grid.days[-1] - _DAYS_SHOWN)
        mean, low, high = demand.day_counts()
        before = pd.DataFrame({"date": map(date_of, past.days), "mean": past.counts.sum(axis=(1, 2))})
        after = pd.DataFrame({"date": map(date_of, demand.days), "mean": mean, "low": low, "high": high})
        return pd.concat([before, after], ignore_index=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as in the JSON of `psfm forecast`."""
        return {
            "intervals": _with_iso_times(self.table()).to_dict("records"),
            "accuracy": [vars(each) for each in self.accuracy],
            "odd_days": list(self.odd_days),
            "assumed": list(self.assumed),
            "notes": list(self.notes),
            "score": self.score.to_dict() if self.score else None,
        }

    def save(self, *paths: str | PathLike[str]) -> None:
        """Write a scenario (.toml), table (.csv, .xlsx) or chart (.png, .svg) to each path. If one fails, all do."""
        history = self._demand.history
        for path in paths:
            check_forecast_output(
                path, [*history.sources, history.options.shape, self._adjustments.shifts, self._scored]
            )
        write_together({Path(path): self._contents(Path(path).suffix.lower()) for path in paths})

    @cached_property
    def _handling_factors(self) -> Floats | None:
        return handling_factors(self._network.history, self._demand.grid.edges)

    def _contents(self, suffix: str) -> str | bytes:
        if suffix in PICTURES:
            from psfm_sim.report.charts.forecast import forecast_picture

            return forecast_picture(self._demand, suffix[1:])
        if suffix == ".toml":
            return formats.toml_text(self.scenario.to_dict())
        if suffix == ".xlsx":
            return spreadsheet.workbook({"Forecast": self.table()}, _FORMATS)
        return formats.csv_text(_with_iso_times(self.table()))


def demand_of(result: Forecast) -> DemandForecast:
    """Return the model behind a forecast."""
    return result._demand  # noqa: SLF001 - the views draw more of a forecast than is public


def check_forecast_output(path: str | PathLike[str], inputs: Sequence[str | PathLike[str] | None]) -> None:
    """Refuse a path whose suffix is not one that a forecast is saved as, or that is one of the inputs."""
    if Path(path).suffix.lower() not in (".toml", ".csv", ".xlsx", *PICTURES):
        raise InputError(f"{path}: a forecast is saved as .toml, .csv, .xlsx, .png or .svg; name one of those")
    check_output(path, filter(None, inputs))


def _with_iso_times(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(start=table["start"].dt.strftime("%Y-%m-%dT%H:%M:%S"))
