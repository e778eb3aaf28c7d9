"""Which of a log's calls are redials, how likely they are, and how soon they come.

A lost caller's next call is a redial, or one that would have come anyway. Served callers show how often the second kind
comes. The chance of no call within a time is the product of the two kinds' chances, which gives the redials' own.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Flags, Floats
from psfm_sim.data.tables.stamps import DAY

_WINDOW = 8 * 3600  # a later call is a fresh one
_FEWEST_LOST = 20
_SURE = 3  # standard errors
_CALLS_IN_COMMON = 20  # the weight of all classes' chance in each one's
_MOST_LIKELY = 0.95
_SWITCHBOARD = 40  # calls in a day, beyond which a number is not one person's
_MOST_DELAYS = 1000


class Redials(NamedTuple):
    """`chances` are by class, and `delays` equally likely seconds. `identified` is a share of the lost calls."""

    chances: dict[str, float]
    delays: Floats
    identified: float


class Inquiry(NamedTuple):
    """How many lost calls could be followed to their caller's next, and the redials that they show, if any."""

    followed: int = 0
    redials: Redials | None = None

    @property
    def has_too_few(self) -> bool:
        return self.followed < _FEWEST_LOST


def find_redials(rows: pd.DataFrame) -> tuple[pd.DataFrame, Inquiry]:
    """The rows with `fresh`, which is the part of each that is no redial; unchanged if the log shows none."""
    if "caller" not in rows:
        return rows, Inquiry()
    rows = rows.drop(columns="fresh", errors="ignore")
    calls = rows[rows["outside"]].reset_index(drop=True)
    is_known = _is_known(calls)
    lost, served = is_known & ~calls["answered"].to_numpy(bool), is_known & calls["answered"].to_numpy(bool)
    if (inquiry := Inquiry(int(lost.sum()))).has_too_few:
        return rows, inquiry
    gaps, successors = _next_calls(calls, is_known, 0)
    anyway = _calls_anyway(calls, is_known, served, gaps)
    came, background = (gaps[lost] < _WINDOW).mean(), (anyway < _WINDOW).mean()
    if came - background <= _SURE * np.sqrt(came * (1 - came) / lost.sum() + background / len(anyway)):
        return rows, inquiry

    classes, job_class = calls["job_class"].cat.categories, calls["job_class"].cat.codes.to_numpy()
    again = lost & (gaps < _WINDOW)
    counts, tries = (np.bincount(job_class[each], minlength=len(classes)) for each in (again, lost))
    shares = (counts + _CALLS_IN_COMMON * came) / (tries + _CALLS_IN_COMMON)
    chances = np.clip((shares - background) / (1 - background), 0, _MOST_LIKELY).round(3)
    redials = np.zeros(len(calls))
    redials[successors[again]] = np.minimum(chances * tries / np.maximum(counts, 1), 1)[job_class[again]]
    redials[~is_known] = _unseen(calls[~is_known], chances[job_class[~is_known]])
    fresh = rows["count"].to_numpy(copy=True)
    fresh[rows["outside"].to_numpy()] -= redials
    identified = float(lost.sum() / (~calls["answered"]).sum())
    found = Redials(dict(zip(classes, chances.tolist(), strict=True)), _delays(gaps[lost], anyway), identified)
    return rows.assign(fresh=fresh), inquiry._replace(redials=found)


def _is_known(calls: pd.DataFrame) -> Flags:
    in_a_day = calls.groupby(["caller", "day"])["count"].transform("size")
    return ((calls["caller"].fillna(0) != 0) & (in_a_day <= _SWITCHBOARD)).to_numpy()


def _next_calls(calls: pd.DataFrame, is_known: Flags, later: float) -> tuple[Floats, np.ndarray]:
    """From so much `later` than each call's end: the time until its caller's next call, and which that is."""
    known = calls[is_known].sort_values(["time", "answered"], kind="stable")
    # Stamps may be too coarse to tell a lost call from its redial.
    known = known.assign(time=known["time"] + 1e-3 * known.groupby(["caller", "time"]).cumcount())
    known = known.assign(caller=pd.factorize(known["caller"])[0]).sort_values("time", kind="stable")
    starts = pd.DataFrame({"caller": known["caller"], "at": known["time"] + later, "own": known.index})
    nexts = pd.DataFrame({"caller": known["caller"], "at": known["time"], "time": known["time"], "next": known.index})
    found = pd.merge_asof(starts, nexts, on="at", by="caller", direction="forward", allow_exact_matches=False)
    ends = (known["time"] + known["wait"].fillna(0) + known["service"].fillna(0) + later).to_numpy()
    gaps, successors = np.full(len(calls), np.inf), np.zeros(len(calls), np.int64)
    gaps[found["own"]] = np.maximum(found["time"].fillna(np.inf) - ends, 0)
    successors[found["own"]] = found["next"].fillna(0)
    return gaps, successors


def _calls_anyway(calls: pd.DataFrame, is_known: Flags, served: Flags, gaps: Floats) -> Floats:
    """Served callers' gaps. Many soon call back on one matter, so they are taken a day later if the log has it."""
    has_next_day = served & (calls["day"] + 1).isin(calls["day"]).to_numpy()
    if has_next_day.sum() >= _FEWEST_LOST:
        return _next_calls(calls, is_known, DAY)[0][has_next_day]
    return gaps[served] if served.any() else np.array([np.inf])


def _unseen(calls: pd.DataFrame, chances: Floats) -> Floats:
    """Callers who are not identified redial alike, so each day's are shared among their calls."""
    made = pd.Series(chances * ~calls["answered"].to_numpy(bool), calls.index)
    return made.groupby([calls["day"], calls["job_class"]], observed=True).transform("mean").to_numpy()


def _delays(gaps: Floats, anyway: Floats) -> Floats:
    times = np.sort(gaps[gaps < _WINDOW])
    none_yet = 1 - np.arange(1, len(times) + 1) / len(gaps)
    redialled = np.maximum.accumulate(1 - none_yet / (1 - np.sort(anyway).searchsorted(times, "right") / len(anyway)))
    count = min(len(times), _MOST_DELAYS)
    return np.maximum(times[redialled.searchsorted((np.arange(count) + 0.5) / count * redialled[-1])], 1)
