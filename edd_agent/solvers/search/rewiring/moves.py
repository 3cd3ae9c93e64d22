"""The moves of the rewiring search, and the loop that anneals with them.

A move gives one node another sender. If that fills the sender past its cap, closes a cycle or
picks a sender that is not fed, one more node gets another sender, and so on for a few steps.
"""

import math
from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet, Tree
from edd_agent.model.problem import NONE, ROOT, Ints
from edd_agent.solvers.kernel import Records, inlined, kernel, record_type, step
from edd_agent.solvers.kernel.rng import Rng, below, uniform
from edd_agent.solvers.parameters import CHEAPER, REWIRING
from edd_agent.solvers.search.rewiring.wiring import Wiring, end_move, hang, lateness, route_of

_STATE = record_type(ints="late", floats="best saving pressure")
_WORK_PER_MOVE = 12


class Moves(NamedTuple):
    """Moves begin at one of the `seeds`, or at one of the nodes that were `late` a moment ago.

    A plan is the `best` if it is in time and cheaper than the state's `best`. Once a plan costs
    that less the `saving`, no later one may cost more. Until then, prices count `pressure` times.
    """

    seeds: Ints
    late: Ints
    rng: Rng
    state: Records
    best: Tree


def make_moves(seeds: Ints, rng: Rng, best: Tree, saving: float) -> Moves:
    """With a `saving` of minus infinity, a plan may cost anything."""
    state = np.zeros(1, _STATE)
    state[0] = 0, best.price.sum(), saving, 1.0
    return Moves(seeds, np.empty_like(best.parent), rng, state, Tree._make(map(np.copy, best)))


@kernel
def rewire(
    fleet: Fleet, wiring: Wiring, moves: Moves, steps: int, temperature: float, weight: float
) -> None:
    """Make moves for this many steps. `weight` is the least that a node's lateness costs."""
    totals, state, rng = wiring.totals[0], moves.state[0], moves.rng
    last_step = totals["work"] + steps
    while totals["work"] < last_step:
        _reweigh(wiring, moves, weight)
        for _ in range(len(wiring.nodes)):
            whole = _move(fleet, wiring, rng, _some_node(wiring, moves))
            allowed = -temperature * math.log(1.0 - uniform(rng)) if whole else 0.0
            spare = state["best"] - state["saving"] - totals["spent"]
            if spare >= 0:
                state["pressure"] = 1.0
            else:
                spare = np.inf
            end_move(fleet, wiring, whole, allowed, spare, state["pressure"])
            totals["work"] += _WORK_PER_MOVE
            if not totals["late"] and totals["spent"] < state["best"] * CHEAPER:
                _keep_as_best(wiring, moves)


@inlined
def _reweigh(wiring: Wiring, moves: Moves, weight: float) -> None:
    """A node weighs more for as long as it is late, until others make way for it."""
    totals, state = wiring.totals[0], moves.state[0]
    totals["penalty"], totals["spent"], state["late"] = 0.0, 0.0, 0
    for node, own in enumerate(wiring.nodes):
        own["weight"] = max(own["weight"] * REWIRING.weight_kept, weight)
        totals["spent"] += own["price"]
        late = lateness(wiring, node, 0)
        if late:
            own["weight"] += weight
            totals["penalty"] += own["weight"] * late
            moves.late[state["late"]] = node
            state["late"] += 1
    totals["late"] = state["late"]
    state["pressure"] = min(state["pressure"] * REWIRING.pressure_growth, REWIRING.most_pressure)
    totals["work"] += len(wiring.nodes)


@inlined
def _keep_as_best(wiring: Wiring, moves: Moves) -> None:
    """The running total drifts, so the cost is summed afresh before it is believed."""
    totals, state, best = wiring.totals[0], moves.state[0], moves.best
    totals["spent"] = 0.0
    for own in wiring.nodes:
        totals["spent"] += own["price"]
    if totals["spent"] < state["best"] * CHEAPER:
        state["best"] = totals["spent"]
        for node, own in enumerate(wiring.nodes):
            best.parent[node], best.price[node] = own["parent"], own["price"]
            best.delay[node] = own["delay"]
    totals["work"] += len(wiring.nodes)


@inlined
def _some_node(wiring: Wiring, moves: Moves) -> int:
    """Return a fed node that is no holder."""
    nodes, late, rng = wiring.nodes, moves.state[0]["late"], moves.rng
    if late and uniform(rng) < REWIRING.starts_at_late_node:
        node: int = moves.late[below(rng, late)]
    else:
        node = moves.seeds[below(rng, len(moves.seeds))]
    while not nodes[nodes[node]["parent"]]["holder"] and uniform(rng) < REWIRING.steps_up_the_tree:
        node = nodes[node]["parent"]
    return node


@inlined
def _move(fleet: Fleet, wiring: Wiring, rng: Rng, node: int) -> bool:
    """Edit the plan, and tell whether the move is whole. Either way `end_move` must follow."""
    nodes = wiring.nodes
    sender, vacancy = _some_sender(fleet, rng, node), nodes[node]["parent"]
    if sender == vacancy:
        return False
    if vacancy != ROOT and uniform(rng) < REWIRING.reverses:
        sender = ROOT if uniform(rng) < REWIRING.moves_the_entry else sender
        if not hang(fleet, wiring, node, sender):
            return False
        vacancy = _reverse(fleet, wiring, rng, node, vacancy)
        if vacancy == NONE:
            return False
        if nodes[node]["room"] < 0:
            newest = nodes[node]["child"]
            ejected = _some_child(wiring, rng, node, newest)
            other = _next_sender(fleet, wiring, rng, ejected, vacancy, newest)
            if not _chain(fleet, wiring, rng, ejected, other, vacancy):
                return False
    return _chain(fleet, wiring, rng, node, sender, vacancy)


@inlined
def _reverse(fleet: Fleet, wiring: Wiring, rng: Rng, node: int, above: int) -> int:
    """Turn round the path that led to the node, or for a new entry all of it.

    Return the node at which that ended, which now has a free place, or NONE if a route is missing.
    """
    nodes, to_the_top = wiring.nodes, wiring.nodes[node]["parent"] == ROOT
    while not nodes[above]["holder"]:
        further = nodes[above]["parent"]
        if not hang(fleet, wiring, above, node):
            return NONE
        node, above = above, further
        if not (to_the_top or uniform(rng) < REWIRING.reverses_further):
            break
    return above


@step
def _chain(fleet: Fleet, wiring: Wiring, rng: Rng, node: int, sender: int, vacancy: int) -> bool:
    """Hang the node from the sender, and mend what that breaks. `vacancy` has a free place."""
    nodes = wiring.nodes
    for _ in range(REWIRING.longest_chain):
        if not hang(fleet, wiring, node, sender):
            return False
        last = node
        if sender != ROOT and (nodes[sender]["parent"] == NONE or _is_below(wiring, sender, node)):
            node = sender
        elif nodes[sender]["room"] < 0 or (sender == ROOT and uniform(rng) < REWIRING.trades_entry):
            node = _some_child(wiring, rng, sender, node)
        else:
            return True
        sender = _next_sender(fleet, wiring, rng, node, vacancy, last)
    return False


@inlined
def _next_sender(fleet: Fleet, wiring: Wiring, rng: Rng, node: int, vacancy: int, last: int) -> int:
    """Prefer the place that the move has freed, and then one at the `last` node that it moved."""
    if uniform(rng) < REWIRING.takes_the_vacancy:
        for sender in (vacancy, last):
            has_room = sender != ROOT and wiring.nodes[sender]["room"] > 0
            if has_room and route_of(wiring, node, sender)["price"] < np.inf:
                return sender
    wiring.totals[0]["work"] += 4
    return _some_sender(fleet, rng, node)


@inlined
def _some_sender(fleet: Fleet, rng: Rng, node: int) -> int:
    """Return a node that could feed this one, or itself. Cheap links are likelier."""
    graph, group = fleet.graph, fleet.group[node]
    first, count = graph.in_start[group], graph.in_start[group + 1] - graph.in_start[group]
    if not count:
        return node
    arc = first + below(rng, count)
    for _ in range(min(count // REWIRING.arcs_per_rival, REWIRING.most_rivals)):
        rival = first + below(rng, count)
        if graph.cost[rival] < graph.cost[arc] and uniform(rng) < REWIRING.takes_cheaper_rival:
            arc = rival
    group = graph.tail[arc]
    if group > fleet.group[-1]:
        first, count = graph.in_start[group], graph.in_start[group + 1] - graph.in_start[group]
        if not count:
            return node
        group = graph.tail[first + below(rng, count)]
    size = fleet.first[group + 1] - fleet.first[group]
    if not size:
        return node
    sender: int = fleet.first[group] + (below(rng, size) if size > 1 else 0)
    return sender


@inlined
def _some_child(wiring: Wiring, rng: Rng, node: int, spared: int) -> int:
    """Return a child that is no holder. It is the `spared` one only if there is no other."""
    nodes, chosen, seen = wiring.nodes, spared, 0
    child = nodes[node]["child"]
    while child != NONE:
        if child != spared and not nodes[child]["holder"]:
            seen += 1
            chosen = child if seen == 1 or not below(rng, seen) else chosen
        child = nodes[child]["after"]
        wiring.totals[0]["work"] += 1
    return chosen


@inlined
def _is_below(wiring: Wiring, node: int, top: int) -> bool:
    nodes, passed = wiring.nodes, 0
    while node > ROOT and node != top and passed <= wiring.totals[0]["moved"]:
        node, passed = nodes[node]["parent"], passed + nodes[node]["moved"]
        wiring.totals[0]["work"] += 1
    return node == top
