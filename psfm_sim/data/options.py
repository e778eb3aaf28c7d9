"""What a user can tell the readers and the fit. Each field is a flag of `psfm fit` and a keyword of `fit`."""

import math
import os
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, Self

from psfm_sim.common.errors import InputError, suggest

_CHOICES = {
    "layout": ("calls", "counts", "wide", "events"),
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": (".", ","),
    "duration_unit": ("ms", "s", "min", "h"),
    "durations": ("means", "totals"),
    "missing": ("estimate", "zero"),
    "pools": ("auto", "one"),
    "headcount": ("log", "any"),
    "redials": ("estimate", "ignore"),
}
_LISTS = ("served", "abandoned", "where", "exclude")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """docs/commands.md explains each. Handling time and patience are in seconds, and costs are by the hour."""

    columns: Mapping[str, str] = field(default_factory=dict)
    layout: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    duration_unit: str | None = None
    durations: str | None = None
    timezone: str | None = None
    year: int | None = None
    served: Sequence[str] = ()
    abandoned: Sequence[str] = ()
    missing: str = "estimate"
    weekdays: str | None = None
    since: str | None = None
    until: str | None = None
    exclude: Sequence[str] = ()
    where: Sequence[str] = ()
    hours: str | None = None
    shape: str | PathLike[str] | None = None
    interval: float | None = None
    pools: str = "auto"
    headcount: str = "log"
    redials: str = "estimate"
    handling_time: float | None = None
    patience: float | None = None
    wage: float | None = None
    abandon_cost: float | None = None
    holding_cost: float | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        known = [option.name for option in fields(cls)]
        for name in given:
            if name not in known:
                raise InputError(f"unknown option {name!r}; {suggest(name, known)}")
        given = {name: value for name, value in given.items() if value is not None}
        if isinstance(given.get("where"), Mapping):
            given["where"] = [f"{name}={one}" for name, values in given["where"].items() for one in _listed(values)]
        for key in _LISTS:
            given[key] = [str(one) for one in _listed(given.get(key, ()))]
        if isinstance(given.get("patience"), str):
            with suppress(ValueError):
                given["patience"] = float(given["patience"].lower().replace("never", "inf"))
        return cls(**given)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{flag(name)} must be one of {' '.join(choices)}, not {getattr(self, name)!r}")
        for name in ("interval", "handling_time", "patience", "wage", "abandon_cost", "holding_cost"):
            value, least = getattr(self, name), 0 if name.endswith("cost") else 1e-6
            most = math.inf if name == "patience" else sys.float_info.max
            if value is not None and not (isinstance(value, int | float) and least <= value <= most):
                raise InputError(
                    f"{flag(name)} must be a number {'above' if least else 'of at least'} 0, not {value!r}"
                )
        if self.year is not None and self.year not in range(1905, 2199):
            raise InputError(f"--year must be a year such as 2025, not {self.year!r}")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def typed(name: str, value: str) -> str:
    """A flag and its value, ready to paste into a shell. Double quotes are the only ones that cmd.exe knows too."""
    if re.fullmatch(r"[\w+=:,./-]+", value):
        return f"{flag(name)} {value}"
    if os.name != "nt" and re.search(r'["$`\\]|!(?!=)', value):  # a POSIX shell acts on these even in double quotes
        return f"{flag(name)} {shlex.quote(value)}"
    return '{} "{}"'.format(flag(name), value.replace('"', '""'))


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
