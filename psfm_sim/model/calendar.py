"""Times as people write them: "30m", "22:00", "Mon 08:00" and "2026-01-05 08:00"."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
HALF_HOUR, DAY = 30, 1440  # minutes
_FULL_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MINUTES = {"s": 1 / 60, "sec": 1 / 60, "m": 1, "min": 1, "h": 60, "hr": 60, "d": DAY, "w": 7 * DAY}
_MINUTES |= {"second": 1 / 60, "minute": 1, "hour": 60, "day": DAY, "week": 7 * DAY}
_PART = r"(\d{1,15}(?:\.\d+)?) ?([a-z]+?)s? ?(?![a-z])"
_MOMENT = re.compile(r"(?:(\d{4}-\d\d-\d\d)[ t]|([a-z]+),? )?(\d\d?):([0-5]\d)(?::([0-5]\d))?")


def minutes_in(text: str) -> float | None:
    """Return the minutes in a duration such as "90s" or "7h30m", or None if the text is not a duration."""
    text = text.strip().lower()
    parts = re.findall(_PART, text) if re.fullmatch(f"(?:{_PART})+", text) and "ms" not in text else []
    if not parts or any(unit not in _MINUTES for _, unit in parts):
        return None
    return sum(float(number) * _MINUTES[unit] for number, unit in parts)


def length_text(minutes: float) -> str:
    return (
        f"{minutes * 60:.3g} s" if minutes < 2 else f"{minutes:.3g} min" if minutes < 180 else f"{minutes / 60:.3g} h"
    )


def weekday_named(name: str) -> int | None:
    matches = [day for day, full in enumerate(_FULL_NAMES) if len(name) >= 3 and full.startswith(name.lower())]
    return matches[0] if matches else None


def weekdays_named(text: str) -> list[int] | None:
    """Return the weekdays in a list such as "mon-fri" or "sat,sun", with Monday as 0; or None if it is not one."""
    chosen = []
    for part in text.replace(" ", "").split(","):
        ends = [weekday_named(end[:3]) for end in part.split("-")]
        first, last = ends[0], ends[-1]
        if len(ends) > 2 or first is None or last is None:
            return None
        chosen += [(first + later) % 7 for later in range((last - first) % 7 + 1)]
    return chosen


def weekdays_text(days: list[int]) -> str:
    """Return the weekdays as text, such as "Mon-Fri", "Sat-Wed" or "Mon,Wed-Fri"."""
    runs = []
    for first in sorted({day for day in days if (day - 1) % 7 not in days}):
        last = first
        while (last + 1) % 7 in days:
            last = (last + 1) % 7
        runs.append(WEEKDAYS[first] + f"-{WEEKDAYS[last]}" * (last != first))
    return ",".join(runs) or "Mon-Sun"


def time_of_day(minutes: float) -> str:
    return "{:02}:{:02}".format(*divmod(round(minutes) % DAY, 60))


@dataclass(frozen=True)
class Moment:
    """A time of day, in minutes after midnight, with an optional weekday or date."""

    minutes: float
    weekday: int | None = None
    date: datetime.date | None = None

    @classmethod
    def written(cls, text: str) -> Self | None:
        """Parse a time such as "22:00", "Mon 08:00" or "2026-01-05 08:00". Return None if the text is not one."""
        if not (found := _MOMENT.fullmatch(text.strip().lower())):
            return None
        minutes = 60 * int(found[3]) + int(found[4]) + int(found[5] or 0) / 60
        try:
            date = datetime.date.fromisoformat(found[1]) if found[1] else None
        except ValueError:
            return None
        weekday = date.weekday() if date else weekday_named(found[2] or "")
        return None if minutes > DAY or (found[2] and weekday is None) else cls(minutes, weekday, date)


@dataclass(frozen=True)
class Calendar:
    """The mapping between a scenario's times and the clock.

    Attributes:
        minute: One minute, in the scenario's time unit.
        start: The clock time at time 0, or None if the scenario has no clock.
    """

    minute: float
    start: Moment | None = None

    @property
    def is_dated(self) -> bool:
        return bool(self.start and self.start.date)

    @property
    def origin(self) -> Moment:
        """The clock time at time 0, with Monday and midnight as the defaults for what was not given."""
        start = self.start or Moment(0)
        return Moment(start.minutes, start.weekday or 0, start.date)

    def length(self, minutes: float) -> float:
        """Convert a duration from minutes to the scenario's time unit."""
        return float(f"{minutes * self.minute:.15g}")

    def time_of(self, moment: Moment, earliest: float = 0) -> float:
        """Return the first time, from `earliest` on, at which the clock shows this moment.

        Raise ValueError if the moment has a date and the calendar has none.
        """
        origin, since = self.origin, earliest / self.minute - 1e-6
        minutes = moment.minutes - origin.minutes
        if moment.date:
            if not origin.date:
                raise ValueError('a date needs a `clock` with a date, such as "2026-01-05 00:00"')
            return self.length(minutes + DAY * (moment.date - origin.date).days)
        period = DAY if moment.weekday is None else 7 * DAY
        minutes += 0 if moment.weekday is None else DAY * ((moment.weekday - (origin.weekday or 0)) % 7)
        periods = math.ceil((since - minutes) / period)
        return self.length(minutes + period * (max(periods, 0) if moment.minutes == DAY else periods))

    def moment(self, time: float) -> datetime.datetime:
        """Return the date and time of day at a time. The calendar must be dated."""
        origin = self.origin
        assert origin.date
        seconds = round(60 * (origin.minutes + time / self.minute))
        return datetime.datetime.combine(origin.date, datetime.time()) + datetime.timedelta(seconds=seconds)

    def days_text(self, times: Sequence[float]) -> str:
        """Return the days on which these times fall, such as "Mon 5 Jan", "Mon-Fri" or "day 2"."""
        days = [int(round(self.origin.minutes + time / self.minute, 6) // DAY) for time in times]
        if self.is_dated and len(days) == 1:
            moment = self.moment(times[0])
            return f"{WEEKDAYS[moment.weekday()]} {moment.day} {moment:%b}"
        if self.start and self.start.weekday is not None:
            return weekdays_text(sorted({(self.start.weekday + day) % 7 for day in days}))
        return ", ".join(f"day {day + 1}" for day in days)

    def text(self, time: float) -> str:
        """Return a time as the clock shows it, or as a number if there is no clock."""
        if self.start is None:
            return f"{time:g}"
        days, minutes = divmod(round(self.start.minutes + time / self.minute), DAY)
        if self.start.weekday is None:
            return time_of_day(minutes) + f" +{days}d" * bool(days)
        day = WEEKDAYS[(self.start.weekday + days) % 7]
        if self.start.date and days < (datetime.date.max - self.start.date).days:
            return f"{day} {self.start.date + datetime.timedelta(days)} {time_of_day(minutes)}"
        return f"{day} {time_of_day(minutes)}" + f" +{days // 7}w" * (days >= 7)
