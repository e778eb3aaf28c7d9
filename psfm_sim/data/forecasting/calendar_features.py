"""The calendar features of a date: its weekday, its position in the month, and holidays."""

import re
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.errors import InputError
from psfm_sim.common.option_checks import check_option
from psfm_sim.common.options import Option
from psfm_sim.data.history.calendar import date_of, day_of, weekday_of

_CORRELATION_LENGTHS = (1.5, 7, 40)  # in working days, for the short, medium and long changes of level
_TURN = range(-2, 4)  # the turn of the month, in working days from its first
_MONTH_BANDWIDTH = 3  # the length scale of the periodic monthly kernel, in days
_NEARLY_ALL = 0.9  # the share of a country's regions that observe a general holiday
_MARGIN = 45  # days, so that the months at both ends are whole
_Places = Annotated[str, Field(description="text such as US or DE-BY")]

# Each effect on a day's demand, with the prior median of its standard deviation, as a share of that demand.
EFFECTS = {
    "kind of day": 0.1,
    "weekday": 0.05,
    "day": 0.03,
    "days": 0.03,
    "weeks": 0.02,
    "months": 0.02,
    "trend": 0.02,
    "turn of the month": 0.015,
    "time of the month": 0.01,
    "holidays": 0.4,
    "which holiday": 0.1,
    "day after a holiday": 0.05,
    "new level": 0.3,
}


class Holiday(NamedTuple):
    name: str
    is_general: bool  # false if many regions of the country work through it, as on Columbus Day


def holidays_in(text: str | None, first: int, last: int) -> dict[int, Holiday]:
    """Return the holidays by day. The text lists countries or regions, such as US or DE-BY, and dates."""
    check_option("holidays", text, _Places | None)
    found: dict[int, Holiday] = {}
    for part in filter(None, re.split(r"[,\s]+", text or "")):
        if part[0].isdigit():
            found[day_of(part, Option("holidays"))] = Holiday("a listed holiday", True)
        else:
            found |= _public_holidays(part, range(date_of(first).year, date_of(last).year + 1))
    return found


def _public_holidays(place: str, years: range) -> dict[int, Holiday]:
    from holidays import country_holidays

    country, _, region = place.upper().partition("-")
    try:
        listed = country_holidays(country, subdiv=region or None, years=years, language="en_US")
    except (NotImplementedError, TypeError):
        advice = "give a country or a region such as US, GB-SCT or DE-BY, or dates such as 2025-12-24"
        message = f"{Option('holidays')}: no calendar is known for {place!r}; {advice}"
        raise InputError(message, topic="option", remedies=[Option("holidays")]) from None
    regions = [set(country_holidays(country, subdiv=each, years=years)) for each in listed.subdivisions if not region]
    return {
        (date - date_of(0)).days: Holiday(
            name.removesuffix(" (observed)"), sum(date in own for own in regions) >= _NEARLY_ALL * len(regions)
        )
        for date, name in listed.items()
    }


@dataclass(frozen=True, eq=False)
class CalendarFeatures:
    """The features of consecutive days. Each array but `kinds` has an entry for each day from `first` on.

    Attributes:
        kinds: For each weekday, a number that it shares with similar weekdays, or −1 if it is closed.
        working: The running count of the days that are usually open.
        turn: The working days since the first of the month. It is negative late in a month.
        holiday: A number for each holiday's name, and 0 on other days.
        off: Whether the day is a holiday that nearly every region observes.
        acts_as: The weekday that the day behaves like. A week that starts with a holiday starts a day later.
        after: Whether the previous working day was such a holiday.
        steps: The days on which demand shifted to a new level.
    """

    first: int
    kinds: Ints
    working: Ints
    turn: Ints
    holiday: Ints
    off: Flags
    acts_as: Ints
    after: Flags
    steps: tuple[int, ...] = ()

    @classmethod
    def of(cls, first: int, last: int, kinds: Ints, holidays: dict[int, Holiday]) -> Self:
        days = np.arange(first - _MARGIN, last + _MARGIN)
        names = {name: number for number, name in enumerate(sorted({each.name for each in holidays.values()}), start=1)}
        holiday = np.array([names[holidays[day].name] if day in holidays else 0 for day in days.tolist()])
        usually_open = kinds[weekday_of(days)] >= 0
        off = np.isin(days, [day for day, each in holidays.items() if each.is_general])
        after = np.zeros(len(days), bool)
        after[usually_open] = np.roll(off[usually_open], 1) & ~off[usually_open]
        turn, acts_as = _turn(days, usually_open & ~off), _acts_as(weekday_of(days), kinds, off)
        return cls(int(days[0]), kinds, usually_open.cumsum(), turn, holiday, off, acts_as, after)

    def kind_of(self, days: Ints) -> Ints:
        return self.kinds[weekday_of(days)]

    def kernels(self, days: Ints, today: int) -> Floats:
        """Return a kernel matrix for each of `EFFECTS`: the covariance between these days if its variance were 1."""
        place = days - self.first
        turn, holiday, working = self.turn[place], self.holiday[place], self.working[place]
        apart = np.abs(working[:, None] - working)
        # The trend is damped as it is extrapolated.
        age = np.where(days > today, 90 * np.tanh((days - today) / 90), days - today) / 100
        at_turn = (turn >= _TURN.start) & (turn < _TURN.stop)
        near_in_turn = np.outer(at_turn, at_turn) * 0.5 ** np.abs(turn[:, None] - turn)
        phase = _share_of_month(days)
        return np.array(
            [
                _same(self.kind_of(days)),
                _same(self.acts_as[place]),
                np.eye(len(days)),
                *(np.exp(-apart / memory) for memory in _CORRELATION_LENGTHS),
                np.outer(age, age),
                near_in_turn,
                np.exp(-0.5 * (30 / np.pi * np.sin(np.pi * (phase[:, None] - phase)) / _MONTH_BANDWIDTH) ** 2),
                np.outer(self.off[place], self.off[place]),
                _same(holiday) & (holiday > 0),
                np.outer(self.after[place], self.after[place]),
                _same(np.searchsorted(self.steps, days, "right")) & bool(self.steps),
            ],
            float,
        )


def _same(labels: Ints) -> Flags:
    return labels[:, None] == labels


def _share_of_month(days: Ints) -> Floats:
    month = days.astype("M8[D]").astype("M8[M]")
    begins, ends = (edge.astype("M8[D]").astype(int) for edge in (month, month + 1))
    return (days - begins) / (ends - begins)


def _acts_as(weekday: Ints, kinds: Ints, off: Flags) -> Ints:
    kind = kinds[weekday]
    starts_the_week = off & (kind != np.roll(kind, 1)) & (kind == np.roll(kind, -1))
    return np.where(np.roll(starts_the_week, 1) & ~off, np.roll(weekday, 1), weekday)


def _turn(days: Ints, at_work: Flags) -> Ints:
    month, before = days.astype("M8[D]").astype("M8[M]").astype(int), np.append(0, at_work.cumsum())
    since = before[:-1] - before[month.searchsorted(month)]
    until = before[:-1] - before[month.searchsorted(month, "right")]
    return np.where(since < -until, since, until)
