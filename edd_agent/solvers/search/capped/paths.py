"""Join a loose node to the forest by the cheapest path that is in time and has free places."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet
from edd_agent.model.problem import NEVER, NONE, ROOT, Ints
from edd_agent.solvers.graph.heap import Heap, clear, make_heap, pop, push
from edd_agent.solvers.graph.reach import earliest_arrivals
from edd_agent.solvers.kernel import Records, record_type, step
from edd_agent.solvers.parameters import CAPPED_SEARCH
from edd_agent.solvers.search.capped.forest import Forest, charge, cut, relink, retime, touch

# A label is a path to the target: `node` feeds the node of the label `onward`, on these terms.
# No node is on a path twice. Only labels marked `competes` can be dominated within their group.
_LABEL = record_type(ints="node onward due delay", floats="cost price", flags="competes")
_VISIT = record_type(ints="search due settled_due", floats="cost")
_STATE = record_type(ints="stamp labels best effort", floats="ceiling noise")
_TARGET = 0


class PathSearch(NamedTuple):
    """A search takes up to the state's `noise` off each link's price, so that ties fall any way."""

    labels: Records
    visits: Records
    state: Records
    heap: Heap
    earliest: Ints


def make_path_search(fleet: Fleet, noise: float = 0.0) -> PathSearch:
    groups = len(fleet.cap)
    most, state = 4096 + 2 * groups, np.zeros(1, _STATE)
    state["effort"], state["noise"] = CAPPED_SEARCH.path_work, noise
    labels, visits = np.empty(most, _LABEL), np.zeros(groups, _VISIT)
    return PathSearch(labels, visits, state, make_heap(most), earliest_arrivals(fleet.graph))


@step
def needs_source(forest: Forest, node: int) -> bool:
    own = forest.nodes[node]
    unfed: bool = own["parent"] == NONE and (own["needed"] or own["child"] != NONE)
    return unfed


@step
def wait(forest: Forest, node: int) -> None:
    forest.waiting[forest.totals[0]["waiting"]] = node
    forest.totals[0]["waiting"] += 1


@step
def place(fleet: Fleet, forest: Forest, search: PathSearch, node: int, ceiling: float) -> bool:
    """Join a loose top for less than `ceiling`, and tell whether that was done.

    If not, its children are set to wait, behind it. With no children, it is left over.
    """
    own = forest.nodes[node]
    touch(forest, node)
    leaf = own["child"] == NONE
    # A relay with one child is dropped, since that child's own search can find the same path.
    if own["needed"] or own["load"] > 1:
        most = min(ceiling, own["penalty"]) if leaf else ceiling
        if find_path(fleet, forest, search, node, most):
            follow_path(fleet, forest, search)
            return True
    if leaf:
        charge(forest, node, own["penalty"])
        return False
    while own["child"] != NONE:
        wait(forest, own["child"])
        cut(fleet, forest, own["child"])
    own["due"] = fleet.graph.budget
    wait(forest, node)
    return False


@step
def follow_path(fleet: Fleet, forest: Forest, search: PathSearch) -> None:
    """Make the transfers of the path last found, save those that bring the data no earlier."""
    label = search.labels[search.state[0]["best"]]
    while label["onward"] != NONE:
        onward = search.labels[label["onward"]]
        arrival = forest.nodes[label["node"]]["arrival"] + label["delay"]
        if arrival < forest.nodes[onward["node"]]["arrival"]:
            relink(fleet, forest, onward["node"], label["node"], label["price"], label["delay"])
            retime(fleet, forest, onward["node"])
        label = onward


@step
def find_path(
    fleet: Fleet, forest: Forest, search: PathSearch, target: int, ceiling: float
) -> bool:
    """Search backwards from the target, leaving the path's cost in the state's `ceiling`.

    A label is kept only if it is cheaper, or leaves more time, than another at its group.
    """
    labels, heap, state, totals = search.labels, search.heap, search.state[0], forest.totals[0]
    state["stamp"] += 1
    state["labels"], state["best"], state["ceiling"] = 1, NONE, ceiling
    first = labels[_TARGET]
    first["node"], first["onward"], first["cost"], first["competes"] = target, NONE, 0.0, False
    first["due"] = forest.nodes[target]["due"]
    push(heap, int(_TARGET), 0.0)
    last_work = totals["work"] + state["effort"]
    while heap.size[0] and heap.keys[0] < state["ceiling"] and totals["work"] < last_work:
        label = pop(heap)
        visit = search.visits[fleet.group[labels[label]["node"]]]
        if labels[label]["competes"]:
            if labels[label]["due"] <= visit["settled_due"]:
                continue
            visit["settled_due"] = labels[label]["due"]
        _expand(fleet, forest, search, label)
    clear(heap)
    found: bool = state["best"] != NONE
    return found


@step
def _expand(fleet: Fleet, forest: Forest, search: PathSearch, label: int) -> None:
    """Try each way to feed the label's node: a sender that is ready, or else one more relay."""
    graph, senders, relays, state = fleet.graph, forest.senders, forest.relays, search.state[0]
    here, totals = search.labels[label], forest.totals[0]
    node, due, change_penalty = here["node"], here["due"], totals["change_penalty"]
    own, group = forest.nodes[node], fleet.group[node]
    former = own["former"]
    if former != NONE and forest.nodes[former]["load"] < fleet.cap[fleet.group[former]]:
        cost = here["cost"] + own["former_price"]
        if forest.nodes[former]["arrival"] + own["former_delay"] <= due and cost < state["ceiling"]:
            _end(search, label, former, cost, own["former_price"], own["former_delay"])
    if own["parent"] > ROOT and own["arrival"] < NEVER:
        _try_earlier_parent(fleet, forest, search, label)
    first, end = graph.in_start[group], graph.in_start[group + 1]
    totals["work"] += 8 + end - first
    for arc in range(first, end):
        tail, price, delay = graph.tail[arc], graph.cost[arc], graph.delay[arc]
        tie_break = (arc + state["stamp"]) * 2654435761 % 1024 / 1024 * (tail != ROOT)
        cost = here["cost"] + price * (1 - state["noise"] * tie_break)
        if search.earliest[tail] + delay > due:
            continue
        if tail == ROOT:
            cost += fleet.entry_price[node] - price + change_penalty
            if cost < state["ceiling"] and forest.nodes[ROOT]["load"] < fleet.cap[ROOT]:
                _end(search, label, tail, cost, fleet.entry_price[node], delay)
            continue
        by_hub, top = tail > fleet.group[-1], senders.top[tail]
        past_hub = delay * by_hub
        if senders.key[top] + delay < due + 1:
            if cost + change_penalty < state["ceiling"]:
                last = senders.winner[top] if by_hub else arc
                sender = senders.winner[senders.top[graph.tail[last]]]
                taken = graph.delay[last] + past_hub
                _end(search, label, sender, cost + change_penalty, price, taken)
            continue
        if label == _TARGET and senders.key[top] < np.inf and not by_hub:
            _try_earlier_sender(
                fleet, forest, search, senders.winner[top], arc, cost + change_penalty
            )
        width = graph.in_start[tail + 1] - graph.in_start[tail]
        tries = 1 + by_hub * min(width, state["effort"] // CAPPED_SEARCH.work_per_hub_sender)
        for turn in range(tries):
            last = relays.winner[top] if by_hub else arc
            if turn:
                last = graph.in_start[tail] + (state["stamp"] * 7919 + turn) % width
            place = relays.top[graph.tail[last]]
            if last != NONE and relays.key[place] < np.inf:
                relay, taken = relays.winner[place], graph.delay[last] + past_hub
                _extend(fleet, forest, search, label, relay, cost, price, taken)
        totals["work"] += 2 * tries


@step
def _try_earlier_parent(fleet: Fleet, forest: Forest, search: PathSearch, onward: int) -> None:
    """Try to feed a late relay's source earlier. The relay then keeps the place that it has."""
    here = search.labels[onward]
    own = forest.nodes[here["node"]]
    parent, due = own["parent"], here["due"] - own["delay"]
    cost = here["cost"] + max(own["charge"] - forest.nodes[parent]["charge"], 0.0)
    if due >= search.earliest[fleet.group[parent]]:
        _add(search, parent, onward, due, cost, own["price"], own["delay"], False)


@step
def _try_earlier_sender(
    fleet: Fleet, forest: Forest, search: PathSearch, node: int, arc: int, cost: float
) -> None:
    """Also try to feed the class's earliest sender sooner, rather than make a new relay."""
    graph, group = fleet.graph, fleet.group[node]
    if node != forest.relays.winner[forest.relays.top[group]]:
        due = search.labels[_TARGET]["due"] - graph.delay[arc]
        cost = max(cost - forest.nodes[node]["charge"], 0.0)
        _add(search, node, int(_TARGET), due, cost, graph.cost[arc], graph.delay[arc], False)


@step
def _add(
    search: PathSearch,
    node: int,
    onward: int,
    due: int,
    cost: float,
    price: float,
    delay: int,
    competes: bool,
) -> None:
    state, before = search.state[0], onward
    while before != NONE and search.labels[before]["node"] != node:
        before = search.labels[before]["onward"]
    if before == NONE and state["labels"] + 1 < len(search.labels):
        label = search.labels[state["labels"]]
        label["node"], label["onward"], label["due"] = node, onward, due
        label["cost"], label["price"], label["delay"] = cost, price, delay
        label["competes"] = competes
        push(search.heap, state["labels"], cost)
        state["labels"] += 1


@step
def _end(
    search: PathSearch, onward: int, sender: int, cost: float, price: float, delay: int
) -> None:
    """Record a whole path as the best. It takes the last label, which is reserved for this."""
    state, label = search.state[0], search.labels[len(search.labels) - 1]
    label["node"], label["onward"], label["price"], label["delay"] = sender, onward, price, delay
    state["best"], state["ceiling"] = len(search.labels) - 1, cost


@step
def _extend(
    fleet: Fleet,
    forest: Forest,
    search: PathSearch,
    onward: int,
    relay: int,
    cost: float,
    price: float,
    delay: int,
) -> None:
    """Lengthen a path by a relay that is unfed or late. What it is charged now is then saved."""
    state, here, own = search.state[0], search.labels[onward], forest.nodes[relay]
    cost += forest.totals[0]["change_penalty"] * (relay != forest.nodes[here["node"]]["former"])
    cost = max(cost - own["charge"], here["cost"])
    due, group = min(here["due"] - delay, own["due"]), fleet.group[relay]
    late = own["arrival"] > here["due"] - delay and relay != search.labels[_TARGET]["node"]
    if not late or due < search.earliest[group] or cost >= state["ceiling"]:
        return
    visit = search.visits[group]
    if visit["search"] != state["stamp"]:
        visit["search"], visit["settled_due"] = state["stamp"], -1
    elif due <= visit["due"] and cost >= visit["cost"]:
        return
    visit["due"], visit["cost"] = due, cost
    _add(search, relay, onward, due, cost, price, delay, True)
