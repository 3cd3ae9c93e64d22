"""Other sources for each transfer: the cheapest that have the data a wave earlier.

Among equally cheap senders, those near the source in the tree come first: its siblings and its own
source. When a subtree moves to another wave they move with it, so a replan can keep them.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet, Tree
from edd_agent.model.problem import NONE, ROOT, Floats, Ints, Problem, group_order, unlimited
from edd_agent.solvers.fleet.ancestry import path_sums
from edd_agent.solvers.fleet.tournaments import Tournaments, make_tournaments, rank_sender
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.parameters import POLISHING

# A capped cloud is ranked at this price, behind every node.
_LAST_RESORT = 1e300


class _Choice(NamedTuple):
    """Each row of `sources` is a node's source and then its standbys, which cost `prices`.

    `uses` counts how often each node is named, and `least_used` ranks the ready senders by that.
    """

    sources: Ints
    prices: Floats
    uses: Ints
    least_used: Tournaments
    wave: Ints
    next_sibling: Ints


def find_standbys(fleet: Fleet, tree: Tree, count: int, former: Ints | None = None) -> Ints:
    """Return a row for each node: its source, then `count` standbys or NONE, cheapest first.

    `former` has a row for each of an earlier plan's standbys: the target, and the standby's node.
    Those that can still stand in are kept, whatever their price.
    """
    fed = tree.parent != NONE
    receives = fed & ~fleet.holder[fleet.group]
    wave = path_sums(tree.parent, receives.astype(np.int64))
    wave[~fed] = len(wave)
    wave[ROOT] = 0
    sources, prices = np.full((len(fed), 1 + count), NONE), np.full((len(fed), 1 + count), np.inf)
    sources[:, 0], prices[:, 0] = tree.parent, -np.inf
    choice = _Choice(sources, prices, 0 * wave, make_tournaments(fleet), wave, _next_siblings(tree))
    former = np.zeros((0, 2), np.int64) if former is None else former[receives[former[:, 0]]]
    # Without delays, a hub ranks its senders by their uses alone.
    instant = fleet._replace(graph=unlimited(fleet.graph))
    _name_standbys(instant, choice, former, group_order(wave)[1 : 1 + fed.sum()])
    return np.take_along_axis(sources, prices.argsort(kind="stable"), axis=1)


def _next_siblings(tree: Tree) -> Ints:
    """Join each node's children in a ring."""
    order = group_order(tree.parent + 1)
    parent = tree.parent[order]
    first, onward = np.searchsorted(parent, parent), np.arange(1, len(order) + 1)
    ring = np.empty_like(order)
    ring[order] = order[np.where(np.diff(parent, append=len(order)) == 0, onward, first)]
    return ring


@kernel
def _name_standbys(fleet: Fleet, choice: _Choice, former: Ints, by_wave: Ints) -> None:
    for row in range(len(former)):
        target, standby = former[row, 0], former[row, 1]
        price = _price(fleet, choice, standby, target)
        if price < np.inf:
            _name(choice, target, standby, price)
    # The nodes before `ready` are those of earlier waves than the target's.
    ready = 0
    for target in by_wave:
        while choice.wave[by_wave[ready]] < choice.wave[target]:
            _rank(fleet, choice, by_wave[ready], True)
            ready += 1
        named = choice.sources[target]
        if choice.wave[target] == 0 or named[-1] != NONE:
            continue
        for place in range(len(named)):
            if named[place] == NONE:
                _add_standby(fleet, choice, target)
            _rank(fleet, choice, named[place], False)
        for sender in named:
            _rank(fleet, choice, sender, True)


@step
def _rank(fleet: Fleet, choice: _Choice, node: int, offered: bool) -> None:
    if node > ROOT and fleet.cap[fleet.group[node]] > 0:
        rank_sender(fleet, choice.least_used, node, choice.uses[node] if offered else np.inf)


@step
def _name(choice: _Choice, target: int, standby: int, price: float) -> None:
    for place, named in enumerate(choice.sources[target]):
        if named == NONE:
            choice.sources[target, place], choice.prices[target, place] = standby, price
            choice.uses[standby] += 1
            return


@step
def _add_standby(fleet: Fleet, choice: _Choice, target: int) -> None:
    """Name the cheapest sender that is not named yet, and of those the least used."""
    graph, ranking, group = fleet.graph, choice.least_used, fleet.group[target]
    cloud_price = _price(fleet, choice, int(ROOT), target)
    best, best_price, best_uses = ROOT, cloud_price, float(choice.uses[ROOT])
    if cloud_price < np.inf and fleet.cap[ROOT] < UNCAPPED:
        best_price = _LAST_RESORT
    for arc in range(graph.in_start[group], graph.in_start[group + 1]):
        tail = graph.tail[arc]
        top = ranking.top[tail]
        if ranking.key[top] < np.inf and (graph.cost[arc], ranking.key[top]) < (
            best_price,
            best_uses,
        ):
            best, best_price, best_uses = ranking.winner[top], graph.cost[arc], ranking.key[top]
            if tail > fleet.group[-1]:
                best = ranking.winner[ranking.top[graph.tail[best]]]
    if best_price == np.inf:
        return
    source = relative = choice.sources[target, 0]
    best_uses += POLISHING.most_extra_standby_uses
    for turn in range((POLISHING.siblings_tried + 1) * (source != ROOT)):
        last = turn == POLISHING.siblings_tried
        relative = choice.sources[source, 0] if last else choice.next_sibling[relative]
        spare = relative != ROOT and choice.uses[relative] < best_uses
        if spare and _price(fleet, choice, relative, target) == best_price:
            best, best_uses = relative, choice.uses[relative]
    _name(choice, target, best, cloud_price if best == ROOT else best_price)


@step
def _price(fleet: Fleet, choice: _Choice, sender: int, target: int) -> float:
    """Return what the sender would cost as the target's next standby: infinite if it is none."""
    graph, group, price = fleet.graph, fleet.group[target], np.inf
    able = choice.wave[sender] < choice.wave[target]
    for named in choice.sources[target]:
        able &= named != sender
    if not able:
        return price
    direct = _arc_between(graph, fleet.group[sender], group)
    if direct != NONE:
        price = fleet.entry_price[target] if sender == ROOT else graph.cost[direct]
    for arc in range(graph.in_start[group + 1] - 1, graph.in_start[group] - 1, -1):
        hub = graph.tail[arc]
        if hub <= fleet.group[-1]:
            break
        if graph.cost[arc] < price and _arc_between(graph, fleet.group[sender], hub) != NONE:
            price = graph.cost[arc]
    return price


@step
def _arc_between(graph: Problem, tail: int, head: int) -> int:
    """Return the first such arc, or NONE. The arcs into a group are in order of their tails."""
    first, end = graph.in_start[head], graph.in_start[head + 1]
    arc: int = first + np.searchsorted(graph.tail[first:end], tail)
    return arc if arc < end and graph.tail[arc] == tail else int(NONE)
