"""Changing the nested tables that describe a system."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psfm_sim.model.staffing import Schedule, plain_servers


def plain(value: Any) -> Any:
    """Return the value with NumPy values, tuples and schedules converted to the types that TOML gives."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [item if type(item) is float else plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return plain_servers(value) if isinstance(value, Schedule) else value


def merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the table with the changes applied. Nested tables are merged, and None removes a key.

    A table that gives a distribution or a kind of demand replaces the old one entirely.
    """
    result = dict(table)
    for key, change in changes.items():
        if change is None:
            result.pop(key, None)
        elif isinstance(change, Mapping) and isinstance(table.get(key), Mapping) and not _stands_alone(change):
            result[key] = merged(table[key], change)
        else:
            result[key] = change
    return result


def _stands_alone(table: Mapping[str, Any]) -> bool:
    return any(isinstance(table.get(key), str) for key in ("distribution", "kind"))
