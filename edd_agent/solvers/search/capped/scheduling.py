"""Build a plan again from the top, so that each node pays what it did but gets the data sooner.

This is list scheduling. Senders fill their places in the order in which they get the data. Dear
transfers go first, since each opens up a rack or zone in which many nodes wait. Each sender keeps
its last place for its cheapest receivers, or its own rack could be left with no sender.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import Fleet, Tree, class_count, sizes
from edd_agent.model.problem import NONE, ROOT, Flags, Floats, Ints, group_order, group_starts
from edd_agent.solvers.fleet.ancestry import fan_outs, subtree_sums, without
from edd_agent.solvers.fleet.clusters import cheapest_prices, clusters
from edd_agent.solvers.graph.heap import Heap, make_heap, pop, push
from edd_agent.solvers.kernel import Records, kernel, record_type, step

_NODE = record_type(ints="parent delay duration arrival time places cluster")
_QUEUE = record_type(ints="next end", flags="dear")
_OFFER = record_type(ints="arc queue rank")
_DEAREST_FIRST, _CHEAPEST_FIRST = range(2)


class Timing(NamedTuple):
    """How long transfers take, whatever the limit counts: by `arc`, and by `node` of one tree."""

    arc: Ints
    node: Ints


class _Schedule(NamedTuple):
    """A queue is the movable nodes of one class that pay one price: `waiting[next:end]`.

    Each group has two lists of offers to queues, one for each order, and a `cursor` in each.
    `spare` is, by cluster, the places that its own cheap transfers do not need.
    """

    nodes: Records
    queues: Records
    waiting: Ints
    offers: Records
    cursor: Ints
    offers_end: Ints
    fixed: Ints
    fixed_start: Ints
    spare: Ints
    duration: Ints


def scheduled(
    fleet: Fleet, tree: Tree, timing: Timing | None = None, movable: Flags | None = None
) -> Tree:
    """The tree may be over its caps. In the result, nodes that found no place are left over.

    Entries keep their source, and so do the nodes that are not `movable`, even if that is late.
    """
    timing = timing or Timing(fleet.graph.delay, tree.delay)
    moving = (tree.parent > ROOT) & (True if movable is None else movable)
    staying = without(tree, moving)
    below = subtree_sums(staying.parent, np.ones_like(tree.parent))
    waiting = np.flatnonzero(moving)
    waiting = waiting[np.lexsort((-below[waiting], tree.price[waiting], fleet.group[waiting]))]
    group, price = fleet.group[waiting], tree.price[waiting]
    firsts = np.flatnonzero(np.diff(group, prepend=NONE) | (np.diff(price, prepend=0) != 0))
    queues, group, price = np.zeros(len(firsts), _QUEUE), group[firsts], price[firsts]
    queues["next"], queues["end"] = firsts, np.append(firsts, len(waiting))[1:]
    queues["dear"] = price > cheapest_prices(fleet)[group]

    nodes, fed = np.zeros(len(moving), _NODE), tree.parent != NONE
    nodes["parent"], nodes["delay"], nodes["duration"] = staying.parent, staying.delay, timing.node
    nodes["places"] = np.minimum(fleet.cap[fleet.group], len(nodes)) - fan_outs(staying)
    nodes["places"][ROOT], nodes["cluster"] = 0, clusters(fleet)[fleet.group]
    cheap = moving & (tree.price <= cheapest_prices(fleet)[fleet.group])
    spare = np.bincount(nodes["cluster"], nodes["places"] * fed - cheap).astype(np.int64)
    fixed = np.flatnonzero(staying.parent != NONE)
    above, (offers, starts) = staying.parent[fixed], _offers(fleet, group, price)
    children = fixed[group_order(above)], group_starts(above, len(nodes))
    lists = offers, starts[:-1].copy(), starts[1:]
    schedule = _Schedule(nodes, queues, waiting, *lists, *children, spare, timing.arc.copy())
    _schedule(fleet, schedule, make_heap(len(nodes)))
    parent = nodes["parent"].copy()
    return without(Tree(parent, tree.price, nodes["delay"].copy()), parent == NONE)


def _offers(fleet: Fleet, group: Ints, price: Floats) -> tuple[Records, Ints]:
    """List the arcs that lead to these queues at their prices, by order, tail and rank."""
    graph = fleet.graph
    prices, level = np.unique(np.append(price, graph.cost), return_inverse=True)
    queue_keys = np.append(group * len(prices) + level[: len(price)], np.iinfo(np.int64).max)
    arc_keys = graph.head * len(prices) + level[len(price) :]
    queue = np.searchsorted(queue_keys, arc_keys)
    arcs = np.flatnonzero((queue_keys[queue] == arc_keys) & (graph.head < class_count(fleet)))
    # At one price, those go first that can feed the most, and then the largest classes.
    ranks = [
        np.argsort(np.lexsort((-sizes(fleet)[group], -fleet.cap[group], sign * price)))
        for sign in (-1, 1)
    ]
    offers = np.zeros(2 * len(arcs), _OFFER)
    offers["arc"], offers["queue"] = np.tile(arcs, 2), np.tile(queue[arcs], 2)
    offers["rank"] = np.concatenate([rank[queue[arcs]] for rank in ranks])
    owner = np.concatenate([2 * graph.tail[arcs] + order for order in range(2)])
    return offers[np.lexsort((offers["rank"], owner))], group_starts(owner, 2 * len(fleet.cap))


@kernel
def _schedule(fleet: Fleet, schedule: _Schedule, ready: Heap) -> None:
    nodes = schedule.nodes
    push(ready, int(ROOT), 0.0)
    while ready.size[0]:
        sender = pop(ready)
        own = nodes[sender]
        first, end = schedule.fixed_start[sender], schedule.fixed_start[sender + 1]
        for child in schedule.fixed[first:end]:
            _deliver(schedule, ready, sender, child)
        while own["places"] > 0:
            outward = own["places"] > 1 and schedule.spare[own["cluster"]] > 0
            order = int(_DEAREST_FIRST) if outward else int(_CHEAPEST_FIRST)
            child = _take_receiver(fleet, schedule, sender, order)
            if child == NONE:
                break
            own["places"] -= 1
            _deliver(schedule, ready, sender, child)


@step
def _deliver(schedule: _Schedule, ready: Heap, sender: int, node: int) -> None:
    above, own = schedule.nodes[sender], schedule.nodes[node]
    own["parent"], own["arrival"] = sender, above["arrival"] + own["delay"]
    own["time"] = above["time"] + own["duration"]
    push(ready, node, float(own["time"]))


@step
def _take_receiver(fleet: Fleet, schedule: _Schedule, sender: int, order: int) -> int:
    """Take the first node of the best queue that the sender reaches in time, or return NONE."""
    graph, group, above = fleet.graph, fleet.group[sender], schedule.nodes[sender]
    best, best_delay, best_duration = NONE, 0, 0
    # The sender's own offers come first, and then those of its hubs, whose arcs are its last.
    tail, delay, duration, index = group, 0, 0, graph.out_start[group + 1]
    while True:
        place = _first_open_offer(schedule, 2 * tail + order)
        if place != NONE:
            arc, rank = schedule.offers[place]["arc"], schedule.offers[place]["rank"]
            in_time = above["arrival"] + delay + graph.delay[arc] <= graph.budget
            if in_time and (best == NONE or rank < schedule.offers[best]["rank"]):
                best, best_delay = place, delay + graph.delay[arc]
                best_duration = duration + schedule.duration[arc]
        index -= 1
        if index < graph.out_start[group] or graph.head[graph.out_arcs[index]] <= fleet.group[-1]:
            break
        arc = graph.out_arcs[index]
        tail, delay, duration = graph.head[arc], graph.delay[arc], schedule.duration[arc]
    if best == NONE:
        return NONE
    queue = schedule.queues[schedule.offers[best]["queue"]]
    node: int = schedule.waiting[queue["next"]]
    queue["next"] += 1
    schedule.spare[above["cluster"]] -= queue["dear"]
    schedule.nodes[node]["delay"], schedule.nodes[node]["duration"] = best_delay, best_duration
    return node


@step
def _first_open_offer(schedule: _Schedule, owner: int) -> int:
    while schedule.cursor[owner] < schedule.offers_end[owner]:
        place: int = schedule.cursor[owner]
        queue = schedule.queues[schedule.offers[place]["queue"]]
        if queue["next"] < queue["end"]:
            return place
        schedule.cursor[owner] += 1
    return NONE
