"""Join a loose node to the grove by the cheapest path that is in time and has free places."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet
from edd_agent.model.problem import NEVER, NONE, ROOT, Ints
from edd_agent.solvers.editing.grove import Grove, charge, cut, relink, retime, touch
from edd_agent.solvers.graph.heap import Heap, clear, make_heap, pop, push
from edd_agent.solvers.graph.reach import earliest_arrivals
from edd_agent.solvers.kernel import Records, record_type, step

USUAL_EFFORT = 2000

# A label is a path to the target: `node` feeds the node of the label `onward`, on these terms.
# No node is on a path twice. Only `rivalled` labels compete with the others of their group.
_LABEL = record_type(ints="node onward due delay", floats="cost price", flags="rivalled")
_VISIT = record_type(ints="search due settled_due", floats="cost")
_STATE = record_type(ints="stamp labels best effort", floats="ceiling blur")
_TARGET = 0
# Of a hub's senders, one in this much effort is tried as a relay, a different few each time.
_EFFORT_PER_HUB_SENDER = 250


class Joiner(NamedTuple):
    """A search takes up to the state's `blur` off each link's price, so that ties fall any way."""

    labels: Records
    visits: Records
    state: Records
    heap: Heap
    earliest: Ints


def make_joiner(fleet: Fleet, blur: float = 0.0) -> Joiner:
    groups = len(fleet.cap)
    most, state = 4096 + 2 * groups, np.zeros(1, _STATE)
    state["effort"], state["blur"] = USUAL_EFFORT, blur
    labels, visits = np.empty(most, _LABEL), np.zeros(groups, _VISIT)
    return Joiner(labels, visits, state, make_heap(most), earliest_arrivals(fleet.graph))


@step
def is_hungry(grove: Grove, node: int) -> bool:
    own = grove.nodes[node]
    hungry: bool = own["parent"] == NONE and (own["needed"] or own["child"] != NONE)
    return hungry


@step
def wait(grove: Grove, node: int) -> None:
    grove.waiting[grove.tally[0]["waiting"]] = node
    grove.tally[0]["waiting"] += 1


@step
def place(fleet: Fleet, grove: Grove, joiner: Joiner, node: int, ceiling: float) -> bool:
    """Join a loose top for less than `ceiling`, and tell whether that was done.

    If not, its children are set to wait, behind it. With no children, it is left over.
    """
    own = grove.nodes[node]
    touch(grove, node)
    leaf = own["child"] == NONE
    # A relay with one child is only a path to that child, and the search may still take it.
    if own["needed"] or own["load"] > 1:
        most = min(ceiling, own["penalty"]) if leaf else ceiling
        if find_path(fleet, grove, joiner, node, most):
            follow_path(fleet, grove, joiner)
            return True
    if leaf:
        charge(grove, node, own["penalty"])
        return False
    while own["child"] != NONE:
        wait(grove, own["child"])
        cut(fleet, grove, own["child"])
    own["due"] = fleet.graph.budget
    wait(grove, node)
    return False


@step
def follow_path(fleet: Fleet, grove: Grove, joiner: Joiner) -> None:
    """Make the transfers of the path last found, save those that bring the data no earlier."""
    label = joiner.labels[joiner.state[0]["best"]]
    while label["onward"] != NONE:
        onward = joiner.labels[label["onward"]]
        arrival = grove.nodes[label["node"]]["arrival"] + label["delay"]
        if arrival < grove.nodes[onward["node"]]["arrival"]:
            relink(fleet, grove, onward["node"], label["node"], label["price"], label["delay"])
            retime(fleet, grove, onward["node"])
        label = onward


@step
def find_path(fleet: Fleet, grove: Grove, joiner: Joiner, target: int, ceiling: float) -> bool:
    """Search backwards from the target, leaving the path's cost in the state's `ceiling`.

    A label is kept only if it is cheaper, or leaves more time, than another at its group.
    """
    labels, heap, state, tally = joiner.labels, joiner.heap, joiner.state[0], grove.tally[0]
    state["stamp"] += 1
    state["labels"], state["best"], state["ceiling"] = 1, NONE, ceiling
    first = labels[_TARGET]
    first["node"], first["onward"], first["cost"], first["rivalled"] = target, NONE, 0.0, False
    first["due"] = grove.nodes[target]["due"]
    push(heap, int(_TARGET), 0.0)
    last_work = tally["work"] + state["effort"]
    while heap.size[0] and heap.keys[0] < state["ceiling"] and tally["work"] < last_work:
        label = pop(heap)
        visit = joiner.visits[fleet.group[labels[label]["node"]]]
        if labels[label]["rivalled"]:
            if labels[label]["due"] <= visit["settled_due"]:
                continue
            visit["settled_due"] = labels[label]["due"]
        _expand(fleet, grove, joiner, label)
    clear(heap)
    found: bool = state["best"] != NONE
    return found


@step
def _expand(fleet: Fleet, grove: Grove, joiner: Joiner, label: int) -> None:
    """Try each way to feed the label's node: a sender that is ready, or else one more relay."""
    graph, senders, spares, state = fleet.graph, grove.senders, grove.spares, joiner.state[0]
    here, tally = joiner.labels[label], grove.tally[0]
    node, due, toll = here["node"], here["due"], tally["toll"]
    own, group = grove.nodes[node], fleet.group[node]
    former = own["former"]
    if former != NONE and grove.nodes[former]["load"] < fleet.cap[fleet.group[former]]:
        cost = here["cost"] + own["former_price"]
        if grove.nodes[former]["arrival"] + own["former_delay"] <= due and cost < state["ceiling"]:
            _end(joiner, label, former, cost, own["former_price"], own["former_delay"])
    if own["parent"] > ROOT and own["arrival"] < NEVER:
        _hurry_parent(fleet, grove, joiner, label)
    first, end = graph.in_start[group], graph.in_start[group + 1]
    tally["work"] += 8 + end - first
    for arc in range(first, end):
        tail, price, delay = graph.tail[arc], graph.cost[arc], graph.delay[arc]
        luck = (arc + state["stamp"]) * 2654435761 % 1024 / 1024 * (tail != ROOT)
        cost = here["cost"] + price * (1 - state["blur"] * luck)
        if joiner.earliest[tail] + delay > due:
            continue
        if tail == ROOT:
            cost += fleet.entry_price[node] - price + toll
            if cost < state["ceiling"]:
                _end(joiner, label, tail, cost, fleet.entry_price[node], delay)
            continue
        by_hub, top = tail > fleet.group[-1], senders.top[tail]
        if senders.key[top] + delay < due + 1:
            if cost + toll < state["ceiling"]:
                last = senders.winner[top] if by_hub else arc
                sender = senders.winner[senders.top[graph.tail[last]]]
                _end(joiner, label, sender, cost + toll, price, graph.delay[last])
            continue
        if label == _TARGET and senders.key[top] < np.inf and not by_hub:
            _hurry_sender(fleet, grove, joiner, senders.winner[top], arc, cost + toll)
        width = graph.in_start[tail + 1] - graph.in_start[tail]
        tries = 1 + by_hub * min(width, state["effort"] // _EFFORT_PER_HUB_SENDER)
        for turn in range(tries):
            last = spares.winner[top] if by_hub else arc
            if turn:
                last = graph.in_start[tail] + (state["stamp"] * 7919 + turn) % width
            place = spares.top[graph.tail[last]]
            if last != NONE and spares.key[place] < np.inf:
                _extend(
                    fleet,
                    grove,
                    joiner,
                    label,
                    spares.winner[place],
                    cost,
                    price,
                    graph.delay[last],
                )
        tally["work"] += 2 * tries


@step
def _hurry_parent(fleet: Fleet, grove: Grove, joiner: Joiner, onward: int) -> None:
    """A late relay may keep its source, which then needs no free place, if that is fed earlier."""
    here = joiner.labels[onward]
    own = grove.nodes[here["node"]]
    parent, due = own["parent"], here["due"] - own["delay"]
    cost = here["cost"] + max(own["charge"] - grove.nodes[parent]["charge"], 0.0)
    if due >= joiner.earliest[fleet.group[parent]]:
        _add(joiner, parent, onward, due, cost, own["price"], own["delay"], False)


@step
def _hurry_sender(
    fleet: Fleet, grove: Grove, joiner: Joiner, node: int, arc: int, cost: float
) -> None:
    """A class's spare is seldom its earliest sender, whose own source could be fed earlier."""
    graph, group = fleet.graph, fleet.group[node]
    if node != grove.spares.winner[grove.spares.top[group]]:
        due = joiner.labels[_TARGET]["due"] - graph.delay[arc]
        cost = max(cost - grove.nodes[node]["charge"], 0.0)
        _add(joiner, node, int(_TARGET), due, cost, graph.cost[arc], graph.delay[arc], False)


@step
def _add(
    joiner: Joiner,
    node: int,
    onward: int,
    due: int,
    cost: float,
    price: float,
    delay: int,
    rivalled: bool,
) -> None:
    state, before = joiner.state[0], onward
    while before != NONE and joiner.labels[before]["node"] != node:
        before = joiner.labels[before]["onward"]
    if before == NONE and state["labels"] + 1 < len(joiner.labels):
        label = joiner.labels[state["labels"]]
        label["node"], label["onward"], label["due"] = node, onward, due
        label["cost"], label["price"], label["delay"] = cost, price, delay
        label["rivalled"] = rivalled
        push(joiner.heap, state["labels"], cost)
        state["labels"] += 1


@step
def _end(joiner: Joiner, onward: int, sender: int, cost: float, price: float, delay: int) -> None:
    """The last label is kept for the best whole path, so there is always room for one."""
    state, label = joiner.state[0], joiner.labels[len(joiner.labels) - 1]
    label["node"], label["onward"], label["price"], label["delay"] = sender, onward, price, delay
    state["best"], state["ceiling"] = len(joiner.labels) - 1, cost


@step
def _extend(
    fleet: Fleet,
    grove: Grove,
    joiner: Joiner,
    onward: int,
    relay: int,
    cost: float,
    price: float,
    delay: int,
) -> None:
    """Lengthen a path by a relay that is unfed or late. What it is charged now is then saved."""
    state, here, own = joiner.state[0], joiner.labels[onward], grove.nodes[relay]
    cost += grove.tally[0]["toll"] * (relay != grove.nodes[here["node"]]["former"])
    cost = max(cost - own["charge"], here["cost"])
    due, group = min(here["due"] - delay, own["due"]), fleet.group[relay]
    late = own["arrival"] > here["due"] - delay and relay != joiner.labels[_TARGET]["node"]
    if not late or due < joiner.earliest[group] or cost >= state["ceiling"]:
        return
    visit = joiner.visits[group]
    if visit["search"] != state["stamp"]:
        visit["search"], visit["settled_due"] = state["stamp"], -1
    elif due <= visit["due"] and cost >= visit["cost"]:
        return
    visit["due"], visit["cost"] = due, cost
    _add(joiner, relay, onward, due, cost, price, delay, True)
