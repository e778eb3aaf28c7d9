"""The checking of a directive's JobValues, and their layout for the engines."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, Records, record, spans
from psfm_sim.control.errors import BrokenRule
from psfm_sim.control.job_values import JobValues
from psfm_sim.model.network import Network

FLOOR, CEILING, ADDED = range(3)
_CURVE = record(reals="offset", places="first last")
_WEIGHT = record(reals="weight", places="job_class")
_CLASS = record(reals="most", places="first last")
_SHARE = record(reals="share", places="curve kind")
_ACTIVITY = record(reals="removed", places="job_class first last")
_CREATION = record(reals="rate block_cost", places="job_class")


class Valuation(NamedTuple):
    """JobValues in sparse form.

    Each curve owns a span of `weights`, each class a span of `shares`, and each activity a span of `creations`.

    Attributes:
        shares: Each class's shares in curves that are a FLOOR to its value, a CEILING, or ADDED to it, in that order.
        activities: The rate at which each activity removes jobs from its class, beyond those that abandon for good.
        creations: The rates at which activities add jobs to classes.
    """

    tables: Floats
    curves: Records
    weights: Records
    classes: Records
    shares: Records
    activities: Records
    creations: Records


def no_valuation() -> Valuation:
    kinds = _CURVE, _WEIGHT, _CLASS, _SHARE, _ACTIVITY, _CREATION
    return Valuation(np.zeros((0, 2)), *(np.zeros(0, kind) for kind in kinds))


def checked_values(values: JobValues, network: Network) -> tuple[Valuation, Floats]:
    """Check JobValues, and return their valuation and the value above which a job of each class is blocked."""
    if not isinstance(values, JobValues):
        raise BrokenRule(f"`values` must be a JobValues, not {type(values).__name__}")
    tables = np.array(values.tables, ndmin=2)
    curves, classes = len(tables), len(network.classes)
    try:
        weights, shares = np.full((curves, classes), values.weights), np.full((curves, classes), values.shares)
        offsets = np.full(curves, values.offsets)
        kinds = np.where(np.full(curves, values.added), ADDED, CEILING * (np.full(curves, values.ceilings) != 0))
        most = np.full(classes, values.most)
        block_above = np.full(classes, network.block_cost if values.block_above is None else values.block_above)
    except ValueError:
        raise BrokenRule(f"`values` needs a row for each of its {curves} tables, and {classes} columns") from None

    finite = all(np.isfinite(part).all() for part in (weights, shares, offsets, tables))
    long_enough = tables.ndim == 2 and tables.shape[1] > 1
    if not (finite and long_enough and (most >= 0).all() and (block_above >= 0).all()):
        raise BrokenRule("`values` must be finite, with two or more points in each table, and limits of at least 0")
    if (barred := (block_above < math.inf) & (network.block_cost == math.inf)).any():
        name = network.classes[barred.argmax()]
        raise BrokenRule(f"`block_above` is set for class {name!r}, which has no `block_cost`")

    order = np.argsort(kinds, kind="stable")
    parts = *_curves(weights[order], offsets[order]), *_classes(shares[order], kinds[order], most), *_effects(network)
    return Valuation(tables[order], *parts), block_above


def _curves(weights: Floats, offsets: Floats) -> tuple[Records, Records]:
    curve, job_class = np.nonzero(weights)
    curves, terms = np.zeros(len(offsets), _CURVE), np.zeros(len(curve), _WEIGHT)
    curves["offset"] = offsets
    curves["first"], curves["last"] = spans(curve, len(curves))
    terms["job_class"], terms["weight"] = job_class, weights[curve, job_class]
    return curves, terms


def _classes(shares: Floats, kinds: Ints, most: Floats) -> tuple[Records, Records]:
    job_class, curve = np.nonzero(np.where(kinds == CEILING, shares.T > 0, shares.T != 0))
    classes, terms = np.zeros(len(most), _CLASS), np.zeros(len(curve), _SHARE)
    classes["most"] = most
    classes["first"], classes["last"] = spans(job_class, len(classes))
    terms["curve"], terms["kind"], terms["share"] = curve, kinds[curve], shares[curve, job_class]
    return classes, terms


@lru_cache(maxsize=8)
def _effects(network: Network) -> tuple[Records, Records]:
    own, (activity, job_class) = network.activity_class, np.nonzero(network.creation.T)
    activities, creations = np.zeros(len(own), _ACTIVITY), np.zeros(len(activity), _CREATION)
    giving_up = network.abandon_rate * (1 - network.redial_chance)  # a job that redials keeps its value
    activities["job_class"], activities["removed"] = own, network.removal.sum(axis=0) - giving_up[own]
    activities["first"], activities["last"] = spans(activity, len(own))
    creations["job_class"], creations["rate"] = job_class, network.creation[job_class, activity]
    creations["block_cost"] = network.block_cost[job_class]
    return activities, creations
