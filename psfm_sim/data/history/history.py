"""The records of all the files as one history: filtered, free of repeats, and counted by day and interval."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from psfm_sim.common import limits
from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.common.errors import InputError, bad_option, reworded
from psfm_sim.common.notices import Notice
from psfm_sim.common.options import Option
from psfm_sim.common.progress import task
from psfm_sim.data.exports.records import Records, read_records
from psfm_sim.data.history.calendar import are_among
from psfm_sim.data.history.clocks import clocks_may_change, times_passed
from psfm_sim.data.history.daily import Shape, even_shape, spread
from psfm_sim.data.history.redials import Inquiry, Redials, find_redials
from psfm_sim.data.history.selection import joined, lines_of, selected, without_unused
from psfm_sim.data.options import FitOptions
from psfm_sim.data.tables.reading import Source, read_sheet, source_name
from psfm_sim.data.tables.stamps import DAY

_LOG_INTERVAL = 1800  # seconds
_INTERVAL = Option("interval")


@dataclass(frozen=True, eq=False)
class Grid:
    """Fresh arrivals by day, interval and class. `seen` is the share of each interval that was observed."""

    days: Ints
    edges: Floats  # seconds since midnight
    counts: Floats
    seen: Floats

    def on(self, chosen: Flags | slice) -> "Grid":
        return Grid(self.days[chosen], self.edges, self.counts[chosen], self.seen[chosen])

    def followed_by(self, later: "Grid") -> "Grid":
        counts, seen = np.concatenate([self.counts, later.counts]), np.concatenate([self.seen, later.seen])
        return Grid(np.append(self.days, later.days), self.edges, counts, seen)


@dataclass(frozen=True, eq=False)
class History:
    """`rows` are those of Records, with `file`, `day`, `outside` for first visits and, with redials, `fresh`."""

    sources: list[str]
    files: list[Records]
    rows: pd.DataFrame
    classes: list[str]
    step: float | None  # the seconds that a row of counts covers; None for a log
    skipped: Counter[str]
    used: int
    options: FitOptions
    inquiry: Inquiry = field(default_factory=Inquiry)

    @classmethod
    def read(cls, sources: Sequence[Source], options: FitOptions) -> Self:
        names = [source_name(source) for source in sources]
        paths = [os.path.realpath(source) for source in sources if not isinstance(source, pd.DataFrame)]
        if not names or len(set(paths)) < len(paths):
            raise InputError("give at least one file, and each only once")
        files = _read_files(sources, options)
        if len({(file.layout, "clock" in file.lacks) for file in files}) > 1:
            kinds = "; ".join(f"{name} has {file.description}" for name, file in zip(names, files, strict=True))
            raise InputError(f"the files are of different kinds ({kinds}); fit them apart")
        daily = "clock" in files[0].lacks
        if options.shape and not daily:
            raise bad_option("shape", "is for daily totals, and these files have times of day")
        rows, skipped = joined(files), sum((file.skipped for file in files), Counter[str]())
        try:
            if len(steps := rows["step"].unique().tolist() if "step" in rows else []) > 1:
                raise InputError(
                    f"the intervals are of {steps[0] / 60:g} and {steps[1] / 60:g} minutes; fit them apart"
                )
            _require_real_dates(files, options)
            rows = selected(rows, replace(options, hours=None) if daily else options, skipped)
        except InputError as error:
            raise reworded(error, f"{', '.join(names)}: {error}") from None
        used, step = lines_of(rows), steps[0] if steps else None
        if daily:
            rows, step = spread(rows, cls._shape(options))
        return cls(
            names, files, rows, list(rows["job_class"].cat.categories), step, skipped, used, options
        ).with_redials()

    def with_redials(self) -> Self:
        if self.options.redials == "ignore" or self.options.patience == math.inf or "clock" in self.files[0].lacks:
            return self
        rows, inquiry = find_redials(self.rows)
        return replace(self, rows=rows, inquiry=inquiry)

    @classmethod
    def _shape(cls, options: FitOptions) -> Shape:
        if not options.shape:
            return even_shape(options)
        kept = {name: getattr(options, name) for name in ("hours", "interval", "date_order", "timezone")}
        other = cls.read([options.shape], FitOptions(**kept))
        if "clock" in other.files[0].lacks:
            message = f"{Option('shape')}: {other.sources[0]} has no times of day either"
            raise InputError(message, topic="option", remedies=[Option("shape")])
        grid = other.grid()
        usual = grid.counts.sum(axis=0) / np.maximum(grid.seen.sum(axis=0), 1e-9)
        return Shape(grid.edges, usual.sum(axis=1), dict(zip(other.classes, usual.T, strict=True)))

    @property
    def redials(self) -> Redials | None:
        return self.inquiry.redials

    @property
    def patient(self) -> bool:
        return all(file.patient for file in self.files)

    @property
    def notices(self) -> list[Notice]:
        """The notices about how the files were read. If there are several files, each notice names its own."""
        return [
            replace(notice, message=f"{name}: {notice.message}") if len(self.files) > 1 else notice
            for name, file in zip(self.sources, self.files, strict=True)
            for notice in file.notices
        ]

    def on(self, days: Ints) -> Self:
        return replace(self, rows=self.rows[self.rows["day"].isin(days)])

    def before(self, day: int) -> Self:
        """Without the classes that come only later."""
        rows = self.rows[self.rows["day"] < day]
        names = without_unused(rows["job_class"])
        return replace(self, rows=rows.assign(job_class=names), classes=list(names.cat.categories)).with_redials()

    def grid(self, edges: Floats | None = None) -> Grid:
        rows = self.rows[self.rows["outside"]] if "case" in self.rows else self.rows
        day, days = pd.factorize(rows["day"].to_numpy(), sort=True)
        if self.step is None and self.options.missing == "zero":
            every = np.union1d(days, self.empty_days(days))
            day, days = every.searchsorted(days)[day], every
        clock, job_class = rows["time"].to_numpy() - days[day] * DAY, rows["job_class"].cat.codes.to_numpy()
        edges = self._edges(clock) if edges is None else edges
        shape = len(days), len(edges) - 1, len(self.classes)
        remedy = f"raise {_INTERVAL}, or fit fewer days"
        limits.refuse_above(limits.DEMAND_CELLS, math.prod(shape), "rates", remedy, _INTERVAL)
        cell = np.ravel_multi_index((day, edges[1:-1].searchsorted(clock, "right"), job_class), shape)

        def totals(values: Floats) -> Floats:
            return np.bincount(cell, values, math.prod(shape)).reshape(shape).astype(float)

        counts = totals(rows["fresh" if "fresh" in rows else "count"].to_numpy())
        if self.step is None:
            passed = times_passed(days, edges, self.options.timezone)[..., None] if self.options.timezone else 1
            return Grid(days, edges, counts, _without_ragged_ends(counts) * passed)
        # Rows of one interval add up, as for two sites; but when the clocks go back, it has been seen twice.
        size = rows.groupby(["time", "job_class"], observed=True)["count"].transform("size")
        usual = size.groupby([rows["day"], rows["job_class"]], observed=True).transform("median")
        twice = (size >= 2 * usual).to_numpy() & clocks_may_change(rows["time"].to_numpy())
        seen = totals((1 + twice) * self.step / size.to_numpy()).round(6) / np.diff(edges)[:, None]
        return Grid(days, edges, counts, np.maximum(seen, 1) if self.options.missing == "zero" else seen)

    def empty_days(self, days: Ints) -> Ints:
        """Those among `days` that have no rows, though their weekday has some and they were not left out."""
        between = np.setdiff1d(np.arange(days[0], days[-1]), days)
        between = between[np.isin(between % 7, days % 7)]
        return between[~are_among(between, self.options.exclude)]

    def _edges(self, clock: Floats) -> Floats:
        interval = 60 * self.options.interval if self.options.interval else self.step or _interval_of_a_log(clock)
        if self.step and abs(interval / self.step - max(round(interval / self.step), 1)) > 1e-6:
            raise bad_option("interval", f"must be a multiple of the file's own {self.step / 60:g} minutes")
        limits.refuse_above(DAY, DAY / interval, "intervals a day", f"raise {_INTERVAL}", _INTERVAL)
        first = clock.min() if self.step else clock.min() // interval * interval
        last = clock.max() + self.step if self.step else (clock.max() // interval + 1) * interval
        last = min(last, first + DAY if self.step or clock.max() >= DAY else DAY)
        return np.append(np.arange(first, last - 1e-6, interval), last)


def _read_files(sources: Sequence[Source], options: FitOptions) -> list[Records]:
    files = []
    with task("Reading files", 2 * len(sources)) as advance:
        for source in sources:
            try:
                sheet = read_sheet(source, options)
                advance(1)
                files.append(read_records(sheet, options))
                del sheet  # frees its cells before the next file is read
            except InputError as error:
                raise reworded(error, f"{source_name(source)}: {error}") from None
            advance(1)
    return files


def _require_real_dates(files: list[Records], options: FitOptions) -> None:
    for file in files:
        if "year" in file.lacks and (options.since or options.until or options.exclude or options.weekdays):
            message = f"the dates have no year, so days cannot be chosen; give {Option('year')}"
            raise InputError(message, topic="no_year", remedies=[Option("year")])


def _interval_of_a_log(clock: Floats) -> float:
    """No finer than its stamps, which may be whole hours."""
    return 3600 if len(clock) > 10 and not (clock[:10_000] % 3600).any() else _LOG_INTERVAL


def _without_ragged_ends(counts: Floats) -> Floats:
    """A log that starts or stops in mid-day has not seen the rest of that day."""
    seen, totals = np.ones(counts.shape), counts.sum(axis=2)
    for day, way in ((0, 1), (-1, -1)) if len(counts) > 2 else ():
        own, others = totals[day, ::way], totals[1:-1, ::way]
        empty = int((own > 0).argmax())
        if others[:, :empty].sum(axis=1).min() > 20:
            seen[day, ::way][:empty] = 0
    return seen
