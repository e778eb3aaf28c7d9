"""Joining the rows of several files: removing duplicates, filtering, and putting each case's steps in order."""

from collections import Counter

import numpy as np
import pandas as pd

from psfm_sim.common import limits
from psfm_sim.common.arrays import Flags, Floats
from psfm_sim.common.errors import InputError
from psfm_sim.common.options import Option
from psfm_sim.data.exports.records import Records
from psfm_sim.data.history.calendar import are_listed, day_of, hours_in, start_of_day, weekday_of, weekdays_in
from psfm_sim.data.history.clocks import clocks_may_change
from psfm_sim.data.options import FitOptions, column_option
from psfm_sim.data.tables import skip_reasons
from psfm_sim.data.tables.stamps import DAY


def drop_unused_categories(names: pd.Series) -> pd.Series:
    """Drop the unused categories. This is faster than pandas, which sorts every row even if there are none."""
    counts = np.bincount(names.cat.codes.to_numpy().astype(np.int64) + 1, minlength=len(names.cat.categories) + 1)
    return names if counts[1:].all() else names.cat.remove_unused_categories()


def join_files(files: list[Records]) -> pd.DataFrame:
    """Concatenate the files' rows, and merge the names that differ only in case."""
    frames = [file.rows.assign(file=np.int16(number)) for number, file in enumerate(files)]
    if len(files) > 1 and any(file.layout == "calls" and "case" in file.rows for file in files):
        # Each file numbers its own transferred calls.
        own = [rows.get("case", rows["line"]) + 2**40 * number for number, rows in enumerate(frames)]
        frames = [rows.assign(case=case, order=rows["time"]) for rows, case in zip(frames, own, strict=True)]
    rows = pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]
    for name in rows.columns.intersection(["job_class", "agent", "group"]):
        found = rows[name].astype("category").cat
        spelling = {label.casefold(): label for label in sorted(found.categories, reverse=True)}
        names = [spelling[key] for key in sorted(spelling)]
        place = {label.casefold(): index for index, label in enumerate(names)}
        codes = np.array([*(place[label.casefold()] for label in found.categories), -1])[found.codes.to_numpy()]
        rows[name] = pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))
    return rows


def select_rows(rows: pd.DataFrame, options: FitOptions, skipped: Counter[str]) -> pd.DataFrame:
    """Return the rows to keep, each with its `day`, and count the others in `skipped`."""

    def drop(unwanted: Flags, reason: str, *remedies: Option) -> pd.DataFrame:
        if not unwanted.any():
            return rows
        skipped[reason] += count_lines(rows) - count_lines(kept := rows[~unwanted])
        if kept.empty:
            message = f"every row is {reason}; check that option against the dates in the file"
            raise InputError(message, topic="no_rows", remedies=remedies)
        return kept

    # Two calls may well look alike. Those that share an id have been joined already.
    keys = ["time", "job_class", *rows.columns.intersection(["case", "part"])]
    if len(keys) > 2 and "id" not in rows and (suspect := rows["time"].duplicated(keep=False).to_numpy()).any():
        twice = np.zeros(len(rows), bool)
        twice[suspect] = rows[suspect].duplicated([*keys, "count", "wait", "service", "file"])
        if "step" in rows:
            twice &= ~clocks_may_change(rows["time"].to_numpy())
        rows = drop(twice, skip_reasons.DUPLICATE)
    if rows["file"].iloc[-1]:
        rows = drop(_in_an_earlier_file(rows), skip_reasons.DUPLICATE)
    rows = drop(_has_stray_date(rows["time"].to_numpy()), skip_reasons.STRAY_DATE)
    rows = _in_sequence(rows) if "case" in rows else rows.assign(outside=True, entered=rows["time"])
    opening, closing = hours_in(options.hours) if options.hours else (start_of_day(rows["entered"].to_numpy()), np.inf)
    rows["day"] = np.floor((rows["entered"].to_numpy() - opening * (closing > DAY)) / DAY).astype(np.int64)
    since, until, exclude, weekdays, hours = map(Option, ("since", "until", "exclude", "weekdays", "hours"))
    if options.since:
        rows = drop(rows["day"].to_numpy() < day_of(options.since, since), f"before {since}", since)
    if options.until:
        rows = drop(rows["day"].to_numpy() > day_of(options.until, until), f"after {until}", until)
    if options.exclude:
        rows = drop(are_listed(rows["day"].to_numpy(), options.exclude), f"on a date of {exclude}", exclude)
    if options.weekdays:
        is_kept = np.isin(weekday_of(rows["day"].to_numpy()), weekdays_in(options.weekdays))
        rows = drop(~is_kept, f"outside {weekdays}", weekdays)
    if options.hours:
        clock = rows["entered"].to_numpy() - DAY * rows["day"].to_numpy()
        rows = drop((clock < opening) | (clock >= closing), f"outside {hours}", hours)
    rows["job_class"] = drop_unused_categories(rows["job_class"])
    classes, remedy = len(rows["job_class"].cat.categories), column_option("class")
    limits.refuse_above(limits.CLASSES, classes, "classes", f"name the right column with {remedy}", remedy)
    if not rows["count"].any():
        raise InputError("every count is 0, so there is no demand to fit")
    return rows


def _in_an_earlier_file(rows: pd.DataFrame) -> Flags:
    """Return whether each row repeats one in an earlier file, as when exports overlap.

    Counts from two sites may agree by chance, so counts are duplicates only if nearly all of them agree.
    """

    def earlier(keys: list[str]) -> Flags:
        return (rows.groupby(keys, observed=True, dropna=False)["file"].transform("min") < rows["file"]).to_numpy()

    identifier = rows.columns.intersection(["id", "case", "part"], sort=True)[-1:]
    same = earlier(["time", "job_class", "count", "wait", "service", *identifier])
    return same & ("step" not in rows or same.sum() >= 0.9 * earlier(["time", "job_class"]).sum())


def _has_stray_date(times: Floats) -> Flags:
    """Return whether each row is on a nearly empty day with no other within a month, such as 1 January 1970."""
    day, days = pd.factorize(np.floor(times / DAY), sort=True)
    sizes, gaps = np.bincount(day), np.diff(days, prepend=-np.inf, append=np.inf)
    return ((np.minimum(gaps[:-1], gaps[1:]) > 30) & (sizes < 0.02 * sizes.max()))[day]


def _in_sequence(rows: pd.DataFrame) -> pd.DataFrame:
    """Sort the events within their cases, and give each the `next` class and the time that its case `entered`."""
    case = pd.factorize(rows["case"])[0]
    order = np.lexsort([rows["job_class"].cat.codes, rows["service"].fillna(0), rows["order"], case])
    rows, first = rows.iloc[order], np.append(True, np.diff(case[order]) != 0)
    following = np.where(np.roll(first, -1), -1, np.roll(rows["job_class"].cat.codes.to_numpy(), -1))
    entered = rows["time"].to_numpy()[first][np.cumsum(first) - 1]
    return rows.assign(
        outside=first, entered=entered, next=pd.Categorical.from_codes(following, rows["job_class"].cat.categories)
    )


def count_lines(rows: pd.DataFrame) -> int:
    """Return how many lines of the files these rows came from. One line of a wide report gives several rows."""
    return len(rows[["file", "line"]].drop_duplicates()) if "served" in rows else len(rows)
