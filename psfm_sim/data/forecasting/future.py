"""A history's forecast for some dates, with all that a user should know about it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from psfm_sim.common import limits
from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.common.errors import InputError
from psfm_sim.data.forecasting.forecaster import Diary, Forecaster
from psfm_sim.data.forecasting.outlook import Outlook, Today
from psfm_sim.data.history.calendar import clock_text, date_of, weekday_of
from psfm_sim.data.history.history import Grid, History
from psfm_sim.data.tables.stamps import DAY
from psfm_sim.model.calendar import weekdays_text
from psfm_sim.model.demand.counts import band

_MISSED = 8  # arrivals that the rest of a log's last day would have had, for it to count as cut short
_STALE = 14  # days
_PAIRS, _FEWEST_PAIRS = 25, 5  # of paths


@dataclass(frozen=True, eq=False)
class Future:
    """`grid` has the history's days before the first of `days`, and `history` any part of that day too."""

    history: History
    grid: Grid
    days: Ints
    today: Today | None
    forecaster: Forecaster
    outlook: Outlook
    notes: list[str]

    @classmethod
    def of(cls, history: History, days: Ints, diary: Diary) -> Self:
        last = history.rows["day"].max()
        if lacks := history.files[0].lacks & {"date", "year"}:
            mend = "give --year" if "date" not in lacks else "name their column with --column date=NAME"
            raise InputError(f"a forecast needs dates with their year, and these files have none; {mend}")
        grid = _as_far_as_seen(history, days[0])
        is_begun = last == days[0] and grid.days[-1] == last and not grid.seen[-1, -1].any()
        today = Today(grid.counts[-1], grid.seen[-1]) if is_begun else None
        if not is_begun and last >= days[0]:
            history = history.before(days[0])
            grid = _as_far_as_seen(history, days[0])
        grid = grid.on(grid.days < days[0])
        cells = len(days) * grid.counts[0].size
        limits.refuse_above(limits.FORECAST_CELLS, cells, "intervals × classes", "lower --days, or raise --interval")
        forecaster = Forecaster.fitted(grid, diary, days[-1])
        future = cls(history, grid, days, today, forecaster, forecaster.outlook(days, today), [])
        ignored = [f"Rows from {date_of(days[0])} on were not used."] * bool(last >= days[0] and not is_begun)
        return replace(future, notes=[*ignored, *future._on_history(), *future._on_holidays()])

    @cached_property
    def paths(self) -> Floats:
        """Equally likely arrivals to expect, by path, day, interval and class. Fewer paths, if they would be huge."""
        pairs = limits.FORECAST_CELLS // self.outlook.mean.size
        return self.outlook.paths(2 * min(max(pairs, _FEWEST_PAIRS), _PAIRS))

    def counts(self, scale: float) -> tuple[Floats, Floats, Floats]:
        """The mean and the band of each count. An interval that has passed has its own count for all three."""
        mean = scale * self.outlook.mean
        figures = np.array([mean, *band(mean, mean**2 * np.expm1(self.outlook.spread))])
        if self.today:
            figures[:, 0] = np.where(np.isclose(self.today.seen, 1), self.today.counts, figures[:, 0])
        return figures[0], figures[1], figures[2]

    def day_counts(self, scale: float) -> tuple[Floats, Floats, Floats]:
        """The same for each day, over all classes."""
        totals = scale * self.paths.sum(axis=(2, 3))
        return totals.mean(axis=0), *band(totals.mean(axis=0), totals.var(axis=0))

    def _on_history(self) -> Iterator[str]:
        grid, kinds = self.grid, self.forecaster.model.almanac.kinds
        if self.today:
            until = clock_text(grid.edges[np.flatnonzero(self.today.seen.any(axis=1))[-1] + 1])
            yield f"The history goes up to about {until} on the first day, and the rest is conditioned on that."
        if (gap := self.days[0] - grid.days[-1]) > _STALE:
            yield f"The history ends {gap:,} days before the forecast, so it knows nothing of any change since."
        wanted = np.unique(weekday_of(self.days))
        if shut := wanted[kinds[wanted] < 0].tolist():
            yield f"The history has no arrivals on {weekdays_text(shut)}, so those days are taken as closed."
        if unseen := np.setdiff1d(wanted[kinds[wanted] >= 0], weekday_of(self.forecaster.past.days)).tolist():
            yield (
                f"The history has no ordinary {weekdays_text(unseen)}, so the other days stand in. If it is closed "
                "then, name the open days with --weekdays."
            )

    def _on_holidays(self) -> Iterator[str]:
        forecaster, holidays = self.forecaster, self.forecaster.diary.holidays
        kinds, seen = forecaster.model.almanac.kinds, {holidays[day].name for day in forecaster.closed}
        any_open = not all(forecaster.closed.values())
        for day, is_open in zip(self.days.tolist(), forecaster.is_open(self.days), strict=True):
            if day not in holidays or kinds[weekday_of(np.array(day))] < 0:
                continue
            about = f"{date_of(day)} is {holidays[day].name}"
            if not is_open:
                yield f"{about}, and is taken as closed." + f" --open {date_of(day)} opens it." * forecaster.guesses(
                    day
                )
            elif holidays[day].name in seen or (any_open and holidays[day].kept_by_all):
                yield f"{about}, and is forecast from the history's holidays. --closed {date_of(day)} closes it."
            else:
                yield (
                    f"{about}. The history has no such day open, so it is forecast as an ordinary one, with a wider "
                    f"band. --closed {date_of(day)} closes it."
                )


def _as_far_as_seen(history: History, start: int) -> Grid:
    """The grid, in which a last day that stops early has not seen the rest."""
    grid, rows = history.grid(), history.rows
    if len(grid.days) < 2 or "clock" in history.files[0].lacks:
        return grid
    until = rows["entered"].max() + (history.step or 0) - grid.days[-1] * DAY
    passed = np.clip((until - grid.edges[:-1]) / np.diff(grid.edges), 0, 1)
    alike = weekday_of(grid.days[:-1]) == weekday_of(grid.days[-1])
    missed = np.median(grid.counts[:-1][alike | ~alike.any()].sum(axis=2) @ (1 - passed))
    seen = grid.seen.copy()
    if missed > (0 if history.step and grid.days[-1] == start else _MISSED):
        seen[-1] = np.minimum(seen[-1], passed[:, None])
    elif grid.days[-1] == start:
        seen[-1] = np.maximum(seen[-1], 1)
    return replace(grid, seen=seen)
