"""From a sheet to records of one shape, whatever its layout: calls, interval counts (long or wide) or events."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psfm_sim.data import cells
from psfm_sim.data.cells import Labels
from psfm_sim.data.columns import DURATIONS, assign_roles, recognise, tidy, words
from psfm_sim.data.options import FitOptions
from psfm_sim.data.outcomes import outcomes
from psfm_sim.data.sheets import Sheet
from psfm_sim.data.stamps import DAY, Stamps, clock_time, in_zone, stamps
from psfm_sim.model.arrays import Floats
from psfm_sim.model.errors import InputError

_TOTAL = re.compile(
    r"(grand |sub-? ?|daily |day )?(totals?|sum|summe|gesamt|summary|average|overall)\b.*|.* total", re.I
)
_ONLY_TOTAL = re.compile(r"(grand |sub-? ?|daily |day )?(totals?|sum|summe|gesamt|overall|all( queues)?):?", re.I)
_NOBODY = re.compile(r"no[ _]?(server|agent)|none|unknown|unassigned", re.I)
_DESCRIPTIONS = {
    "calls": "one call to a row",
    "counts": "interval counts",
    "wide": "interval counts, wide",
    "events": "events",
}


@dataclass(eq=False)
class Records:
    """The usable rows of one file.

    `rows` has `line`, `time` (seconds since 1970 on the wall clock), `job_class`, `count`, `abandoned`, `wait` and
    `service`, and, where the file has them, `agent`, `group`, `case`, `id`, `order`, `part`, `length` and `served`.
    `wait` is a total over the row's jobs, and `service` a mean.
    """

    layout: str
    rows: pd.DataFrame
    columns: dict[str, str]
    skipped: Counter[str]
    notes: list[str]

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self.layout]


class Reader:
    def __init__(self, sheet: Sheet, options: FitOptions) -> None:
        self.sheet, self.options, self.roles = sheet, options, assign_roles(sheet.headings, options)
        self.used: dict[str, str] = {}
        self._totals()

    def read(self) -> Records:
        layout = self.options.layout or self._layout()
        rows = {"calls": self._calls, "counts": self._counts, "wide": self._wide, "events": self._events}[layout]()
        if rows.empty:
            reasons = ", ".join(f"{count:,} for {reason}" for reason, count in self.sheet.skipped.items())
            raise InputError(f"every row was skipped ({reasons}); check the columns, or name them with --column")
        return Records(layout, rows, self.used, self.sheet.skipped, self.sheet.notes)

    def _layout(self) -> str:
        roles = self.roles
        if {"case", "class"} <= roles.keys() and roles.keys() & {"end", "service", "talk"} and "outcome" not in roles:
            return "events"
        tallies = [role for role in ("answered", "abandoned") if role in roles]
        if "count" in roles or any(cells.yes_or_no(self._cells(role)) is None for role in tallies):
            alone = not roles.keys() & {"class", "answered", "abandoned", "service", "talk", "wait"}
            return (
                "wide"
                if alone and len(self._number_columns()) > 1 and "count" not in self.options.columns
                else "counts"
            )
        if self._time_headings():
            return "wide"
        of_calls = roles.keys() & {"class", "outcome", "wait", "talk", "answered", "abandoned", "agent", "end", "id"}
        columns = self._number_columns()
        return "wide" if not of_calls and any(place != roles.get("service") for place in columns) else "calls"

    def _calls(self) -> pd.DataFrame:
        sheet, start = self.sheet, self._start()
        job_class, menu = self._classes(), self._duration("menu")
        wait, service, answered, ended = (
            self._duration("wait"),
            self._service(),
            *map(self._later, ("answered_at", "end")),
        )
        if wait is None and answered is not None:
            wait = np.where(np.isnan(answered), np.nan if ended is None else ended, answered)
        if service is None and ended is not None:
            service = ended - (0 if wait is None else np.nan_to_num(wait))
        flags: dict[str, Floats | None] = {
            role: cells.yes_or_no(self._cells(role, use=True))
            for role in ("answered", "abandoned")
            if role in self.roles
        }
        outcome = cells.labels(self._cells("outcome", use=True)) if "outcome" in self.roles else None
        served, abandoned = outcomes(sheet, outcome, flags, service if answered is None else answered + 1, self.options)
        if menu is not None and wait is not None:
            sheet.skip(abandoned & (wait == 0), "hung up before queueing")
        time = start.wall + (0 if menu is None else np.nan_to_num(menu))
        frame = {"time": time, "job_class": job_class, "count": 1.0, "abandoned": abandoned, "wait": wait}
        if "id" in self.roles:
            frame["id"] = self._cells("id", use=True)
        return self._frame(frame | self._work(service, served))

    def _events(self) -> pd.DataFrame:
        self._require("case", "class")
        start, job_class, service = self._start(), self._classes(), self._service()
        service = self._later("end") if service is None else service
        case = self._cells("case", use=True)
        self.sheet.skip(case == "", "no case")
        frame = {"time": start.wall, "order": start.absolute, "case": case, "job_class": job_class, "count": 1.0}
        return self._frame(frame | self._work(service, self.sheet.kept))

    def _counts(self) -> pd.DataFrame:
        sheet, time, job_class = self.sheet, self._start().wall, self._classes()
        offered, answered, abandoned = (self._number(role) for role in ("count", "answered", "abandoned"))
        if offered is None:
            self._require("answered" if answered is not None else "count")
            assert answered is not None
            offered = answered + (0 if abandoned is None else np.nan_to_num(abandoned))
            if abandoned is None:
                sheet.notes.append(
                    "There is no column of offered calls, so handled calls stand in and understate demand."
                )
        sheet.skip(np.isnan(offered), "no count")
        lost = np.zeros(len(time)) if abandoned is None else np.minimum(np.nan_to_num(abandoned), offered)
        served = offered - lost if answered is None else np.nan_to_num(answered)
        wait, service = self._duration("wait"), self._service()
        if wait is not None and "total" not in words(self.used["wait"]):
            wait = wait * offered
        if service is not None and "total" in words(self.used.get("service") or self.used["talk"]):
            service = service / np.where(served > 0, served, np.nan)
        frame = {"time": time, "job_class": job_class, "count": offered, "abandoned": lost, "served": served}
        length = self._later("end") if "end" in self.roles else self._duration("length")
        return self._frame(frame | {"wait": wait, "service": service, "length": length, "part": self._parts()})

    def _wide(self) -> pd.DataFrame:
        """A column for each class, or for each time of day."""
        sheet, clocks = self.sheet, self._time_headings()
        start = self._stamps("date" if "date" in self.roles else "time").day * DAY if clocks else self._start().wall
        sheet.skip(np.isnan(start), "no readable date and time")
        columns = list(clocks) or self._number_columns()
        handling = {_stem(sheet.headings[k]): k for k in range(len(sheet.headings)) if _is_handling(sheet.headings[k])}
        if not (columns := [place for place in columns if place not in handling.values()]):
            raise InputError("has no column of counts; name one with --column count=NAME")
        names = {place: _stem(sheet.headings[place]) if handling else sheet.headings[place] for place in columns}
        counts = {place: cells.numbers(sheet, place, self.options).values for place in columns}
        classes = self._classes() if clocks else None
        sheet.skip(np.isfinite(list(counts.values())).sum(axis=0) == 0, "no count")
        if gaps := int(np.isnan(list(counts.values()))[:, sheet.kept].sum()):
            sheet.notes.append(f"{gaps:,} cells have no count that can be read.")
        self.used["count"] = ", ".join(sheet.headings[place] for place in columns)
        parts = []
        for place, values in counts.items():
            source = handling.get(names[place], handling.get(""))
            service = None if source is None else cells.numbers(sheet, source, self.options, duration=True).values
            job_class = classes or Labels(np.zeros(len(values), np.int64), [names[place] or "calls"])
            frame = {"time": start + clocks.get(place, 0), "job_class": job_class, "count": values, "served": values}
            parts.append(self._frame(frame | {"service": service, "part": self._parts()}).dropna(subset="count"))
        return pd.concat(parts, ignore_index=True)

    def _totals(self) -> None:
        """Total rows and repeated headers, which show in the first column or in that of the time or the class."""
        sheet = self.sheet
        for place in {0, *(self.roles[role] for role in ("time", "date", "class") if role in self.roles)}:
            if (column := sheet.columns[place]).dtype == object:
                rows = np.flatnonzero(column.astype("U1") > "9")
                found, marks = cells.labels(column[rows]), np.zeros((2, len(column)), bool)
                is_time = place in (self.roles.get("time"), self.roles.get("date"))
                marks[0, rows] = found.where((_TOTAL if is_time else _ONLY_TOTAL).fullmatch)
                marks[1, rows] = is_time & found.where(sheet.headings[place].__eq__)
                sheet.skip(marks[0], "total row")
                sheet.skip(marks[1], "repeated header")

    def _start(self) -> Stamps:
        if not self.roles.keys() & {"time", "date"}:
            self.roles["time"] = self._guess_time_column()
        found = self._stamps("time" if "time" in self.roles else "date")
        if {"time", "date"} <= self.roles.keys() and np.isnan(found.day[self.sheet.kept]).mean() > 0.5:
            found = Stamps(self._stamps("date").day, self._hours(found.clock), found.offset)
        for part, what, role in ((found.day, "date", "date"), (found.clock, "time of day", "time")):
            if np.isnan(part[self.sheet.kept]).all() and self.sheet.kept.any():
                place, row = (
                    self.roles.get(role, self.roles.get("time", self.roles.get("date", 0))),
                    self.sheet.kept.argmax(),
                )
                raise InputError(
                    f"line {row + self.sheet.first_line}: no {what} can be read in {self.sheet.columns[place][row]!r} "
                    f"of column {self.sheet.headings[place]!r}; name the right column with --column {role}=NAME"
                )
        self.sheet.skip(np.isnan(found.wall), "no readable date and time")
        self._started = in_zone(found, self.options.timezone) if self.options.timezone else found
        return self._started

    def _hours(self, clock: Floats) -> Floats:
        """A time column of plain numbers holds hours, or hours and minutes as in 930."""
        texts = pd.Series(self._cells("time")[:1000]).astype(str)
        if texts.str.fullmatch(r"\s*\d{1,4}\s*").mean() < 0.5:
            return clock
        number = cells.numbers(self.sheet, self.roles["time"], self.options).values
        return (
            number * 3600
            if np.nanmax(number) <= 24
            else np.where(number <= 2400, number // 100 * 3600 + number % 100 * 60, np.nan)
        )

    def _guess_time_column(self) -> int:
        for place, column in enumerate(self.sheet.columns[:50]):
            written = column.dtype.kind == "M" or any(":" in cell for cell in column[:20])
            named = written and not self.sheet.headings[place][:1].isdigit()
            if named and np.isfinite(stamps(column[:20], "", FitOptions(date_order="dmy")).clock).mean() > 0.5:
                return place
        listed = ", ".join(map(repr, self.sheet.headings[:12]))
        raise InputError(
            f"has no column of times among {listed}; it needs a header, and --column time=NAME names the column"
        )

    def _later(self, role: str) -> Floats | None:
        """Seconds from the start to the stamps of a role. One with no date is within a day of the start."""
        if role not in self.roles:
            return None
        found, start = self._stamps(role), self._started
        dated = in_zone(found, self.options.timezone) if self.options.timezone else found
        later = np.where(np.isnan(found.day), (found.clock - start.clock) % DAY, dated.absolute - start.absolute)
        if backwards := int((later[self.sheet.kept] < 0).sum()):
            self.sheet.notes.append(
                f"{backwards:,} rows end before they start, so give no duration. If clocks changed, give --timezone."
            )
        return np.where(later >= 0, later, np.nan)

    def _stamps(self, role: str) -> Stamps:
        self._require(role)
        return stamps(self._cells(role, use=True), self.used[role], self.options)

    def _classes(self) -> Labels:
        if "class" not in self.roles:
            return Labels(np.zeros(len(self.sheet.kept), np.int64), ["calls"])
        found = cells.labels(self._cells("class", use=True))
        self.sheet.skip(found.codes < 0, "no class")
        return found

    def _service(self) -> Floats | None:
        """Handling time, or else talk with any hold and wrap-up."""
        if "service" in self.roles or (talk := self._duration("talk")) is None:
            return self._duration("service")
        return talk + sum(np.nan_to_num(part) for part in map(self._duration, ("hold", "wrap")) if part is not None)

    def _work(self, service: Floats | None, served: np.ndarray) -> dict[str, Labels | Floats | None]:
        """Who served each job, and for how long. A service of no length, or by nobody, was not observed."""
        who: dict[str, Labels] = {
            role: cells.labels(self._cells(role, use=True)) for role in ("agent", "group") if role in self.roles
        }
        nobody = who["agent"].where(_NOBODY.fullmatch) if "agent" in who else np.zeros(len(served), bool)
        who = {role: Labels(np.where(served & ~nobody, found.codes, -1), found.names) for role, found in who.items()}
        return {
            **who,
            "service": None if service is None else np.where(served & ~nobody & (service > 0), service, np.nan),
        }

    def _duration(self, role: str) -> Floats | None:
        return self._number(role, duration=True)

    def _number(self, role: str, duration: bool = False) -> Floats | None:
        if role not in self.roles:
            return None
        column, sheet = self._cells(role, use=True), self.sheet
        values, unreadable = cells.numbers(sheet, self.roles[role], self.options, duration=duration)
        if (bad := unreadable & sheet.kept).any():
            first = f"{str(column[bad.argmax()])[:40]!r} on line {bad.argmax() + sheet.first_line}"
            if bad.sum() > sheet.kept.sum() / 2:
                raise InputError(
                    f"column {self.used[role]!r} holds cells such as {first}, which are not numbers of 0 or more; "
                    f"name another with --column {role}=NAME, or none with --column {role}="
                )
            sheet.notes.append(f"{bad.sum():,} cells of {self.used[role]!r} could not be read, such as {first}.")
        return values

    def _number_columns(self) -> list[int]:
        timing = {self.roles.get(role) for role in ("time", "date", "end", "length")}
        return [
            place
            for place, heading in enumerate(self.sheet.headings)
            if heading and place not in timing and not _ONLY_TOTAL.fullmatch(heading) and self._is_numeric(place)
            if heading.casefold() not in ("week", "weekday", "month", "year", "index", "row", "#", "no", "unnamed: 0")
        ]

    def _is_numeric(self, place: int) -> bool:
        some = [tidy(str(cell)) for cell in self.sheet.columns[place][self.sheet.kept][:2000]]
        some = [cell for cell in some if not cells.NO_DATA.fullmatch(cell)]
        return (
            sum(bool(re.fullmatch(r"\d[\d.,' ]*(e[-+]?\d+| ?[^\W\d_]{2,})?", cell, re.I)) for cell in some)
            > len(some) / 2
        )

    def _time_headings(self) -> dict[int, float]:
        clocks = {place: clock_time(heading)[0] for place, heading in enumerate(self.sheet.headings)}
        return {place: clock for place, clock in clocks.items() if clock >= 0}

    def _parts(self) -> np.ndarray:
        """A number that tells apart rows of one interval and class, such as voice and chat, by their other words."""
        others = [k for k in range(len(self.sheet.columns)) if self.sheet.headings[k] not in self.used.values()]
        others = [k for k in others if not self._is_numeric(k) or self.sheet.headings[k].casefold().endswith("id")]
        named = [
            self.sheet.columns[k] for k in others if not any(":" in str(cell) for cell in self.sheet.columns[k][:9])
        ]
        return sum((pd.util.hash_array(column) // 64 for column in named), np.zeros(len(self.sheet.kept), np.uint64))

    def _cells(self, role: str, use: bool = False) -> np.ndarray:
        if use:
            self.used[role] = self.sheet.headings[self.roles[role]]
        return self.sheet.columns[self.roles[role]]

    def _require(self, *roles: str) -> None:
        for role in roles:
            if role not in self.roles:
                raise InputError(f"has no column for {role!r}; name it with --column {role}=NAME")

    def _frame(self, columns: dict[str, object]) -> pd.DataFrame:
        kept = self.sheet.kept
        frame: dict[str, object] = {"line": np.flatnonzero(kept)}
        for name, values in ({"abandoned": 0.0, "wait": None, "service": None} | columns).items():
            if isinstance(values, Labels):
                frame[name] = pd.Categorical.from_codes(values.codes[kept], pd.Index(values.names, dtype=object))
            elif isinstance(values, np.ndarray):
                frame[name] = pd.Series(values[kept], dtype=values.dtype)
            else:
                frame[name] = np.nan if values is None else values
        return pd.DataFrame(frame)


def _is_handling(heading: str) -> bool:
    return any((recognise(" ".join(heading.split()[k:])) or [""])[0] in ("service", "talk") for k in range(3)) and (
        "service" not in words(heading)[-1:]
    )


def _stem(heading: str) -> str:
    """The class in a heading such as 'Sales calls' or 'Sales AHT'."""
    parts = heading.split()
    known = (k for k in range(len(parts)) if (recognise(" ".join(parts[k:])) or [""])[0] in ("count", *DURATIONS))
    return " ".join(parts[: next(known, len(parts))])
