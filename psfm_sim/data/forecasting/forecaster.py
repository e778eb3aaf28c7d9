"""The forecasting model, fitted to a grid of counts and a calendar."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.errors import InputError
from psfm_sim.data.forecasting.calendar_features import CalendarFeatures, Holiday, holidays_in
from psfm_sim.data.forecasting.day_types import OddDay, closed_holidays, odd_days, weekday_kinds, will_close
from psfm_sim.data.forecasting.gaussian_process import Belief, Process
from psfm_sim.data.forecasting.profiles import Profiles
from psfm_sim.data.forecasting.score_groups import Group, fit_groups, wave_correlation
from psfm_sim.data.forecasting.scores import Factors, scores_of
from psfm_sim.data.history.calendar import are_among, weekdays_in
from psfm_sim.data.history.changes import Change, level_steps, present_classes
from psfm_sim.data.history.history import Grid
from psfm_sim.data.options import FitOptions

_MOST_DAYS = 400  # the latest, which hold each holiday once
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
        closures = dict.fromkeys(days[are_among(days, closed, "closed")].tolist(), _CLOSURE)
        are_among(days, opened, "open")  # checks the dates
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
    processes: list[tuple[Group, Process]]
    scale: Floats
    correlation: Floats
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
        past, profiles = grid.on(usable), Profiles.of(grid.on(usable & plain), kinds)
        factors = Factors.of(past, profiles)
        scores = scores_of(past, profiles, factors)
        processes, explained = fit_groups(scores, factors, features.likeness(past.days, past.days[-1]))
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

    def posteriors(self, days: Ints, since: Grid | None = None) -> list[tuple[Group, Belief]]:
        """Return each group's posterior on these days. `since` holds later days to condition on without refitting."""
        past = self.past if since is None else self.past.followed_by(since)
        scores = scores_of(past, self.profiles, self.factors)
        likeness = self.features.likeness(np.append(past.days, days), past.days[-1])
        return [(group, process.belief(*group.inputs(likeness, scores))) for group, process in self.processes]

    def is_open(self, days: Ints) -> Flags:
        holidays = self.user_calendar.holidays
        shut = np.array([day in holidays and will_close(day, holidays, self._kept_holidays) for day in days.tolist()])
        usual = (self.features.kind_of(days) >= 0) & ~shut
        return (usual | are_among(days, self.user_calendar.open)) & ~are_among(days, self.user_calendar.closed)

    def guesses(self, day: int) -> bool:
        """Whether the user has not said if it is open."""
        return not are_among(np.array([day]), [*self.user_calendar.closed, *self.user_calendar.open]).any()

    @property
    def _kept_holidays(self) -> dict[int, bool]:
        """A closure that the user listed says nothing about holidays."""
        return {day: shut for day, shut in self.closed.items() if self.user_calendar.holidays[day] != _CLOSURE}


def _bias_correction(grid: Grid, features: CalendarFeatures, profiles: Profiles, levels: Floats) -> Floats:
    """Return each class's actual arrivals on ordinary days, divided by those that its fitted log `levels` imply."""
    ordinary = features.holiday[grid.days - features.first] == 0
    expected = profiles.in_what_was_seen(grid).sum(axis=1) * np.exp(np.minimum(levels, 20))
    return (grid.counts[ordinary].sum(axis=(0, 1)) + 0.1) / (expected[ordinary].sum(axis=0) + 0.1)
