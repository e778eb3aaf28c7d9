"""Inferring pools and their skills from who served what."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from psfm_sim.common.arrays import Flags, Floats, Ints
from psfm_sim.data.history.selection import drop_unused_categories

_MOST_POOLS = 12
_SMALLEST_SHARE = 0.03  # a set of skills with a smaller share of the work is merged into the nearest pool
_STRAY = 0.05  # an agent lacks a skill if they served under this share of what one with it would have
_TOO_FEW = 3  # a pool that expects this many calls of a class gets none 5% of the time


class Pools(NamedTuple):
    names: list[str]
    skills: Flags  # pools × classes
    of_row: Ints  # −1 where the log does not say
    people: list[int | None]  # its agents or, if they are not named, the most services that it had at one time
    are_named: bool = False


def one_pool(rows: pd.DataFrame, classes: int) -> Pools:
    return Pools(["agents"], np.ones((1, classes), bool), np.zeros(len(rows), np.int64), [None])


def find_pools(rows: pd.DataFrame, classes: list[str]) -> Pools:
    """Return the log's own groups as pools, or else its agents clustered by the classes that they served."""
    role = next((name for name in ("group", "agent") if name in rows and rows[name].notna().any()), None)
    if role is None or len(rows[role].cat.categories) * len(classes) > 10**7:
        return one_pool(rows, len(classes))
    found = drop_unused_categories(rows[role]).cat
    who, job_class = found.codes.to_numpy().astype(np.int64), rows["job_class"].cat.codes.to_numpy()
    pairs = np.bincount((who * len(classes) + job_class)[who >= 0], minlength=len(found.categories) * len(classes))
    served = pairs.reshape(-1, len(classes)).astype(float)
    if role == "group" and len(served) <= 4 * _MOST_POOLS:
        pool, names, skills = np.arange(len(served)), list(found.categories), _skills(served)
    else:
        pool, skills = _clusters(served)
        names = [_name(row, classes, place) for place, row in enumerate(skills)]
        names = names if len(set(names)) == len(names) else [f"pool{place + 1}" for place in range(len(names))]
    for index in np.flatnonzero(~skills.any(axis=0)):  # a class needs someone, even if the log shows nobody
        skills[np.bincount(pool, served[:, index] + 1e-6 * served.sum(axis=1)).argmax(), index] = True
    of_row = np.append(pool, -1)[who]
    people = [_people(rows, of_row == index, of_row >= 0) or None for index in range(len(names))]
    return Pools(names, skills, of_row, people, "agent" in rows and bool(rows["agent"].notna().any()))


def _people(rows: pd.DataFrame, own: Flags, placed: Flags) -> int:
    if "agent" in rows:
        # An agent who works in several pools is shared among them.
        agent, slots = rows["agent"].cat.codes.to_numpy().astype(np.int64) + 1, len(rows["agent"].cat.categories) + 1
        here, anywhere = (np.bincount(agent[some], minlength=slots)[1:] for some in (own, placed))
        if here.any():
            return max(round((here / np.maximum(anywhere, 1)).sum()), 1)
    begins = rows["time"].to_numpy()[own] + np.nan_to_num(rows["wait"].to_numpy()[own])
    service = rows["service"].to_numpy()[own]
    begins, ends = begins[service > 0], (begins + service)[service > 0]
    at_once = np.arange(1, len(begins) + 1) - np.sort(ends).searchsorted(np.sort(begins), "right")
    return int(at_once.max(initial=0))


def _skills(served: Floats) -> Flags:
    """Return whether each agent or group served enough of each class to count as having the skill."""
    return served > _STRAY * served.sum(axis=1, keepdims=True) * served.sum(axis=0) / served.sum()


def _clusters(served: Floats) -> tuple[Ints, Flags]:
    """Return each agent's pool and each pool's skills, from the jobs served by agent and class."""
    own = _skills(served)
    sets, which = np.unique(own, axis=0, return_inverse=True)
    work = np.bincount(which.ravel(), served.sum(axis=1))
    # A small team is still a team if it does most of some class.
    sole = (
        (np.eye(len(sets))[which.ravel()].T @ served > served.sum(axis=0) / 2).any(axis=1) if len(sets) < 500 else False
    )
    order = np.argsort(-work, kind="stable")
    sets = sets[order[((work >= min(_SMALLEST_SHARE * work.sum(), work.max())) | sole)[order]][:_MOST_POOLS]]
    # An agent goes where least of their work falls outside the pool's skills, and then to the narrowest such pool.
    pool = (served @ ~sets.T + 1e-3 * sets.sum(axis=1)).argmin(axis=1)
    # A pool that had too few calls to show that it lacks a skill is taken to have it.
    chances = np.bincount(pool, served.sum(axis=1), len(sets))[:, None] * served.sum(axis=0) / served.sum()
    sets, pool = np.unique((sets | (chances < _TOO_FEW))[pool], axis=0, return_inverse=True)
    order = np.argsort(-np.bincount(pool.ravel(), served.sum(axis=1)), kind="stable")
    return np.argsort(order)[pool.ravel()], sets[order]


def _name(skills: Flags, classes: list[str], place: int) -> str:
    listed = "+".join(name for name, skilled in zip(classes, skills, strict=True) if skilled)
    return "agents" if skills.all() else listed if len(listed) <= 30 else f"pool{place + 1}"
