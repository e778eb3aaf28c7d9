"""A directive's JobValues, from the curves of the chains and of the patient groups."""

from typing import NamedTuple

import numpy as np

from psfm_sim import JobValues

from .._costs import rounded_off
from .._tracking import Floats
from .birth_death import POINTS
from .chains import Curves, chain_curves
from .factors import Factors
from .parameters import Parameters
from .patient import PatientGroup
from .records import Snapshot
from .standard import StandardForm


class Values(NamedTuple):
    """The value function.

    Attributes:
        job_values: Its tables, for the original network; None if no job has a value.
        slopes: The derivatives of the patient groups' part of each class's value, in the jobs of each class.
    """

    job_values: JobValues | None
    slopes: Floats


def values_of(
    standard: StandardForm,
    snapshot: Snapshot,
    groups: list[PatientGroup],
    preemptive: bool,
    factors: Factors,
    parameters: Parameters,
) -> Values:
    """Return values that blend those of the chains with those of the patient groups, and add the least spending."""
    classes, count = snapshot.classes, len(snapshot.classes)
    chains = chain_curves(standard, snapshot, preemptive, parameters)
    _adjust(chains, standard, classes["load"], factors)
    chains.shares[:count] *= parameters.own_queues
    chains.shares[count:] *= parameters.shared_queue
    added, slopes, most = [], np.zeros((count, count)), classes["most"] * factors.urgency
    if standard.spending.any():
        added.append(Curves(np.zeros((1, count)), np.zeros(1), np.ones((1, POINTS)), standard.spending[None]))
    for group in groups:
        curves = group.value_curves(classes["waiting_cost"], factors, parameters)
        added += [curves, group.stabilising_curves(standard.lossless, parameters)]
        slopes += curves.shares.T @ (curves.weights * np.diff(curves.tables[:, :2]))
        chains.shares[:] *= 1 - group.share
        most *= np.maximum(1 - group.share, 1e-9)

    curves = Curves(*map(np.concatenate, zip(chains, *added, strict=True))) if added else chains
    used, back = np.flatnonzero(curves.shares.any(axis=1)), standard.class_places
    if not len(used):
        return Values(None, slopes)
    # One table holds them all, since a review has little time for each array.
    parts = curves.weights.take(back, 1), curves.shares.take(back, 1), curves.offsets[:, None], curves.tables
    table, money = rounded_off(np.concatenate(parts, axis=1).take(used, 0)), standard.cost_rate * standard.time
    block_above = np.maximum(standard.spending + classes["block_cost"] * factors.admit, 0)
    job_values = JobValues(
        weights=table[:, :count],
        shares=table[:, count : 2 * count],
        offsets=table[:, 2 * count],
        tables=table[:, 2 * count + 1 :] * money,
        added=used >= len(chains.offsets),
        most=rounded_off(most[back]) * money,
        block_above=block_above[back] * money,
    )
    return Values(job_values, slopes)


def _adjust(chains: Curves, standard: StandardForm, load: Floats, factors: Factors) -> None:
    """Apply the tunable factors to the chains' curves. No curve moves at the mean numbers of jobs."""
    if factors.are_neutral:
        return
    count, before = len(load), chains.weights @ load
    served_by = standard.network.incidence @ standard.network.capacity_use.T
    rivals = (served_by @ served_by.T > 0) * (1 - np.eye(count))
    chains.weights[:count] += rivals * (factors.spill * chains.weights.diagonal())[:, None]
    chains.weights[count:] *= factors.weight
    chains.offsets[:] += before - chains.weights @ load
    chains.shares[:count] *= factors.alone
    chains.shares[count:] *= factors.value
