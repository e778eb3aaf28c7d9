"""Reading names, numbers and durations as people and spreadsheets write them. Each distinct cell is read once."""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from psfm_sim.data.columns import tidy, unit_of
from psfm_sim.data.options import FitOptions
from psfm_sim.data.sheets import Coded, Sheet
from psfm_sim.model.arrays import Flags, Floats, Ints
from psfm_sim.model.errors import InputError

NO_DATA = re.compile(r"|[-–—.?]+|#.*|n/?a|nan|nat|null|none|nil|<na>|missing|\\n", re.IGNORECASE)
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600}
_PART = re.compile(r"(\d+(?:[.,]\d+)?) ?(ms|[dhms])[a-z]*", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d?(?:[.,]\d+)?)(?::(\d\d?(?:[.,]\d+)?))?")
_TRUE, _FALSE = {"1", "y", "yes", "true", "t", "x", "ja", "oui"}, {"0", "n", "no", "false", "f", "nein", "non"}


class Labels(NamedTuple):
    """A position in `names` for each row, or −1 where there is no name."""

    codes: Ints
    names: list[str]

    def where(self, test: Callable[[str], object]) -> Flags:
        return np.array([*(bool(test(name)) for name in self.names), False])[self.codes]


class Numbers(NamedTuple):
    """NaN where there is no data, or where the cell is `unreadable`."""

    values: Floats
    unreadable: Flags


def labels(column: Coded) -> Labels:
    """Names that differ only in case or spacing are one, under their commonest spelling, and in alphabetical order."""
    codes, distinct = column
    spelt = [tidy(str(cell), "NFC") for cell in distinct]
    whole = [name for name in spelt if "\ufffd" not in name]
    spelt = [_mended(name, whole) if "\ufffd" in name else name for name in spelt]
    keys, spellings = [tidy(name).casefold() for name in spelt], Counter[tuple[str, str]]()
    for key, name, count in zip(keys, spelt, np.bincount(codes, minlength=len(keys)).tolist(), strict=True):
        if count and not re.fullmatch(r"[-–—]*|#[a-z/0]+[!?]?|n/a|null", key):
            spellings[key, name] += count
    best = dict(sorted(spellings, key=lambda pair: (spellings[pair], pair)))
    place = {key: index for index, key in enumerate(sorted(best))}
    return Labels(np.array([*(place.get(key, -1) for key in keys), -1])[codes], [best[key] for key in place])


def _mended(name: str, whole: list[str]) -> str:
    """The one name that this could be, but for bytes that could not be decoded."""
    pattern = ".{0,1}".join(map(re.escape, name.split("\ufffd", 4)))
    matches = {other for other in whole[:2000] if re.fullmatch(pattern, other)}
    return matches.pop() if len(matches) == 1 else name


def yes_or_no(column: Coded) -> Floats | None:
    """1, 0 or NaN for each row; None unless the column is a flag."""
    found = labels(column)
    true, false = (
        found.where(lambda name: name.casefold() in _TRUE),
        found.where(lambda name: name.casefold() in _FALSE),
    )
    other = ~true & ~false & found.where(lambda name: not NO_DATA.fullmatch(name))
    return None if other.mean() > 0.02 else np.where(true, 1.0, np.where(false, 0.0, np.nan))


def numbers(sheet: Sheet, place: int, options: FitOptions, *, duration: bool = False) -> Numbers:
    """Numbers of at least 0; for a duration, in seconds."""
    heading = sheet.headings[place]
    unit = (options.duration_unit or unit_of(heading) or "s") if duration else "s"
    codes, distinct = sheet.distinct(place)
    scale = _SECONDS.get(unit, 1)
    try:
        decimals = {len(cell) - cell.find(".") - 1 for cell in distinct.tolist() if "." in cell}
        if decimals == {3} or options.decimal == ",":
            raise ValueError  # the point may stand between thousands
        values, blank = np.where(distinct == "", "nan", distinct).astype(float) * scale, distinct == ""
    except (ValueError, TypeError):
        texts = [tidy(str(cell)).replace("−", "-") for cell in distinct]
        blank = np.array([bool(NO_DATA.fullmatch(text)) for text in texts])
        mark = options.decimal or _decimal_mark(texts, sheet.delimiter, heading, whole=not duration)
        values = np.array([_number(text, mark) * scale for text in texts])
        for index in np.flatnonzero(np.isnan(values) & ~blank):
            values[index] = _written_duration(texts[index], unit) if duration else _with_noun(texts[index], mark)
    unitless = duration and not (options.duration_unit or unit_of(heading))
    if unitless and 0 < np.max(values, initial=0, where=np.isfinite(values)) < 0.1:
        values = values * 86400
        sheet.notes.append(
            f"{heading!r} was read as fractions of a day, as spreadsheets hold times. See --duration-unit."
        )
    unreadable = ~blank & ~((values >= 0) & (values < 1e10))
    return Numbers(np.where(unreadable, np.nan, values)[codes], unreadable[codes])


def _decimal_mark(texts: list[str], delimiter: str, heading: str, whole: bool) -> str:
    """Which of . and , is the decimal mark. Only numbers such as 1,234 leave that open."""
    texts = [found[0] for text in texts if ":" not in text and (found := re.match(r"\d[\d.,' ]*\d|\d", text))]
    grouped = [text for text in texts if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text)]
    for text in set(texts) - set(grouped):
        if marks := re.findall(r"[.,]", text):
            return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
    if not grouped:
        return "."
    mark, others = grouped[0][-4], len(texts) > len(grouped)
    if whole and (others or mark == "," or delimiter == ";"):
        return ".,".replace(mark, "")
    if delimiter != ";" and not whole and (mark == "," or 2 * len(grouped) > len(texts)):
        return "."
    raise InputError(
        f"column {heading!r}: {grouped[0]!r} could be thousands or a decimal; give --decimal . or --decimal ,"
    )


def _number(text: str, mark: str) -> float:
    other = ".,".replace(mark, "")
    if re.fullmatch(rf"\d{{1,3}}(?:[{other}' ]\d{{3}})+(?:[{mark}]\d*)?", text):
        text = re.sub(f"[{other}' ]", "", text)
    try:
        return math.nan if other in text or "_" in text else float(text.replace(mark, "."))
    except ValueError:
        return math.nan


def _with_noun(text: str, mark: str) -> float:
    return _number(found[1], mark) if (found := re.fullmatch(r"([\d.,' ]*\d) ?[^\W\d_]{2,}", text)) else math.nan


def _written_duration(text: str, unit: str) -> float:
    """h:mm:ss, m:ss, or parts such as 3m 20s."""
    if clock := _CLOCK.fullmatch(text):
        days, first, second, third = (float((part or "0").replace(",", ".")) for part in clock.groups())
        return days * 86400 + (
            first * 3600 + second * 60 + third if clock[4] or unit == "h:mm" else first * 60 + second
        )
    parts = text.removeprefix("PT").replace("H", "H ").replace("M", "M ") if text.startswith("PT") else text
    if _PART.sub("", parts).strip():
        return math.nan
    sizes = {"d": 86400, "h": 3600, "m": 60, "s": 1, "ms": 0.001}
    return sum(float(amount.replace(",", ".")) * sizes[name.lower()] for amount, name in _PART.findall(parts))
