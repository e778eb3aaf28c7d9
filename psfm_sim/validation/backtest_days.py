"""Which days a backtest fits on, and which it replays."""

import numpy as np

from psfm_sim.common.arrays import Flags, Ints
from psfm_sim.common.errors import InputError
from psfm_sim.common.options import Option
from psfm_sim.data.fitting.denoise import day_kinds
from psfm_sim.data.history.calendar import date_of, day_of, weekday_of
from psfm_sim.data.history.history import Grid, History

_TRAIN, _TEST_FROM = Option("train"), Option("test_from")


def is_complete(grid: Grid, early: Flags) -> Flags:
    """Return whether each day can be replayed, which needs some calls and no missing interval in its usual hours."""
    kind, usual = day_kinds(grid.on(early))[weekday_of(grid.days)], grid.seen[early].any(axis=0)
    open_when = {value: (grid.seen[early & (kind == value)] > 0).mean(axis=0) > 0.5 for value in np.unique(kind[early])}
    whole = [(seen[open_when.get(value, usual)] > 0.999).all() for seen, value in zip(grid.seen, kind, strict=True)]
    return np.array(whole) & grid.counts.any(axis=(1, 2))


def first_test_day(history: History, days: Ints, train: int | None, test_from: str | None) -> int:
    """Return the number of the first day to replay, from `train` or `test_from`, or else by the default split."""
    if train is not None and test_from is not None:
        raise InputError(f"give {_TRAIN} or {_TEST_FROM}, not both", topic="option", remedies=[_TRAIN, _TEST_FROM])
    if test_from is not None:
        train = int(days.searchsorted(day_of(test_from, _TEST_FROM)))
    elif train is None:
        spans = history.rows.groupby("file")["day"].agg(["min", "max"]).sort_values("min")
        apart = 1 < len(spans) <= 3 and spans["max"].iloc[:-1].max() < spans["min"].iloc[-1]
        train = int(days.searchsorted(spans["min"].iloc[-1])) if apart else min(round(2 * len(days) / 3), len(days) - 2)
    if not 1 <= train <= len(days) - 2:
        raise InputError(
            f"the days run from {date_of(days[0])} to {date_of(days[-1])} ({len(days)}), and a backtest needs at "
            f"least 1 to fit on and 2 to test on; check {_TRAIN} or {_TEST_FROM}",
            topic="too_few_days",
            remedies=[_TRAIN, _TEST_FROM],
        )
    return int(days[train])
