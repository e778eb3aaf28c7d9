"""Reading dates that are written with words or separators."""

import datetime
import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats
from psfm_sim.common.errors import InputError
from psfm_sim.common.options import Option
from psfm_sim.data.options import FitOptions, either

EPOCH = datetime.date(1970, 1, 1).toordinal()
FIRST_MONDAY = datetime.date(2001, 1, 1).toordinal() - EPOCH  # the placeholder where a table has no dates
_MONTHS = (
    "january januar janvier enero janeiro gennaio",
    "february februar fevrier febrero fevereiro",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril",
    "may mai mayo maio mei maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto",
    "september septembre septiembre setembro",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro",
)
_WEEKDAYS = (
    "mo|mon|monday|montag|lun|lundi|lunes",
    "tu|tues?|tuesday|di|dienstag|mardi|martes",
    "we|wed|wednesday|mi|mittwoch|mer|mercredi|miercoles",
    "th|thu|thur?s?|thursday|do|donnerstag|jeu|jeudi|jueves",
    "fr|fri|friday|freitag|ven|vendredi|viernes",
    "sa|sat|saturday|samstag|sam|samedi|sabado",
    "su|sun|sunday|so|sonntag|dim|dimanche|domingo",
)
_PLACEHOLDER_YEARS = range(2001, 2029)  # between them, these years have every calendar
_LEAP_YEAR = 2004


class WrittenDate(NamedTuple):
    """A date as written: its two or three numbers, their order if the text shows it, and any weekday that it names."""

    parts: list[int]
    order: str | None
    weekday: int | None


def month_of(word: str) -> int | None:
    plain = _plain(word)
    found = (number for number, names in enumerate(_MONTHS, 1) if f" {plain.rstrip('.')}" in f" {names}")
    return next(found, None) if len(plain) > 2 else None


def weekday_named(word: str) -> int | None:
    plain = _plain(word)
    return next((number for number, names in enumerate(_WEEKDAYS) if re.fullmatch(names, plain)), None)


def written(text: str) -> WrittenDate | None:
    """Split a text into the parts of a date, or return None if it is not one."""
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b", "", _plain(text[:60]))
    plain = re.sub(r"^(\d\d)(\d\d)((19|20)\d\d)$", r"\1/\2/\3", plain)
    tokens = re.findall(r"\d+|[a-z]{2,}", plain)
    weekdays = {token: day for token in tokens if (day := weekday_named(token)) is not None}
    tokens = [token for token in tokens if token not in weekdays]
    named = [place for place, token in enumerate(tokens) if not token.isdigit()]
    parts = [int(token) if token.isdigit() else month_of(token) or -1 for token in tokens]
    if len(parts) not in (2, 3) or len(named) > 1 or -1 in parts:
        return None
    if len(parts) == 2 and not (named or re.fullmatch(r"\D*\d\d?([-/]\d\d?|\.\d\d?\.)\D*", plain)):
        return None
    year_first = len(tokens[0]) == 4 and tokens[0].isdigit()
    order = "ymd" if year_first else ("mdy", "dmy", None)[(named or [2])[0]]
    return WrittenDate(parts, order, next(iter(weekdays.values()), None))


def days_of(dates: dict[str, WrittenDate], heading: str, options: FitOptions) -> Floats:
    """Return each date as days since 1970, or NaN if it is not valid."""
    ambiguous = {text: date.parts for text, date in dates.items() if date.order is None}
    order = options.date_order or _infer_order(ambiguous, heading)
    days = np.array([day_number(date.parts, date.order or order) for date in dates.values()])
    yearless = np.array([len(date.parts) == 2 for date in dates.values()], bool) & np.isfinite(days)
    if 2 * yearless.sum() <= np.isfinite(days).sum():
        return np.where(yearless, np.nan, days)
    weekdays = np.array([date.weekday for date in dates.values()], float)
    days[yearless] = _assign_year(days[yearless], weekdays[yearless], options.year)
    return days


def day_number(parts: list[int], order: str) -> float:
    """Return a date as days since 1970, or NaN if it is not valid. A date with no year is put in a leap year."""
    if len(parts) == 2:
        parts, order = [*parts, _LEAP_YEAR], order.replace("y", "") + "y"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day).toordinal() - EPOCH if 1905 <= year < 2200 else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _plain(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text.lower()))


def _infer_order(dates: dict[str, list[int]], heading: str) -> str:
    """Return the order of day, month and year that makes the most dates valid. Raise an error if that is ambiguous."""
    read = {order: np.array([day_number(parts, order) for parts in dates.values()]) for order in ("dmy", "mdy", "ymd")}
    dmy, mdy, ymd = (int(np.isfinite(days).sum()) for days in read.values())
    if not dates or ymd > max(dmy, mdy):
        return "ymd"
    differ = np.flatnonzero(np.nan_to_num(read["dmy"]) != np.nan_to_num(read["mdy"]))
    mixed = (np.isfinite(read["dmy"]) | np.isfinite(read["mdy"])).sum() > 1.1 * max(dmy, mdy) + 1
    if len(differ) and (mixed or dmy == mdy) and "." not in (example := list(dates)[differ[0]]):
        remedies = Option("date_order", "dmy"), Option("date_order", "mdy")
        raise InputError(
            f"column {heading!r}: dates such as {example!r} could have the day or the month first; give "
            f"{either(remedies)}",
            topic="ambiguous_date_order",
            remedies=remedies,
        )
    return "mdy" if mdy > dmy else "dmy"


def _assign_year(days: Floats, weekdays: Floats, year: int | None) -> Floats:
    """Move days from the placeholder leap year to `year`, or else to the year that best fits their weekdays.

    The dates are taken to begin after their longest gap, so that January can follow December.
    """
    ordered = np.unique(days)
    gaps = np.diff(ordered, prepend=ordered[-1] - 366)
    first = ordered[gaps.argmax() if gaps.max() > 31 else 0]
    dates = [datetime.date.fromordinal(int(day) + EPOCH) for day in days]

    def moved(to: int) -> Floats:
        years = (to + (days < first)).tolist()
        return np.array([day_number([y, date.month, date.day], "ymd") for y, date in zip(years, dates, strict=True)])

    def fitness(placed: Floats) -> int:
        return int(np.isfinite(placed).sum() + ((placed + 3) % 7 == weekdays).sum())

    return max(map(moved, [year] if year else _PLACEHOLDER_YEARS), key=fitness)
