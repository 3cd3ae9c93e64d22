"""Among plans of equal cost, find one in which no node feeds many, and none waits long.

The plan is built again from the top, with a soft cap on each sender that has no real one. A node
takes the earliest sender with room at its old price. If there is none, it keeps its old source.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.abandonment import give_up_if_abandoned
from edd_agent.model.fleet import UNCAPPED, Fleet, Tree
from edd_agent.model.problem import NONE, ROOT, Flags, Floats, Ints
from edd_agent.solvers.fleet.ancestry import depths, fan_outs, path_sums, trimmed
from edd_agent.solvers.fleet.tournaments import (
    Tournaments,
    make_tournaments,
    rank_sender,
    readiness,
)
from edd_agent.solvers.kernel import Records, kernel, record_type, step
from edd_agent.solvers.parameters import POLISHING

_NODE = record_type(ints="parent delay due arrival depth load staying", flags="movable")


class _Trial(NamedTuple):
    """A tree's fan-outs, largest first, and whether one is in `excess` of the soft cap."""

    fan_outs_ranked: bytes
    excess: bool
    tree: Tree


def overloads(fleet: Fleet, tree: Tree) -> bool:
    """Tell whether a sender with no cap feeds more nodes than it easily can."""
    uncapped = (fleet.cap == UNCAPPED)[fleet.group]
    return bool((fan_outs(tree)[uncapped] > POLISHING.easy_fan_out).any())


def spread(fleet: Fleet, tree: Tree, movable: Flags | None = None) -> Tree:
    """Return a plan that costs no more. Only the `movable` nodes, or all, get another source."""
    uncapped = (fleet.cap == UNCAPPED)[fleet.group]
    load = fan_outs(tree)
    heaviest = int(load.max(where=uncapped, initial=0))
    easy = _easy_fan_out(fleet, load, uncapped)
    moving = tree.parent > ROOT if movable is None else movable & (tree.parent > ROOT)
    order = _order(fleet, tree, moving, load)
    start = np.zeros(len(load), _NODE)
    start["parent"], start["delay"], start["due"] = tree.parent, tree.delay, fleet.graph.budget
    start["staying"], start["movable"] = load, moving
    _set_due_times(start, order)
    arcs = len(fleet.graph.tail)

    def judged(tried: Tree, cap: int) -> _Trial:
        fed = fan_outs(tried) * uncapped
        fan_outs_ranked = np.sort(fed[fed > 1])[::-1].astype(">u4").tobytes()
        return _Trial(fan_outs_ranked, bool((fed[tried.parent[moving]] > cap).any()), tried)

    def rebuilt(cap: int) -> Tree:
        nodes = start.copy()
        ranking, batches = make_tournaments(fleet), 1 + arcs // POLISHING.arcs_between_pauses
        for batch in np.array_split(order, batches):
            give_up_if_abandoned()
            _rebuild(fleet, ranking, nodes, tree.price, batch, cap)
        return Tree(nodes["parent"].copy(), tree.price, nodes["delay"].copy())

    if not overloads(fleet, tree):
        other = trimmed(fleet, rebuilt(POLISHING.easy_fan_out))
        return tree if overloads(fleet, other) else other
    best, low, high = judged(tree, heaviest), easy - 1, heaviest
    cap = easy
    for _ in range(max(POLISHING.most_arcs_scanned // max(arcs, 1), 1)):
        if high - low <= 1 + low * POLISHING.fan_out_precision:
            break
        trial = judged(rebuilt(cap), cap)
        best = min(best, trial, key=lambda each: each.fan_outs_ranked)
        low, high = (cap, high) if trial.excess else (low, cap)
        cap = max(round((low * high) ** 0.5), low + 1)
    return trimmed(fleet, best.tree)


def _easy_fan_out(fleet: Fleet, load: Ints, uncapped: Flags) -> int:
    """Allow up to twice the usual fan-out if the holders can then feed everyone in one wave."""
    holders = int((fleet.holder[fleet.group] & uncapped).sum())
    each = -(-int(load.sum()) // holders) if holders else 0
    usual = POLISHING.easy_fan_out
    return each if usual < each <= 2 * usual else usual


def _order(fleet: Fleet, tree: Tree, movable: Flags, load: Ints) -> Ints:
    """Order nodes from the top down: fixed ones, senders, possible senders, and then the rest."""
    fed = np.flatnonzero(tree.parent != NONE)
    fixed = path_sums(tree.parent, movable.astype(np.int64)) == 0
    turn = np.where(fixed, 0, np.where(load > 0, 1, np.where(fleet.cap[fleet.group] > 0, 2, 3)))
    return fed[np.argsort((turn * len(turn) + depths(tree.parent))[fed], kind="stable")]


@kernel
def _set_due_times(nodes: Records, order: Ints) -> None:
    """Make each node due early enough that its old children could still stay, and be in time."""
    for node in order[::-1]:
        above = nodes[nodes[node]["parent"]]
        above["due"] = min(above["due"], nodes[node]["due"] - nodes[node]["delay"])


@kernel
def _rebuild(
    fleet: Fleet, ranking: Tournaments, nodes: Records, price: Floats, order: Ints, cap: int
) -> None:
    # A real cap keeps a place for each old child until that child has moved.
    for node in order:
        own = nodes[node]
        old = own["parent"]
        nodes[old]["staying"] -= 1
        if own["movable"]:
            if fleet.cap[fleet.group[old]] < UNCAPPED:
                _rank(fleet, ranking, nodes, old, cap)
            _choose_sender(fleet, ranking, nodes, node, price[node])
        above = nodes[own["parent"]]
        own["arrival"], own["depth"] = above["arrival"] + own["delay"], above["depth"] + 1
        above["load"] += 1
        _rank(fleet, ranking, nodes, own["parent"], cap)
        _rank(fleet, ranking, nodes, node, cap)


@step
def _rank(fleet: Fleet, ranking: Tournaments, nodes: Records, node: int, soft_cap: int) -> None:
    own, cap = nodes[node], fleet.cap[fleet.group[node]]
    room = own["load"] < soft_cap if cap == UNCAPPED else own["load"] + own["staying"] < cap
    if node != ROOT and cap > 0:
        key = readiness(own["arrival"], own["depth"], own["load"]) if room else np.inf
        rank_sender(fleet, ranking, node, key)


@step
def _choose_sender(
    fleet: Fleet, ranking: Tournaments, nodes: Records, node: int, price: float
) -> None:
    graph, group, own = fleet.graph, fleet.group[node], nodes[node]
    earliest = own["due"] + 1.0
    for arc in range(graph.in_start[group], graph.in_start[group + 1]):
        tail = graph.tail[arc]
        key = ranking.key[ranking.top[tail]] + graph.delay[arc]
        if key < earliest and graph.cost[arc] == price:
            last = ranking.winner[ranking.top[tail]] if tail > fleet.group[-1] else arc
            earliest, own["delay"] = key, graph.delay[last] + graph.delay[arc] * (last != arc)
            own["parent"] = ranking.winner[ranking.top[graph.tail[last]]]
