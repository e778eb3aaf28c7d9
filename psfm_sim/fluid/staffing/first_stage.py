"""A roster as the variables and constraints of a programme."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from psfm_sim.common import limits
from psfm_sim.common.arrays import Floats, Ints
from psfm_sim.fluid.staffing.decisions import Decisions, Links
from psfm_sim.fluid.staffing.hiring import Hiring
from psfm_sim.fluid.staffing.posts import or_unlimited
from psfm_sim.fluid.staffing.roster import Roster


class _Rows(NamedTuple):
    """lower ≤ blocks @ y ≤ upper, with a block each for the posts, the servers, the changes and the hires."""

    blocks: list[Any]
    lower: Floats
    upper: Floats


def decisions_of(roster: Roster, periods: Ints | None = None) -> Decisions:
    """The posts come first. If nothing links the periods, only the posts at work in those given are taken."""
    if roster.linked:
        return _linked(roster)
    chosen = np.arange(len(roster.posts)) if periods is None else np.flatnonzero(roster.covers[periods].any(axis=0))
    periods = np.arange(len(roster.covers)) if periods is None else periods
    posts = [roster.posts[index] for index in chosen]
    cover = roster.covers[np.ix_(periods, chosen)][:, None] * roster.members[:, chosen]
    return Decisions(
        cost=np.array([post.cost for post in posts], float),
        fixed=roster.fixed[periods],
        cover=cover * roster.servers_per_head[:, None],
        lower=np.array([post.least for post in posts], float),
        upper=np.array([post.most for post in posts], float),
    )


def completed(roster: Roster, posts: Floats) -> Floats:
    """All the variables of a linked roster, from its posts'."""
    changes = roster.changes(posts)[:, roster.pools].ravel() if roster.smoothing else np.zeros(0)
    return np.concatenate(
        [posts, roster.scheduled(posts)[:, roster.pools].ravel(), changes, roster.hiring.hires(posts)]
    )


def _linked(roster: Roster) -> Decisions:
    """After the posts come the heads at work in each cell, which is a period and a planned pool.

    Then come the changes from each cell to the next, with smoothing, and the people that each pool lacks.
    """
    posts, periods, planned = roster.posts, len(roster.covers), len(roster.pools)
    cells = periods * planned
    changes = cells - planned * (not roster.system.repeats) if roster.smoothing else 0
    hires = len(roster.hiring.people)
    limits.refuse_above(limits.ROSTER_CELLS, cells, "periods × pools", "use fewer distinct times for shifts and breaks")

    at_work = roster.covers[:, None] * roster.members[roster.pools]
    scheduled = sparse.csr_array(at_work.reshape(cells, -1).astype(float))
    steps = (scheduled[np.roll(np.arange(cells), -planned)] - scheduled)[:changes]
    rows = [
        _servers_need_heads(scheduled),
        _pool_limits(roster, scheduled),
        _family_limits(roster),
        _changes_are_at_least(steps, cells),
        _changes_are_at_least(-steps, cells),
        _hires_are_at_least(roster.hiring),
    ]
    links = Links(
        matrix=sparse.bmat([part.blocks for part in rows], format="csr"),
        lower=np.concatenate([part.lower for part in rows]),
        upper=np.concatenate([part.upper for part in rows]),
        whole=np.repeat([True, False, True], [len(posts), cells + changes, hires]),
    )

    cover = np.zeros((periods, len(roster.members), len(links.whole)))
    period, place = np.divmod(np.arange(cells), planned)
    pool = np.take(roster.pools, place)
    cover[period, pool, len(posts) + np.arange(cells)] = roster.servers_per_head[pool]
    wages = [post.cost for post in posts]
    return Decisions(
        cost=np.concatenate([wages, np.zeros(cells), np.full(changes, roster.smoothing), roster.hiring.charge]),
        fixed=roster.fixed,
        cover=cover,
        lower=np.append([post.least for post in posts], np.zeros(cells + changes + hires)),
        upper=np.append([post.most for post in posts], np.full(cells + changes + hires, np.inf)),
        links=links,
    )


def _servers_need_heads(scheduled: sparse.csr_array) -> _Rows:
    cells = scheduled.shape[0]
    blocks = [scheduled, -sparse.eye_array(cells), None, None]
    return _Rows(blocks, np.zeros(cells), np.full(cells, np.inf))


def _pool_limits(roster: Roster, scheduled: sparse.csr_array) -> _Rows:
    """`min_servers` wherever a post is at work, and `max_servers`, both counted in heads."""
    lower = roster.fewest_heads[:, roster.pools].ravel()
    return _Rows([scheduled, None, None, None], lower, np.tile(roster.most_heads[roster.pools], len(roster.covers)))


def _family_limits(roster: Roster) -> _Rows:
    members = np.zeros((len(roster.families), len(roster.posts)))
    for row, own in zip(members, roster.families.values(), strict=True):
        row[own] = 1
    lower = np.array([family.min_heads for family in roster.families], float)
    upper = np.array([or_unlimited(family.max_heads) for family in roster.families], float)
    return _Rows([sparse.csr_array(members), None, None, None], lower, upper)


def _changes_are_at_least(steps: sparse.csr_array, cells: int) -> _Rows:
    changes = steps.shape[0]
    blocks = [steps, sparse.csr_array((changes, cells)), sparse.eye_array(changes), None]
    return _Rows(blocks, np.zeros(changes), np.full(changes, np.inf))


def _hires_are_at_least(hiring: Hiring) -> _Rows:
    hires = -np.eye(len(hiring.people))[hiring.owner]
    blocks = [sparse.csr_array(hiring.rows), None, None, sparse.csr_array(hires)]
    return _Rows(blocks, np.full(len(hires), -np.inf), hiring.people[hiring.owner])
