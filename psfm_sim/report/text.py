"""A table of text, and how numbers are written in one. The terminal and the page share these."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from psfm_sim.model.staffing import Schedule, as_schedule
from psfm_sim.model.system import System

CUT_SHORT = " The time limit cut the search short."


@dataclass(frozen=True)
class Table:
    """A table of text. The first `labels` columns hold names and the rest figures. Column `prose` holds sentences."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1
    prose: int | None = None


def number(value: float) -> str:
    """Format a number with about four significant digits, and with thousands separated."""
    if not np.isfinite(value):
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9) + 0.0:.4g}"


def count_text(count: float) -> str:
    """Format a number of servers or heads, with up to two decimal places where shrinkage leaves a fraction."""
    return f"{count:,.2f}".rstrip("0").removesuffix(".")


def _range_text(counts: Iterable[float]) -> str:
    ordered = sorted(counts)
    return " to ".join(dict.fromkeys(map(count_text, (ordered[0], ordered[-1]))))


def servers_text(servers: float | Schedule) -> str:
    return _range_text(as_schedule(servers).counts)


def total_servers_text(system: System) -> str:
    return _range_text(system.staffing.counts.sum(axis=1))
