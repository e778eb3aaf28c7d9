"""Which days are open, and which of the history's are too odd to learn from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.data.fitting.denoise import day_kinds
from psfm_sim.data.forecasting.calendar_features import CalendarFeatures, Holiday
from psfm_sim.data.forecasting.gaussian_process import Process
from psfm_sim.data.forecasting.profiles import Profiles
from psfm_sim.data.forecasting.score_groups import USUAL_SIZES
from psfm_sim.data.history.calendar import weekday_of
from psfm_sim.data.history.history import Grid

_ANOTHER_KIND = 0.3  # weekdays that differ by less share a profile, from which the model learns how each departs
_ALL_BUT_CLOSED = 0.02  # of a usual day's arrivals
_ODD = 3.5  # standard deviations
_LEAST_ODD = 0.15  # a share of the day's arrivals
_ODD_SHAPE = 10  # times the usual scatter about the profile
_MOST_ODD = 0.2  # of the days
_FEWEST_DAYS = 5


class OddDay(NamedTuple):
    day: int
    arrivals: float
    expected: float
    reason: str


def weekday_kinds(grid: Grid, kept: list[int] | None) -> Ints:
    """As in Almanac. A weekday is closed if it is not `kept`, or has come round and never had an arrival."""
    kinds, weekday = day_kinds(grid, _ANOTHER_KIND), weekday_of(grid.days)
    came_round = np.isin(np.arange(7), weekday_of(np.arange(grid.days[0], grid.days[-1] + 1)))
    closed = came_round & (np.bincount(weekday, grid.counts.sum(axis=(1, 2)), 7) == 0)
    return np.where(closed | ~np.isin(np.arange(7), kept or range(7)), -1, kinds)


def closed_holidays(grid: Grid, kinds: Ints, holidays: dict[int, Holiday], unknown: Flags) -> dict[int, bool]:
    """Whether it closed, for each holiday that the history spans on a weekday that is open, unless it is `unknown`."""
    totals, weekday = grid.counts.sum(axis=(1, 2)), weekday_of(grid.days)
    found = {}
    for day in np.array(list(holidays), np.int64)[~unknown]:
        alike = kinds[weekday] == kinds[weekday_of(day)]
        if grid.days[0] <= day <= grid.days[-1] and kinds[weekday_of(day)] >= 0 and alike.any():
            found[int(day)] = bool(totals[grid.days == day].sum() <= _ALL_BUT_CLOSED * np.median(totals[alike]))
    return found


def will_close(day: int, holidays: dict[int, Holiday], closed: dict[int, bool]) -> bool:
    """As it did the last time that this holiday came; or else as on most, if this is one that all keep."""
    if same := [past for past in sorted(closed) if holidays[past].name == holidays[day].name]:
        return closed[same[-1]]
    others = [closed[past] for past in closed if holidays[past].kept_by_all]
    return holidays[day].kept_by_all and sum(others) > len(others) / 2


def odd_days(grid: Grid, features: CalendarFeatures, profiles: Profiles) -> list[OddDay]:
    """Those whose level or shape the other days and the calendar cannot explain."""
    if len(grid.days) < _FEWEST_DAYS:
        return []
    usual = profiles.in_what_was_seen(grid).sum(axis=2)
    counts, place = grid.counts.sum(axis=2), grid.days - features.first
    ordinary = (features.holiday[place] == 0) & ~features.after[place]
    totals = counts.sum(axis=1)
    found = dict(_odd_levels(grid.days, totals, usual.sum(axis=1), ordinary, features))
    odd = [
        OddDay(int(grid.days[k]), totals[k], expected, "far busier" if totals[k] > expected else "far quieter")
        for k, expected in found.items()
    ]
    misshapen = np.flatnonzero(_odd_shapes(counts, usual, weekday_of(grid.days)) & ordinary)
    odd += [OddDay(int(grid.days[k]), totals[k], totals[k], "another shape") for k in misshapen if k not in found]
    return sorted(odd[: max(int(_MOST_ODD * len(grid.days)), 1)])


def _odd_levels(
    days: Ints, totals: Floats, usual: Floats, ordinary: Flags, features: CalendarFeatures
) -> Iterator[tuple[int, float]]:
    """The place of each, the oddest first, with the arrivals that it should have had."""
    levels, noise = np.log((totals + 0.5) / (usual + 0.5))[:, None], 1 / (usual + 0.5)
    likeness, kept, odd = features.likeness(days, days[-1]), np.arange(len(days)), dict[int, float]()
    for _ in range(2):  # odd days inflate the sizes of the effects, which can hide milder ones
        process = Process.fitted(likeness[:, kept][:, :, kept], levels[kept], noise[kept], USUAL_SIZES)
        while len(odd) < _MOST_ODD * len(days):
            expected, variance = process.left_out(likeness[:, kept][:, :, kept], levels[kept], noise[kept])
            miss = (levels[kept] - expected)[:, 0]
            typical = np.median(np.abs(miss) / np.sqrt(variance)) / 0.6745
            oddity = np.abs(miss) / np.sqrt(np.maximum(variance * typical**2, noise[kept]))
            oddity *= ordinary[kept] & (np.abs(miss) > _LEAST_ODD)
            if oddity[worst := oddity.argmax()] < _ODD * (1 + 3 / len(kept)):
                break
            odd[int(kept[worst])] = float(usual[kept[worst]] * np.exp(expected[worst, 0]))
            kept = np.delete(kept, worst)
        if not odd:
            return
    yield from odd.items()


def _odd_shapes(counts: Floats, usual: Floats, weekday: Ints) -> Flags:
    """Such as a day with an outage. Twice the square root of a count has a variance of about 1."""
    expected = usual * (counts.sum(axis=1) / np.maximum(usual.sum(axis=1), 1e-9))[:, None]
    misses = 2 * (np.sqrt(counts + 3 / 8) - np.sqrt(expected + 3 / 8))
    for day in np.flatnonzero(np.bincount(weekday) >= 3):
        misses[weekday == day] -= np.median(misses[weekday == day], axis=0)
    intervals = np.maximum((usual > 0).sum(axis=1), 1)
    scatter = (misses**2).sum(axis=1) / intervals
    return scatter > max(np.median(scatter), 1) * np.maximum(_ODD_SHAPE, 1 + 15 / intervals)
