"""Small files for the readers."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

from psfm_sim import InputError, fit


def fitted(folder, content, **options):
    text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    (folder / "in.csv").write_bytes(text.encode() if isinstance(text, str) else text)
    return fit(folder / "in.csv", **options)


def remedies(found):
    """Return the options that the notices of a fit or a forecast offer."""
    return [option for notice in found.notices for option in notice.remedies]


@contextmanager
def refused_with(*options, match=None):
    """Expect an InputError that offers these options as remedies, and names them in its message."""
    with pytest.raises(InputError, match=match) as refusal:
        yield
    for option in options:
        assert option in refusal.value.notice.remedies
        assert str(option) in str(refusal.value)


def figures(found):
    """For each class, its arrivals, abandonments and handling time."""
    return {name: (c.arrivals, c.abandoned, round(c.mean_service_seconds, 1)) for name, c in found.classes.items()}


def arrivals(found):
    return {name: c.arrivals for name, c in found.classes.items()}


def contacts(header, *rows, count=6, minutes=47):
    """A log of `count` contacts with the same rows. {n} is a contact's number, and {t[s]} its stamp s seconds on."""

    class Stamps:
        def __init__(self, number):
            self.start = pd.Timestamp("2025-03-13 09:00:07") + pd.Timedelta(minutes=minutes * number)

        def __getitem__(self, seconds):
            return self.start + pd.Timedelta(seconds=seconds)

    lines = [row.format(n=1001 + number, t=Stamps(number)) for number in range(count) for row in rows]
    return "\n".join([header, *lines] if header else lines)


def hourly(seed=0, days=6, **means):
    """Poisson counts for twelve hours a day, with a peak at noon."""
    random, shape = np.random.default_rng(seed), np.tile(1 + 0.7 * np.sin(np.arange(12) / 3.5), days)
    times = pd.Timestamp("2025-03-13 08:00") + pd.to_timedelta(
        (24 * np.arange(days)[:, None] + np.arange(12)).ravel(), unit="h"
    )
    return pd.DataFrame({"Time": times} | {name: random.poisson(mean * shape) for name, mean in means.items()})
