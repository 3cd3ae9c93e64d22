"""A plan that keeps to its caps but may be late, under edits that can be priced and undone.

Between moves, every needed node is fed, every other fed node has a child, and arrivals are true.
During a move only sources change. Arrivals stay as they were until the move is kept.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet, Tree, class_count
from edd_agent.model.problem import NONE, ROOT, Ints
from edd_agent.solvers.fleet.ancestry import needed, path_sums
from edd_agent.solvers.graph.child_lists import queue_children, set_parent
from edd_agent.solvers.kernel import Records, inlined, kernel, record_type

_NODE = record_type(
    ints="parent delay arrival room child before after group shift old_parent old_delay",
    floats="price weight old_price",
    flags="moved needed holder",
)
_TOTALS = record_type(
    ints="moved late work classes budget", floats="spent change penalty per_delay"
)
_ROUTE = record_type(ints="delay", floats="price")


class Wiring(NamedTuple):
    """`routes` has the cheapest terms for each pair of classes, at an infinite price if none.

    A late node costs its `weight` times its lateness, and the totals' `penalty` is the sum.
    """

    nodes: Records
    totals: Records
    routes: Records
    moved: Ints
    queue: Ints


def make_wiring(fleet: Fleet, tree: Tree) -> Wiring:
    """The tree must feed every needed node, within the caps."""
    count, classes = len(fleet.group), class_count(fleet)
    nodes, totals = np.zeros(count, _NODE), np.zeros(1, _TOTALS)
    nodes["parent"] = nodes["child"] = NONE
    nodes["price"], nodes["delay"] = tree.price, tree.delay
    nodes["arrival"] = path_sums(tree.parent, tree.delay)
    nodes["group"], nodes["room"] = fleet.group, fleet.cap[fleet.group]
    nodes["needed"], nodes["holder"] = needed(fleet), fleet.holder[fleet.group]
    nodes["holder"][ROOT] = True
    delays = tree.delay[(tree.parent > ROOT) & (tree.delay > 0)]
    totals["per_delay"] = 1 / np.median(delays) if len(delays) else 1.0
    totals["spent"], totals["classes"] = tree.price.sum(), classes
    totals["budget"] = fleet.graph.budget
    routes = np.empty(classes**2, _ROUTE)
    routes["price"] = np.inf
    wiring = Wiring(nodes, totals, routes, *np.empty((2, count), np.int64))
    _fill(fleet, wiring, tree.parent.copy())
    return wiring


@kernel
def _fill(fleet: Fleet, wiring: Wiring, parents: Ints) -> None:
    graph, classes = fleet.graph, wiring.totals[0]["classes"]
    for node, parent in enumerate(parents):
        if parent != NONE:
            _set_source(wiring.nodes, node, parent)
    for arc in range(graph.in_start[classes]):
        hub, price = graph.tail[arc], graph.cost[arc]
        by_hub = hub >= classes
        first, end = (graph.in_start[hub], graph.in_start[hub + 1]) if by_hub else (arc, arc + 1)
        for leg in range(first, end):
            route = wiring.routes[graph.head[arc] * classes + graph.tail[leg]]
            delay = graph.delay[leg] + graph.delay[arc] * by_hub
            if price < route["price"] or (price == route["price"] and delay < route["delay"]):
                route["price"], route["delay"] = price, delay


@inlined
def _set_source(nodes: Records, node: int, parent: int) -> None:
    if nodes[node]["parent"] != NONE:
        nodes[nodes[node]["parent"]]["room"] += 1
    if parent != NONE:
        nodes[parent]["room"] -= 1
    set_parent(nodes, node, parent)


@inlined
def route_of(wiring: Wiring, node: int, parent: int) -> np.void:
    nodes, classes = wiring.nodes, wiring.totals[0]["classes"]
    route: np.void = wiring.routes[nodes[node]["group"] * classes + nodes[parent]["group"]]
    return route


@inlined
def hang(fleet: Fleet, wiring: Wiring, node: int, parent: int) -> bool:
    """Give the node another source, or NONE, whatever the caps. Tell whether there is a route."""
    own, totals = wiring.nodes[node], wiring.totals[0]
    price, delay = 0.0, 0
    if parent != NONE:
        route = route_of(wiring, node, parent)
        if route["price"] == np.inf or node == parent or own["holder"]:
            return False
        price = fleet.entry_price[node] if parent == ROOT else route["price"]
        delay = route["delay"]
    if not own["moved"]:
        own["moved"], own["old_parent"] = True, own["parent"]
        own["old_price"], own["old_delay"] = own["price"], own["delay"]
        wiring.moved[totals["moved"]] = node
        totals["moved"] += 1
    _set_source(wiring.nodes, node, parent)
    totals["change"] += price - own["price"]
    totals["work"] += 4
    own["price"], own["delay"] = price, delay
    return True


@inlined
def lateness(wiring: Wiring, node: int, shift: int) -> float:
    """Return 0 for a node in time, and at least a half otherwise, so that a near miss counts."""
    own, totals = wiring.nodes[node], wiring.totals[0]
    over = own["arrival"] + shift - totals["budget"]
    late: float = 0.5 + 0.5 * over * totals["per_delay"] if over > 0 and own["needed"] else 0.0
    return late


@inlined
def end_move(
    fleet: Fleet, wiring: Wiring, whole: bool, allowed: float, most_change: float, pressure: float
) -> None:
    """Keep a `whole` move if it leaves a tree within the caps, and is not too dear. Else undo it.

    Prices may add `most_change`. Prices times the `pressure`, with penalties, may add `allowed`.
    """
    nodes, totals = wiring.nodes, wiring.totals[0]
    if whole:
        _drop_idle_relays(fleet, wiring)
    spare = allowed - pressure * totals["change"]
    kept = (
        whole
        and totals["change"] <= most_change
        and spare >= -totals["penalty"]
        and _find_shifts(wiring)
    )
    if kept and _added_penalty(wiring, spare) <= spare:
        totals["spent"] += totals["change"]
        _shift_arrivals(wiring)
    else:
        for node in wiring.moved[: totals["moved"]]:
            own = nodes[node]
            _set_source(nodes, node, own["old_parent"])
            own["price"], own["delay"] = own["old_price"], own["old_delay"]
    for node in wiring.moved[: totals["moved"]]:
        nodes[node]["moved"] = False
    totals["moved"], totals["change"] = 0, 0.0


@inlined
def _drop_idle_relays(fleet: Fleet, wiring: Wiring) -> None:
    nodes = wiring.nodes
    for moved in wiring.moved[: wiring.totals[0]["moved"]]:
        for node in (moved, nodes[moved]["old_parent"]):
            relay = node
            while relay > ROOT and not nodes[relay]["needed"] and nodes[relay]["child"] == NONE:
                parent = nodes[relay]["parent"]
                hang(fleet, wiring, relay, int(NONE))
                relay = parent


@inlined
def _find_shifts(wiring: Wiring) -> bool:
    """Note how much later each moved node gets the data. Tell whether the plan is still sound."""
    nodes, totals = wiring.nodes, wiring.totals[0]
    for node in wiring.moved[: totals["moved"]]:
        own = nodes[node]
        own["shift"] = 0
        if own["parent"] == NONE and not own["needed"] and own["child"] == NONE:
            continue
        if own["parent"] == NONE or nodes[own["parent"]]["room"] < 0:
            return False
        above, arrival, passed = node, 0, 0
        # Any cycle has a moved node on it, so a walk that passes too many of those is on one.
        while above > ROOT and passed <= totals["moved"]:
            arrival, passed = arrival + nodes[above]["delay"], passed + nodes[above]["moved"]
            above = nodes[above]["parent"]
            totals["work"] += 1
        if above != ROOT:
            return False
        own["shift"] = arrival - own["arrival"]
    return True


@inlined
def _added_penalty(wiring: Wiring, most: float) -> float:
    """Return what the move adds in penalties, or infinity once that is sure to pass `most`."""
    nodes, totals, queue, added = wiring.nodes, wiring.totals[0], wiring.queue, 0.0
    most += totals["penalty"]
    for top in wiring.moved[: totals["moved"]]:
        shift = nodes[top]["shift"]
        queue[0], done, size = top, 0, int(shift != 0)
        while done < size:
            node, done = queue[done], done + 1
            if node == top or not nodes[node]["moved"]:
                later = lateness(wiring, node, shift) - lateness(wiring, node, 0)
                added += nodes[node]["weight"] * later
                totals["work"] += 2
                if added > most:
                    return np.inf
                size = queue_children(nodes, node, queue, size)
    return added


@inlined
def _shift_arrivals(wiring: Wiring) -> None:
    nodes, totals, queue = wiring.nodes, wiring.totals[0], wiring.queue
    for top in wiring.moved[: totals["moved"]]:
        shift = nodes[top]["shift"]
        queue[0], done, size = top, 0, int(shift != 0)
        while done < size:
            node, done = queue[done], done + 1
            if node == top or not nodes[node]["moved"]:
                before, after = lateness(wiring, node, 0), lateness(wiring, node, shift)
                totals["penalty"] += nodes[node]["weight"] * (after - before)
                totals["late"] += (after > 0) - (before > 0)
                totals["work"] += 2
                nodes[node]["arrival"] += shift
                size = queue_children(nodes, node, queue, size)
