"""Estimating which of a log's calls are redials, how likely a redial is, and how soon it comes.

A lost caller's next call is either a redial or a background call that would have come anyway. Served callers show how
often background calls come. The two are independent competing risks, so the survival function of the time to the next
call is the product of theirs. Dividing by the background's gives that of the redials.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Flags, Floats
from psfm_sim.data.tables.stamps import DAY

_WINDOW = 8 * 3600  # a call after more seconds than this is not a redial
_FEWEST_LOST = 20
_THRESHOLD_SDS = 3  # the standard errors by which lost callers must return more often than served ones
_PRIOR_CALLS = 20  # the weight, in calls, with which each class's probability is shrunk to the overall one
_MOST_LIKELY = 0.95
_SWITCHBOARD = 40  # a number that calls more often than this in a day is not one person's
_MOST_DELAYS = 1000


class Redials(NamedTuple):
    """The estimated behaviour of lost callers.

    Attributes:
        chances: The probability of a redial, by class.
        delays: Equally likely times until the redial, in seconds.
        identified: The share of the lost calls whose callers are identified.
    """

    chances: dict[str, float]
    delays: Floats
    identified: float


class RedialEvidence(NamedTuple):
    """The number of lost calls that could be followed to their caller's next call, and any redials that they show."""

    followed: int = 0
    redials: Redials | None = None

    @property
    def has_too_few(self) -> bool:
        return self.followed < _FEWEST_LOST


def find_redials(rows: pd.DataFrame) -> tuple[pd.DataFrame, RedialEvidence]:
    """Test for redials. If there are any, add to the rows a column `fresh`, the part of each that is no redial."""
    if "caller" not in rows:
        return rows, RedialEvidence()
    rows = rows.drop(columns="fresh", errors="ignore")
    calls = rows[rows["outside"]].reset_index(drop=True)
    is_known = _is_known(calls)
    lost, served = is_known & ~calls["answered"].to_numpy(bool), is_known & calls["answered"].to_numpy(bool)
    if (redial_evidence := RedialEvidence(int(lost.sum()))).has_too_few:
        return rows, redial_evidence
    gaps, successors = _next_calls(calls, is_known, 0)
    background_gaps = _background_gaps(calls, is_known, served, gaps)
    came, background = (gaps[lost] < _WINDOW).mean(), (background_gaps < _WINDOW).mean()
    if came - background <= _THRESHOLD_SDS * np.sqrt(
        came * (1 - came) / lost.sum() + background / len(background_gaps)
    ):
        return rows, redial_evidence

    classes, job_class = calls["job_class"].cat.categories, calls["job_class"].cat.codes.to_numpy()
    again = lost & (gaps < _WINDOW)
    counts, tries = (np.bincount(job_class[each], minlength=len(classes)) for each in (again, lost))
    shares = (counts + _PRIOR_CALLS * came) / (tries + _PRIOR_CALLS)
    chances = np.clip((shares - background) / (1 - background), 0, _MOST_LIKELY).round(3)
    redials = np.zeros(len(calls))
    redials[successors[again]] = np.minimum(chances * tries / np.maximum(counts, 1), 1)[job_class[again]]
    redials[~is_known] = _unidentified_redials(calls[~is_known], chances[job_class[~is_known]])
    fresh = rows["count"].to_numpy(copy=True)
    fresh[rows["outside"].to_numpy()] -= redials
    identified = float(lost.sum() / (~calls["answered"]).sum())
    found = Redials(dict(zip(classes, chances.tolist(), strict=True)), _delays(gaps[lost], background_gaps), identified)
    return rows.assign(fresh=fresh), redial_evidence._replace(redials=found)


def _is_known(calls: pd.DataFrame) -> Flags:
    """Return whether each call is from an identified person, and not from a withheld number or a switchboard."""
    in_a_day = calls.groupby(["caller", "day"])["count"].transform("size")
    return ((calls["caller"].fillna(0) != 0) & (in_a_day <= _SWITCHBOARD)).to_numpy()


def _next_calls(calls: pd.DataFrame, is_known: Flags, later: float) -> tuple[Floats, np.ndarray]:
    """Return the time to each caller's next call, and that call's index, from `later` seconds after each call."""
    known = calls[is_known].sort_values(["time", "answered"], kind="stable")
    # Timestamps may be too coarse to tell a lost call from its redial.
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


def _background_gaps(calls: pd.DataFrame, is_known: Flags, served: Flags, gaps: Floats) -> Floats:
    """Return served callers' times to their next call.

    Many soon call back about the same matter, so the times are measured from a day later if the log covers it.
    """
    has_next_day = served & (calls["day"] + 1).isin(calls["day"]).to_numpy()
    if has_next_day.sum() >= _FEWEST_LOST:
        return _next_calls(calls, is_known, DAY)[0][has_next_day]
    return gaps[served] if served.any() else np.array([np.inf])


def _unidentified_redials(calls: pd.DataFrame, chances: Floats) -> Floats:
    """Return the expected redials among unidentified calls, spread evenly over those of each day and class."""
    made = pd.Series(chances * ~calls["answered"].to_numpy(bool), calls.index)
    return made.groupby([calls["day"], calls["job_class"]], observed=True).transform("mean").to_numpy()


def _delays(gaps: Floats, background_gaps: Floats) -> Floats:
    """Return evenly spaced quantiles of the time to a redial, with the background calls taken out."""
    times = np.sort(gaps[gaps < _WINDOW])
    none_yet = 1 - np.arange(1, len(times) + 1) / len(gaps)
    redialled = np.maximum.accumulate(
        1 - none_yet / (1 - np.sort(background_gaps).searchsorted(times, "right") / len(background_gaps))
    )
    count = min(len(times), _MOST_DELAYS)
    return np.maximum(times[redialled.searchsorted((np.arange(count) + 0.5) / count * redialled[-1])], 1)
