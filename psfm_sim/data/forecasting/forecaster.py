"""The forecasting model, fitted to a grid of counts and a calendar."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.errors import InputError
from psfm_sim.data.forecasting.calendar_features import CalendarFeatures, Holiday, holidays_in
from psfm_sim.data.forecasting.day_types import OddDay, closed_holidays, odd_days, weekday_kinds, will_close
from psfm_sim.data.forecasting.gaussian_process import GaussianProcess, Posterior
from psfm_sim.data.forecasting.profiles import Profiles
from psfm_sim.data.forecasting.score_groups import Group, fit_groups, wave_correlation
from psfm_sim.data.forecasting.scores import Factors, scores_of
from psfm_sim.data.history.calendar import are_listed, weekdays_in
from psfm_sim.data.history.changes import Change, adjust_for_class_changes, level_shifts
from psfm_sim.data.history.history import Grid
from psfm_sim.data.options import FitOptions

_MOST_DAYS = 400  # only this many of the latest days are used, which covers each holiday once
_CLOSURE = Holiday("a listed closure", True)


@dataclass(frozen=True)
class UserCalendar:
    """What the user knows about dates. `closed` and `open` list dates and ranges, as `exclude` does."""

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
        closures = dict.fromkeys(days[are_listed(days, closed, "closed")].tolist(), _CLOSURE)
        are_listed(days, opened, "open")  # checks the dates
        return cls(closures | holidays_in(holidays, days[0], days[-1]), closed, opened, options)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A Gaussian process over the days for each group of scores, with the days that it was fitted to.

    Attributes:
        scale: A factor for each class that restores its historical mean, which logarithms of small counts would bias.
        correlation: The correlation between the residuals of the first factor's longest waves.
        past: The days that were used, which leaves out the closed ones and the `odd` ones.
        closed: Whether each holiday in the history was closed.
        changes: The classes that began or stopped, and the level shifts.
    """

    features: CalendarFeatures
    profiles: Profiles
    factors: Factors
    processes: list[tuple[Group, GaussianProcess]]
    scale: Floats
    correlation: Floats
    past: Grid
    odd: list[OddDay]
    closed: dict[int, bool]
    user_calendar: UserCalendar
    changes: list[Change]

    @classmethod
    def fitted(cls, grid: Grid, user_calendar: UserCalendar, last: int) -> Self:
        """Fit the model to a grid. `last` is the latest day that it will be asked to forecast."""
        grid, options = grid.on(np.s_[-_MOST_DAYS:]), user_calendar.options
        if not grid.counts.any():
            raise InputError("the days before the forecast have no arrivals to learn from")
        grid, changes = adjust_for_class_changes(grid)
        plain = ~np.isin(grid.days, list(user_calendar.holidays))
        plain |= not grid.counts[plain].any()
        kinds = weekday_kinds(grid.on(plain), weekdays_in(options.weekdays) if options.weekdays else None)
        listed = np.array(list(user_calendar.holidays), np.int64)
        closed = closed_holidays(grid, kinds, user_calendar.holidays, are_listed(listed, options.exclude))
        features = CalendarFeatures.of(grid.days[0], last, kinds, user_calendar.holidays)
        usable = (features.kind_of(grid.days) >= 0) & ~np.isin(grid.days, [day for day in closed if closed[day]])
        profiles = Profiles.of(ordinary := grid.on(usable & plain), kinds)
        usual = profiles.expected_in(ordinary).sum(axis=1)
        steps = level_shifts(ordinary.days, ordinary.counts.sum(axis=1), usual)
        features = replace(features, steps=tuple(step.day for step in steps))
        odd = odd_days(grid.on(usable), features, profiles)
        usable &= ~np.isin(grid.days, [each.day for each in odd])
        past, profiles = grid.on(usable), Profiles.of(grid.on(usable & plain), kinds)
        factors = Factors.of(past, profiles)
        scores = scores_of(past, profiles, factors)
        processes, explained = fit_groups(scores, factors, features.kernels(past.days, past.days[-1]))
        return cls(
            features=features,
            profiles=profiles,
            factors=factors,
            processes=processes,
            scale=_bias_correction(past, features, profiles, explained[:, 0] @ factors.loadings.T),
            correlation=wave_correlation(scores.values - explained),
            past=past,
            odd=odd,
            closed=closed,
            user_calendar=user_calendar,
            changes=changes + steps,
        )

    def posteriors(self, days: Ints, since: Grid | None = None) -> list[tuple[Group, Posterior]]:
        """Return each group's posterior on these days. `since` holds later days to condition on without refitting."""
        past = self.past if since is None else self.past.followed_by(since)
        scores = scores_of(past, self.profiles, self.factors)
        kernels = self.features.kernels(np.append(past.days, days), past.days[-1])
        return [(group, process.posterior(*group.inputs(kernels, scores))) for group, process in self.processes]

    def is_open(self, days: Ints) -> Flags:
        holidays = self.user_calendar.holidays
        shut = np.array(
            [day in holidays and will_close(day, holidays, self._holiday_closures) for day in days.tolist()]
        )
        usual = (self.features.kind_of(days) >= 0) & ~shut
        return (usual | are_listed(days, self.user_calendar.open)) & ~are_listed(days, self.user_calendar.closed)

    def is_left_to_model(self, day: int) -> bool:
        """Return whether the user has left it to the model to decide if this day is open."""
        return not are_listed(np.array([day]), [*self.user_calendar.closed, *self.user_calendar.open]).any()

    @property
    def _holiday_closures(self) -> dict[int, bool]:
        """Whether each past holiday was closed.

        The user's own closures say nothing about holidays, and are left out.
        """
        return {day: shut for day, shut in self.closed.items() if self.user_calendar.holidays[day] != _CLOSURE}


def _bias_correction(grid: Grid, features: CalendarFeatures, profiles: Profiles, levels: Floats) -> Floats:
    """Return each class's actual arrivals on ordinary days, divided by those that its fitted log `levels` imply."""
    ordinary = features.holiday[grid.days - features.first] == 0
    expected = profiles.expected_in(grid).sum(axis=1) * np.exp(np.minimum(levels, 20))
    return (grid.counts[ordinary].sum(axis=(0, 1)) + 0.1) / (expected[ordinary].sum(axis=0) + 0.1)
