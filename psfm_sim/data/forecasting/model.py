"""The forecasting model: a process over the days for each group of scores."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.data.forecasting.calendar_features import EFFECTS, CalendarFeatures
from psfm_sim.data.forecasting.gaussian_process import Belief, Process
from psfm_sim.data.forecasting.profiles import Profiles
from psfm_sim.data.forecasting.scores import Factors, Scores, scores_of
from psfm_sim.data.history.history import Grid

USUAL_SIZES = np.array(list(EFFECTS.values()))
_SHAPE_DAYS = 130  # the latest, from which shapes are learnt
_SHAPE_SIZE = 0.25  # of the longest wave, as a share of the level's effects
_LINKED_WAVES = 16
_DAYS_UNLINKED = 30  # the weight of the belief that waves are independent, in days of history
_OWN_LEVELS = 24  # factors; any others share one process


class Group(NamedTuple):
    """Scores that share a process."""

    waves: slice
    factors: slice
    size: float  # of its effects, as a multiple of the usual

    def history(self, scores: Scores) -> tuple[Floats, Floats]:
        """Its series on the days that count, with their noise."""
        is_level = self.waves.start == 0
        values = scores.values[:, self.waves, self.factors].reshape(len(scores.values), -1)
        return (values, scores.level_noise) if is_level else (values[-_SHAPE_DAYS:], scores.shape_noise[-_SHAPE_DAYS:])


@dataclass(frozen=True, eq=False)
class Model:
    """What was learnt from a history.

    Attributes:
        scale: Brings each class's mean back to its history's, which logarithms of small counts would miss.
        correlation: Between the surprises in the longest waves of the first factor.
    """

    features: CalendarFeatures
    profiles: Profiles
    factors: Factors
    processes: list[tuple[Group, Process]]
    scale: Floats
    correlation: Floats

    @classmethod
    def fitted(cls, grid: Grid, features: CalendarFeatures, profiles: Profiles) -> Self:
        factors = Factors.of(grid, profiles)
        scores, likeness = scores_of(grid, profiles, factors), features.likeness(grid.days, grid.days[-1])
        processes, explained = [], np.zeros(scores.values.shape)
        for group in _groups(grid.counts.shape[1], factors):
            values, noise = group.history(scores)
            own = _latest(likeness, len(noise))
            processes.append((group, process := Process.fitted(own, values, noise, group.size * USUAL_SIZES)))
            cells = explained[-len(noise) :, group.waves, group.factors]
            cells[:] = process.left_out(own, values, noise)[0].reshape(cells.shape)
        levels = explained[:, 0] @ factors.loadings.T
        surprises = (scores.values - explained)[-_SHAPE_DAYS:, :_LINKED_WAVES, 0]
        return cls(features, profiles, factors, processes, _scale(grid, features, profiles, levels), _linked(surprises))

    def beliefs(self, past: Grid, days: Ints) -> list[tuple[Group, Belief]]:
        """About these days, from a history that may be longer than the one that was fitted."""
        scores = scores_of(past, self.profiles, self.factors)
        likeness = self.features.likeness(np.append(past.days, days), past.days[-1])
        found = []
        for group, process in self.processes:
            values, noise = group.history(scores)
            found.append((group, process.belief(_latest(likeness, len(noise) + len(days)), values, noise)))
        return found


def _groups(waves: int, factors: Factors) -> Iterator[Group]:
    """Each factor's level; and the other waves by octave, for the first factor and for the rest."""
    count, reach = len(factors.loadings), np.abs(factors.loadings).max(axis=0)
    for first, last in pairwise([*range(min(count, _OWN_LEVELS)), count]):
        yield Group(slice(0, 1), slice(first, last), 1 / reach[first:last].mean())
    for first, last in pairwise(sorted({min(2**octave, waves) for octave in (0, 1, 2, 3, 4, 5, 20)})):
        size = _SHAPE_SIZE / ((first + last - 1) / 2)
        yield Group(slice(first, last), slice(0, 1), size)
        if count > 1:
            yield Group(slice(first, last), slice(1, count), size / count**0.5)


def _scale(grid: Grid, features: CalendarFeatures, profiles: Profiles, levels: Floats) -> Floats:
    ordinary = features.holiday[grid.days - features.first] == 0
    expected = profiles.in_what_was_seen(grid).sum(axis=1) * np.exp(np.minimum(levels, 20))
    return (grid.counts[ordinary].sum(axis=(0, 1)) + 0.1) / (expected[ordinary].sum(axis=0) + 0.1)


def _linked(surprises: Floats) -> Floats:
    """Their correlation, drawn towards none if the days are few."""
    standard = surprises / np.maximum(np.sqrt((surprises**2).mean(axis=0)), 1e-12)
    correlation = standard.T @ standard / (len(standard) + _DAYS_UNLINKED)
    np.fill_diagonal(correlation, 1)
    return correlation


def _latest(likeness: Floats, days: int) -> Floats:
    return np.ascontiguousarray(likeness[:, -days:, -days:])
