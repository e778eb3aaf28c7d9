"""The allocation with the highest total score: a transportation problem, by the network simplex method.

A basis is a forest whose nodes are the classes and pools. An activity links each node to its parent, and each root
holds its tree's spare jobs or servers. The last basis and its dual prices are kept as a warm start, so one job more or
less, or a small change of scores, takes few pivots.

Scores are rounded to whole numbers, and both they and the supplies are perturbed so that nothing ties. The optimal
basis is then unique, and does not depend on where the search began.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from psfm_sim.common.arrays import Floats, Ints, Records, clone, record, spans
from psfm_sim.common.jit import compiled, inlined
from psfm_sim.control.rules import Rules, tie_order
from psfm_sim.model.network import Network

_NONE = 2**32 - 1
_SCORE_BITS = 40  # With scores of this many bits, the sum along any path is exact.
_UNIT = 2**22  # One job or server is this much supply, which is over twice the sum of the perturbations.
_LINK = record(counts="tie", places="job_class pool")
_NEIGHBOUR = record(places="link node")
_NODE = record(
    reals="price",
    counts="tie_price count perturbation flow change spare",
    places="parent link first last",
    flags="is_pool marked",
)


class Matching(NamedTuple):
    """A transportation problem and its last basis.

    Set the scores, and each node's `count` of jobs or servers. `match` then sets `servers`, and each node's `spare`.

    Attributes:
        fixed, varying: The two parts of each activity's score. They are rounded separately, so that equal parts cancel
            exactly.
        least: The least score at which an activity gets servers. One whose score is not above 0 gets only what the
            others leave. Where this is infinite, any score above 0 is enough, and no other is.
        servers: The solution, as the number of servers on each activity.
        gains: The rounded score of each activity, or −1 if the simplex method may not use it.
        nodes: The classes, and then the pools.
        order: The indices of the nodes, with parents before children.
    """

    fixed: Floats
    varying: Floats
    least: Floats
    servers: Ints
    gains: Floats
    links: Records
    nodes: Records
    neighbours: Records
    order: Records


def new_matching(network: Network) -> Matching:
    links, nodes, neighbours = _graph(network)
    fixed, varying, gains = np.zeros((3, len(links)))
    least, servers, order = fixed + math.inf, np.zeros(len(links), np.int64), np.arange(len(nodes), dtype=np.uint32)
    return Matching(fixed, varying, least, servers, gains - 1, links, clone(nodes), neighbours, order)


def best_allocations(
    network: Network, jobs: Ints, servers: Ints, varying: Floats, fixed: Floats | float, least: Floats | float
) -> Ints:
    """Return the optimal servers on each activity, for each row of `jobs` present and of `varying` scores."""
    matching, allocations = new_matching(network), np.empty(varying.shape, np.int64)
    matching.fixed[:], matching.least[:] = fixed, least
    matching.nodes["count"][len(network.classes) :] = servers
    _match_each(matching, np.ascontiguousarray(varying), jobs, allocations)
    return allocations


def assignments(rules: Rules, network: Network, jobs: Ints, servers: Ints, bonus: Floats) -> Ints:
    """Return a directive's assignment for each row of `jobs` present, with the arithmetic of the compiled engine."""
    rule = rules.activities
    varying = bonus + rule["queue_weight"] * jobs[:, network.activity_class] ** rule["queue_power"]
    if rule["downstream_weight"].any():
        for target, chances in enumerate(network.routing):
            varying -= rule["downstream_weight"] * chances * jobs[:, [target]]
    return best_allocations(network, jobs, servers, varying, rule["priority"], rules.least_score)


@lru_cache(maxsize=8)
def _graph(network: Network) -> tuple[Records, Records, Records]:
    classes, pools, activities = len(network.classes), len(network.pools), len(network.activities)
    links = np.zeros(activities, _LINK)
    links["job_class"], links["pool"] = network.activity_class, classes + network.activity_pool
    # Ties are broken by `tie_order`, with noise in the low bits so that no two sums are equal.
    noise = np.random.PCG64(0).random_raw(activities) >> np.uint64(40)
    links["tie"][tie_order(network)] = np.arange(activities, 0, -1) ** 2 * 2**24 + noise.astype(np.int64)

    ends, far_ends = np.append(links["job_class"], links["pool"]), np.append(links["pool"], links["job_class"])
    by_node = np.argsort(ends, kind="stable")
    neighbours = np.zeros(len(ends), _NEIGHBOUR)
    neighbours["link"], neighbours["node"] = by_node % activities, far_ends[by_node]

    nodes = np.zeros(classes + pools, _NODE)
    nodes["parent"] = nodes["link"] = _NONE
    nodes["first"], nodes["last"] = spans(ends[by_node], len(nodes))
    nodes["is_pool"][classes:] = True
    # With these perturbations, no set of classes exactly balances a set of pools, so no basis is degenerate.
    nodes["perturbation"] = np.where(nodes["is_pool"], 1, pools + 1)
    return links, nodes, neighbours


@compiled
def _match_each(matching: Matching, varying: Floats, jobs: Ints, allocations: Ints) -> None:
    for row in range(len(jobs)):
        for index in range(len(matching.links)):
            matching.varying[index] = varying[row, index]
        for index in range(jobs.shape[1]):
            matching.nodes[index].count = jobs[row, index]
        match(matching)
        for index in range(len(matching.links)):
            allocations[row, index] = matching.servers[index]


@compiled
def match(matching: Matching) -> None:
    """Solve the problem. Dual pivots fit the last basis to the new counts, and primal pivots to the new scores."""
    while True:
        short = _set_flows(matching)
        if short == _NONE:
            break
        _dual_pivot(matching, short)
    _round_scores(matching)
    _set_prices(matching)
    while _improve(matching):
        pass
    _extract_solution(matching)
    _assign_spare_servers(matching)


@inlined
def _round_scores(matching: Matching) -> None:
    fixed, varying, gains, largest = matching.fixed, matching.varying, matching.gains, 1e-280
    for index in range(len(gains)):
        score, least = fixed[index] + varying[index], matching.least[index]
        usable = (score > 0) & ((score >= least) | (least == math.inf))
        gains[index] = max(abs(fixed[index]), abs(varying[index])) if usable else 0.0
    most = np.float64(largest).view(np.int64)
    for index in range(len(gains)):
        most = max(most, np.float64(gains[index]).view(np.int64))  # A maximum of integers can be vectorised.
    scale = 2.0**_SCORE_BITS / np.int64(most >> 52 << 52).view(np.float64)
    for index in range(len(gains)):
        gain = np.rint(fixed[index] * scale) + np.rint(varying[index] * scale)
        gains[index] = gain if (gains[index] > 0) & (gain > 0) else -1.0


@inlined
def _set_flows(matching: Matching) -> Any:
    """Compute the flow from each node to its parent, and return a node whose flow is negative, or _NONE."""
    nodes, short = matching.nodes, np.uint32(_NONE)
    for node in nodes:
        node.flow = node.count * _UNIT + node.perturbation
    for index in matching.order[::-1]:
        node = nodes[index]
        if node.parent != _NONE:
            nodes[node.parent].flow -= node.flow
        if node.flow < 0:
            short = index
    return short


@inlined
def _set_prices(matching: Matching) -> None:
    """Compute the dual prices. Those of the two ends of a basic activity add up to its gain, and a root's is 0."""
    nodes = matching.nodes
    for index in matching.order:
        node = nodes[index]
        if node.parent == _NONE:
            node.price, node.tie_price = 0.0, 0
        else:
            node.price = matching.gains[node.link] - nodes[node.parent].price
            node.tie_price = matching.links[node.link].tie - nodes[node.parent].tie_price


@inlined
def _best_move(matching: Matching, node: Any, to_beat: tuple[float, int]) -> tuple[tuple[float, int], Any, bool]:
    """Find the most profitable way to attach a node to an unmarked neighbour, or to make it a root.

    Return the best profit, the neighbour's index or _NONE for a root, and whether that profit is above `to_beat`.
    """
    best, choice, found = to_beat, np.uint32(_NONE), False
    if (-node.price, -node.tie_price) > best:
        best, found = (-node.price, -node.tie_price), True
    for place in range(node.first, node.last):
        link, other = matching.neighbours[place].link, matching.nodes[matching.neighbours[place].node]
        profit = matching.gains[link] - node.price - other.price
        if profit >= best[0] and not other.marked:
            tie_profit = matching.links[link].tie - node.tie_price - other.tie_price
            if profit > best[0] or tie_profit > best[1]:
                best, choice, found = (profit, tie_profit), np.uint32(place), True
    return best, choice, found


@inlined
def _dual_pivot(matching: Matching, short: Any) -> None:
    """Cut off the subtree whose flow is negative, and attach it again where that loses least."""
    nodes = matching.nodes
    for index in matching.order:
        node = nodes[index]
        node.marked = index == short or (node.parent != _NONE and nodes[node.parent].marked)
    best, mover, choice = (-math.inf, 0), short, np.uint32(_NONE)
    for index in matching.order:
        if nodes[index].marked and nodes[index].is_pool != nodes[short].is_pool:
            best, place, found = _best_move(matching, nodes[index], best)
            if found:
                mover, choice = index, place
    for node in nodes:
        node.marked = False
    link, other = _neighbour(matching, choice)
    _reattach(matching, mover, link, other, short)


@inlined
def _improve(matching: Matching) -> bool:
    """Bring each node's most profitable activity into the basis, and return whether any node had one."""
    improved = False
    for index in range(np.uint32(len(matching.nodes))):
        node = matching.nodes[index]
        if node.is_pool and (node.price, node.tie_price) >= (0.0, 0):
            continue  # Its activities are priced from their classes.
        _, choice, found = _best_move(matching, node, (0.0, 0))
        if found:
            _primal_pivot(matching, np.uint32(index), choice)
            improved = True
    return improved


@inlined
def _primal_pivot(matching: Matching, index: Any, choice: Any) -> None:
    """Bring an activity into the basis.

    Its flow is alternately taken from and added to the links on the path from each of its ends to the root. The first
    link whose flow reaches 0 leaves the basis.
    """
    nodes, (link, other) = matching.nodes, _neighbour(matching, choice)
    for at in (index, other):
        change = -1
        while at != _NONE:
            nodes[at].change += change
            at, change = nodes[at].parent, -change
    cut, mover = np.uint32(_NONE), index
    for end in (index, other):
        at = end
        while at != _NONE:
            if nodes[at].change < 0 and (cut == _NONE or nodes[at].flow < nodes[cut].flow):
                cut, mover = at, end
            nodes[at].change, at = 0, nodes[at].parent
    _reattach(matching, mover, link, other if mover == index else index, cut)
    _set_flows(matching)


@inlined
def _neighbour(matching: Matching, place: Any) -> tuple[Any, Any]:
    if place == _NONE:
        return np.uint32(_NONE), np.uint32(_NONE)
    return matching.neighbours[place].link, matching.neighbours[place].node


@inlined
def _reattach(matching: Matching, mover: Any, link: Any, parent: Any, cut: Any) -> None:
    """Detach `cut` from its parent, and attach its subtree to `parent` at `mover`, reversing the path between them."""
    nodes, at, turned = matching.nodes, mover, False
    while not turned:
        node, turned = nodes[at], at == cut
        above, old_link = node.parent, node.link
        node.parent, node.link = parent, link
        at, parent, link = above, at, old_link
    _set_order(matching)
    _set_prices(matching)


@inlined
def _set_order(matching: Matching) -> None:
    """Sort the nodes so that each comes after all of its ancestors."""
    nodes, placed = matching.nodes, 0
    for index in range(len(nodes)):
        at = np.uint32(index)
        while at != _NONE and not nodes[at].marked:
            at, placed = nodes[at].parent, placed + 1
        at, place = np.uint32(index), np.uint32(placed)
        while at != _NONE and not nodes[at].marked:
            place = np.uint32(place - 1)
            matching.order[place], nodes[at].marked = at, True
            at = nodes[at].parent
    for node in nodes:
        node.marked = False


@inlined
def _extract_solution(matching: Matching) -> None:
    for index in range(len(matching.servers)):
        matching.servers[index] = 0
    for node in matching.nodes:
        amount = (node.flow + _UNIT // 2) // _UNIT
        node.spare = amount if node.parent == _NONE else 0
        if node.parent != _NONE:
            matching.servers[node.link] = amount


@inlined
def _assign_spare_servers(matching: Matching) -> None:
    """Give the spare servers to the spare jobs greedily, best score first, down to each activity's `least`."""
    nodes, links = matching.nodes, matching.links
    while True:
        best, best_rank = np.uint32(_NONE), (-math.inf, 0)
        for node in nodes:
            if node.spare > 0 and not node.is_pool:
                for neighbour in matching.neighbours[node.first : node.last]:
                    link = neighbour.link
                    rank = matching.fixed[link] + matching.varying[link], links[link].tie
                    if nodes[neighbour.node].spare > 0 and rank[0] >= matching.least[link] and rank > best_rank:
                        best, best_rank = link, rank
        if best == _NONE:
            return
        job_class, pool = nodes[links[best].job_class], nodes[links[best].pool]
        amount = min(job_class.spare, pool.spare)
        matching.servers[best] += amount
        job_class.spare -= amount
        pool.spare -= amount
