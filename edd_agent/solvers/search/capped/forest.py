"""A fleet's plan under edit: subtrees can be cut loose and joined again, and a move can be undone.

A loose node's arrival is NEVER. A node's `charge` is what it adds to the objective: its price, plus
the `change_penalty` if its source is not its `former` one, or its `penalty` while it is left over.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import NEVER, NONE, ROOT, Ints
from edd_agent.solvers.fleet.ancestry import needed
from edd_agent.solvers.fleet.tournaments import (
    Tournaments,
    make_tournaments,
    rank_sender,
    readiness,
    set_leaf,
)
from edd_agent.solvers.graph.child_lists import queue_children, set_parent
from edd_agent.solvers.kernel import Records, record_type, step

_NODE = record_type(
    ints="parent delay arrival depth due load child before after left_place former former_delay "
    "old_parent old_delay old_arrival old_depth",
    floats="price charge penalty former_price old_price old_charge",
    flags="touched needed holder",
)
_TOTALS = record_type(ints="touched waiting left work", floats="change spent change_penalty")


class Forest(NamedTuple):
    """`senders` ranks the nodes that have the data and a free place, earliest first.

    `relays` ranks the nodes that could be made relays. `waiting` is a stack of loose tops, and
    `left` lists the wanted nodes that were left over when the last move ended.
    """

    nodes: Records
    totals: Records
    senders: Tournaments
    relays: Tournaments
    touched: Ints
    waiting: Ints
    left: Ints
    queue: Ints


def make_forest(
    fleet: Fleet, penalty: float, former: Tree | None = None, change_penalty: float = 0
) -> Forest:
    """Return a forest with no transfers."""
    count = len(fleet.group)
    nodes, totals = np.zeros(count, _NODE), np.zeros(1, _TOTALS)
    nodes["parent"] = nodes["child"] = nodes["former"] = nodes["left_place"] = NONE
    nodes["arrival"][1:], nodes["due"], nodes["penalty"] = NEVER, fleet.graph.budget, penalty
    nodes["needed"], nodes["holder"] = needed(fleet), fleet.holder[fleet.group]
    nodes["needed"][ROOT] = nodes["holder"][ROOT] = True
    if former is not None:
        nodes["former"], nodes["former_price"], nodes["former_delay"] = former
        totals["change_penalty"] = change_penalty
    touched, left, queue = np.empty((3, count), np.int64)
    waiting = np.empty(2 * count, np.int64)
    senders, relays = make_tournaments(fleet), make_tournaments(fleet)
    return Forest(nodes, totals, senders, relays, touched, waiting, left, queue)


def set_change_penalty(forest: Forest, change_penalty: float) -> None:
    """Call this between moves. Leaving a node over is made dearer too, so that it never pays."""
    nodes, fed = forest.nodes, forest.nodes["parent"] != NONE
    nodes["penalty"] += 2 * len(nodes) * max(change_penalty - forest.totals[0]["change_penalty"], 0)
    forest.totals["change_penalty"] = change_penalty
    nodes["charge"] = nodes["penalty"] * (nodes["left_place"] != NONE)
    changed = nodes["parent"] != nodes["former"]
    nodes["charge"][fed] = (nodes["price"] + change_penalty * changed)[fed]


def tree_of(forest: Forest) -> Tree:
    return Tree._make(forest.nodes[field].copy() for field in Tree._fields)


@step
def touch(forest: Forest, node: int) -> None:
    own = forest.nodes[node]
    if not own["touched"]:
        own["touched"], own["old_parent"], own["old_delay"] = True, own["parent"], own["delay"]
        own["old_price"], own["old_charge"] = own["price"], own["charge"]
        own["old_arrival"], own["old_depth"] = own["arrival"], own["depth"]
        forest.touched[forest.totals[0]["touched"]] = node
        forest.totals[0]["touched"] += 1


@step
def rank(fleet: Fleet, forest: Forest, node: int) -> None:
    """Tell the tournaments of a node's new arrival or load."""
    graph, group, own = fleet.graph, fleet.group[node], forest.nodes[node]
    forest.totals[0]["work"] += 4
    if node == ROOT or fleet.cap[group] == 0:
        return
    room = own["load"] < fleet.cap[group]
    sends = room and own["arrival"] < NEVER
    key = readiness(own["arrival"], own["depth"], own["load"]) if sends else np.inf
    rank_sender(fleet, forest.senders, node, key)
    # The best node to turn into a relay is a leaf, and of those the one that is fed latest.
    key = (own["load"] > 0) + 1 / (2.0 + own["arrival"]) if room else np.inf
    if set_leaf(forest.relays, group, node - fleet.first[group], key, node):
        # In a hub, the best relay is the one that is cheapest to feed from the cloud.
        top, first = forest.relays.top[group], graph.in_start[group]
        spare = forest.relays.winner[top]
        enters = first < graph.in_start[group + 1] and graph.tail[first] == ROOT
        has_spare = forest.relays.key[top] < np.inf
        useful = enters and has_spare and forest.nodes[spare]["parent"] != ROOT
        key = fleet.entry_price[spare] if useful else np.inf
        for index in range(graph.out_start[group + 1] - 1, graph.out_start[group] - 1, -1):
            arc = graph.out_arcs[index]
            hub = graph.head[arc]
            if hub <= fleet.group[-1]:
                break
            set_leaf(forest.relays, hub, arc - graph.in_start[hub], key, arc)


@step
def charge(forest: Forest, node: int, amount: float) -> None:
    forest.totals[0]["change"] += amount - forest.nodes[node]["charge"]
    forest.nodes[node]["charge"] = amount


@step
def relink(fleet: Fleet, forest: Forest, node: int, parent: int, price: float, delay: int) -> None:
    """Give the node another source, or NONE. Arrivals are the caller's to mend."""
    nodes, own, totals = forest.nodes, forest.nodes[node], forest.totals[0]
    touch(forest, node)
    old = own["parent"]
    set_parent(nodes, node, parent)
    if old != NONE:
        touch(forest, old)
        nodes[old]["load"] -= 1
        rank(fleet, forest, old)
    if parent != NONE:
        nodes[parent]["load"] += 1
        rank(fleet, forest, parent)
    totals["spent"] += price - own["price"]
    own["price"], own["delay"] = price, delay
    changed = parent != NONE and parent != own["former"]
    charge(forest, node, price + totals["change_penalty"] * changed)


@step
def cut(fleet: Fleet, forest: Forest, node: int) -> None:
    """Take away the node's feed, or its penalty. `retime` must follow before any search."""
    if not forest.nodes[node]["holder"]:
        relink(fleet, forest, node, int(NONE), 0.0, 0)


@step
def retime(fleet: Fleet, forest: Forest, top: int) -> None:
    """Bring a subtree's arrivals up to date. If it is loose, note when each node is due."""
    nodes, queue = forest.nodes, forest.queue
    queue[0], done, size = top, 0, 1
    while done < size:
        node, done = queue[done], done + 1
        own = nodes[node]
        touch(forest, node)
        if own["parent"] == NONE or nodes[own["parent"]]["arrival"] == NEVER:
            own["arrival"] = NEVER
        else:
            own["arrival"] = nodes[own["parent"]]["arrival"] + own["delay"]
            own["depth"] = nodes[own["parent"]]["depth"] + 1
        rank(fleet, forest, node)
        size = queue_children(nodes, node, queue, size)
    if nodes[top]["arrival"] == NEVER:
        for index in range(size - 1, 0, -1):
            own = nodes[queue[index]]
            above = nodes[own["parent"]]
            above["due"] = max(min(above["due"], own["due"] - own["delay"]), -1)


@step
def prune_touched(fleet: Fleet, forest: Forest) -> None:
    """Remove each touched node, and then its ancestors, for as long as they serve no one."""
    for index in range(forest.totals[0]["touched"]):
        node = forest.touched[index]
        own = forest.nodes[node]
        while not own["needed"] and own["child"] == NONE and own["parent"] != NONE:
            parent = own["parent"]
            cut(fleet, forest, node)
            retime(fleet, forest, node)
            node, own = parent, forest.nodes[parent]


@step
def finish(fleet: Fleet, forest: Forest, undo: bool) -> None:
    """End a move, keeping or undoing it."""
    totals = forest.totals[0]
    for node in forest.touched[: totals["touched"] * undo]:
        own = forest.nodes[node]
        parent, price, delay = own["old_parent"], own["old_price"], own["old_delay"]
        if parent != own["parent"] or price != own["price"] or delay != own["delay"]:
            relink(fleet, forest, node, parent, price, delay)
        own["arrival"], own["depth"] = own["old_arrival"], own["old_depth"]
        own["charge"] = own["old_charge"]
        rank(fleet, forest, node)
    for node in forest.touched[: totals["touched"]]:
        own = forest.nodes[node]
        own["touched"], own["due"] = False, fleet.graph.budget
        left = own["parent"] == NONE and own["needed"] and node != ROOT
        if left and own["left_place"] == NONE:
            forest.left[totals["left"]], own["left_place"] = node, totals["left"]
            totals["left"] += 1
        elif not left and own["left_place"] != NONE:
            totals["left"] -= 1
            moved = forest.left[totals["left"]]
            forest.left[own["left_place"]] = moved
            forest.nodes[moved]["left_place"] = own["left_place"]
            own["left_place"] = NONE
    totals["touched"], totals["waiting"], totals["change"] = 0, 0, 0.0
