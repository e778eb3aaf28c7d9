"""From a grid of counts and a calendar to an outlook for any later days."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Flags, Ints
from psfm_sim.common.errors import InputError
from psfm_sim.data.forecasting.calendar_features import CalendarFeatures, Holiday, holidays_in
from psfm_sim.data.forecasting.day_types import OddDay, closed_holidays, odd_days, weekday_kinds, will_close
from psfm_sim.data.forecasting.model import Model
from psfm_sim.data.forecasting.predictive import PredictiveDistribution, Today
from psfm_sim.data.forecasting.profiles import Profiles
from psfm_sim.data.history.calendar import are_among, weekdays_in
from psfm_sim.data.history.changes import Change, level_steps, present_classes
from psfm_sim.data.history.history import Grid
from psfm_sim.data.options import FitOptions

_MOST_DAYS = 400  # the latest, which hold each holiday once
_CLOSURE = Holiday("a listed closure", True)


@dataclass(frozen=True)
class UserCalendar:
    """What the user knows about dates. `closed` and `open` are as for --exclude."""

    holidays: dict[int, Holiday]
    closed: Sequence[str]
    open: Sequence[str]
    options: FitOptions

    @classmethod
    def of(
        cls,
        holidays: str | None,
        closed: Sequence[str],
        opened: Sequence[str],
        span: tuple[int, int],
        options: FitOptions,
    ) -> Self:
        days = np.arange(span[0] - 50, span[1] + 50)
        closures = dict.fromkeys(days[are_among(days, closed, "--closed")].tolist(), _CLOSURE)
        are_among(days, opened, "--open")
        return cls(closures | holidays_in(holidays, days[0], days[-1]), closed, opened, options)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A model, with the days that it learnt from.

    Attributes:
        closed: Whether each holiday of the history was closed.
        changes: Classes that began or stopped, and steps to a new level.
    """

    model: Model
    past: Grid
    odd: list[OddDay]
    closed: dict[int, bool]
    user_calendar: UserCalendar
    changes: list[Change]

    @classmethod
    def fitted(cls, grid: Grid, user_calendar: UserCalendar, last: int) -> Self:
        """`last` is the latest day that it will be asked about."""
        grid, options = grid.on(np.s_[-_MOST_DAYS:]), user_calendar.options
        if not grid.counts.any():
            raise InputError("the days before the forecast have no arrivals to learn from")
        grid, changes = present_classes(grid)
        plain = ~np.isin(grid.days, list(user_calendar.holidays))
        plain |= not grid.counts[plain].any()
        kinds = weekday_kinds(grid.on(plain), weekdays_in(options.weekdays) if options.weekdays else None)
        listed = np.array(list(user_calendar.holidays), np.int64)
        closed = closed_holidays(grid, kinds, user_calendar.holidays, are_among(listed, options.exclude))
        features = CalendarFeatures.of(grid.days[0], last, kinds, user_calendar.holidays)
        usable = (features.kind_of(grid.days) >= 0) & ~np.isin(grid.days, [day for day in closed if closed[day]])
        profiles = Profiles.of(ordinary := grid.on(usable & plain), kinds)
        usual = profiles.in_what_was_seen(ordinary).sum(axis=1)
        steps = level_steps(ordinary.days, ordinary.counts.sum(axis=1), usual)
        features = replace(features, steps=tuple(step.day for step in steps))
        odd = odd_days(grid.on(usable), features, profiles)
        usable &= ~np.isin(grid.days, [each.day for each in odd])
        model = Model.fitted(grid.on(usable), features, Profiles.of(grid.on(usable & plain), kinds))
        return cls(model, grid.on(usable), odd, closed, user_calendar, changes + steps)

    def is_open(self, days: Ints) -> Flags:
        holidays = self.user_calendar.holidays
        shut = np.array([day in holidays and will_close(day, holidays, self._kept_holidays) for day in days.tolist()])
        usual = (self.model.features.kind_of(days) >= 0) & ~shut
        return (usual | are_among(days, self.user_calendar.open)) & ~are_among(days, self.user_calendar.closed)

    def guesses(self, day: int) -> bool:
        """Whether the user has not said if it is open."""
        return not are_among(np.array([day]), [*self.user_calendar.closed, *self.user_calendar.open]).any()

    def outlook(
        self, days: Ints, today: Today | None = None, since: Grid | None = None, known_open: bool = False
    ) -> PredictiveDistribution:
        """`since` holds days after those that it learnt from, to take into account without learning again."""
        past = self.past if since is None else self.past.followed_by(since)
        is_open = self.is_open(days)
        is_open[0] |= known_open or today is not None
        return PredictiveDistribution(self.model, self.model.beliefs(past, days), days, is_open, today)

    @property
    def _kept_holidays(self) -> dict[int, bool]:
        """A closure that the user listed says nothing about holidays."""
        return {day: shut for day, shut in self.closed.items() if self.user_calendar.holidays[day] != _CLOSURE}
