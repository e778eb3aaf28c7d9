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
    """The length of a duration such as "90s" or "7h30m"; None if the text is not one."""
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
    """Those of "mon-fri" or "sat,sun"; None if the text is not such a list."""
    chosen = []
    for part in text.replace(" ", "").split(","):
        ends = [weekday_named(end[:3]) for end in part.split("-")]
        first, last = ends[0], ends[-1]
        if len(ends) > 2 or first is None or last is None:
            return None
        chosen += [(first + later) % 7 for later in range((last - first) % 7 + 1)]
    return chosen


def weekdays_text(days: list[int]) -> str:
    """Such as "Mon-Fri", "Sat-Wed" or "Mon,Wed-Fri"."""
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
    """Minutes after a midnight, which may be that of a weekday or of a date."""

    minutes: float
    weekday: int | None = None
    date: datetime.date | None = None

    @classmethod
    def written(cls, text: str) -> Self | None:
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
    """Where time 0 is, if anywhere, and one minute in the scenario's time unit."""

    minute: float
    start: Moment | None = None

    @property
    def is_dated(self) -> bool:
        return bool(self.start and self.start.date)

    @property
    def origin(self) -> Moment:
        """With Monday and midnight for whatever was not said."""
        start = self.start or Moment(0)
        return Moment(start.minutes, start.weekday or 0, start.date)

    def length(self, minutes: float) -> float:
        return float(f"{minutes * self.minute:.15g}")

    def time_of(self, moment: Moment, earliest: float = 0) -> float:
        """When the clock next shows this. Raises ValueError for a date that cannot be placed."""
        origin, since = self.origin, earliest / self.minute - 1e-6
        minutes = moment.minutes - origin.minutes
        if moment.date:
            if not origin.date:
                raise ValueError('a date needs a `clock` with a date, such as "2026-01-05 00:00"')
            return self.length(minutes + DAY * (moment.date - origin.date).days)
        period = DAY if moment.weekday is None else 7 * DAY
        minutes += 0 if moment.weekday is None else DAY * ((moment.weekday - (origin.weekday or 0)) % 7)
        laps = math.ceil((since - minutes) / period)
        return self.length(minutes + period * (max(laps, 0) if moment.minutes == DAY else laps))

    def moment(self, time: float) -> datetime.datetime:
        """For a calendar with dates."""
        origin = self.origin
        assert origin.date
        seconds = round(60 * (origin.minutes + time / self.minute))
        return datetime.datetime.combine(origin.date, datetime.time()) + datetime.timedelta(seconds=seconds)

    def days_text(self, times: Sequence[float]) -> str:
        """The days on which these times fall, such as "Mon 5 Jan", "Mon-Fri" or "day 2"."""
        days = [int(round(self.origin.minutes + time / self.minute, 6) // DAY) for time in times]
        if self.is_dated and len(days) == 1:
            moment = self.moment(times[0])
            return f"{WEEKDAYS[moment.weekday()]} {moment.day} {moment:%b}"
        if self.start and self.start.weekday is not None:
            return weekdays_text(sorted({(self.start.weekday + day) % 7 for day in days}))
        return ", ".join(f"day {day + 1}" for day in days)

    def text(self, time: float) -> str:
        """A time as the clock shows it, or as a number if there is no clock."""
        if self.start is None:
            return f"{time:g}"
        days, minutes = divmod(round(self.start.minutes + time / self.minute), DAY)
        if self.start.weekday is None:
            return time_of_day(minutes) + f" +{days}d" * bool(days)
        day = WEEKDAYS[(self.start.weekday + days) % 7]
        if self.start.date and days < (datetime.date.max - self.start.date).days:
            return f"{day} {self.start.date + datetime.timedelta(days)} {time_of_day(minutes)}"
        return f"{day} {time_of_day(minutes)}" + f" +{days // 7}w" * (days >= 7)
