"""A dense fleet with only the cheapest links into each class, which are those that plans use."""

import numpy as np

from edd_agent.model.fleet import Fleet, class_count, route_delays, sizes
from edd_agent.model.problem import NEVER, ROOT, Flags, Floats, Ints, Problem, make_problem, runs
from edd_agent.solvers.fleet.ancestry import ranks_within
from edd_agent.solvers.parameters import REDUCTION


def core_of(fleet: Fleet) -> Fleet:
    """Return a restriction with no hubs: each of its plans is valid for this fleet."""
    graph, classes = fleet.graph, class_count(fleet)
    first_leg, last_leg = _some_pairs(fleet)
    tail, head, cost = graph.tail[first_leg], graph.head[last_leg], graph.cost[last_leg]
    level, tie_break = _levels(cost), _tie_breaks(tail, head)
    spare = ranks_within(head * len(level) + level, tie_break) >= REDUCTION.links_at_one_price
    rank = ranks_within(head, spare.astype(np.int64), level, tie_break)
    kept = ~spare & (rank < REDUCTION.links_to_search)
    kept |= fleet.holder[tail] | (tail == ROOT) | (tail == head)
    arcs = tail[kept], head[kept], cost[kept], route_delays(graph, first_leg, last_leg)[kept]
    problem = make_problem(*arcs, wanted=graph.wanted[:classes], budget=graph.budget)
    return _with_graph(fleet, problem)


def relaxed_core_of(fleet: Fleet) -> Fleet | None:
    """Return a relaxation of this fleet, unless that would have about as many arcs.

    One hub stands for the dearer links, at each sender's least delay and receiver's least price.
    """
    graph, hub = fleet.graph, class_count(fleet)
    if len(graph.tail) <= REDUCTION.least_core_shrinking * REDUCTION.links_to_bound * hub:
        return None
    rank = ranks_within(graph.head, _levels(graph.cost), _tie_breaks(graph.tail, graph.head))
    kept = _direct(fleet) & ((rank < REDUCTION.links_to_bound) | (graph.tail == ROOT))
    delay, price = np.full(len(fleet.cap), NEVER), np.full(len(fleet.cap), np.inf)
    np.minimum.at(delay, graph.tail[~kept], graph.delay[~kept])
    np.minimum.at(price, graph.head[~kept], graph.cost[~kept])
    senders, receivers = np.flatnonzero(delay[:hub] < NEVER), np.flatnonzero(price[:hub] < np.inf)
    problem = make_problem(
        np.concatenate([graph.tail[kept], senders, np.full_like(receivers, hub)]),
        np.concatenate([graph.head[kept], np.full_like(senders, hub), receivers]),
        np.concatenate([graph.cost[kept], np.zeros(len(senders)), price[receivers]]),
        np.concatenate([graph.delay[kept], delay[senders], np.zeros_like(receivers)]),
        wanted=np.append(graph.wanted[:hub], False),
        budget=graph.budget,
    )
    return _with_graph(fleet, problem)


def _direct(fleet: Fleet) -> Flags:
    return np.maximum(fleet.graph.tail, fleet.graph.head) < class_count(fleet)


def _some_pairs(fleet: Fleet) -> tuple[Ints, Ints]:
    """Return first and last legs: each direct arc twice, and a sample of the ways through hubs.

    A sample has the hub's first holders, and senders that take turns from receiver to receiver.
    """
    graph, direct = fleet.graph, np.flatnonzero(_direct(fleet))
    leaving = np.flatnonzero(graph.tail >= class_count(fleet))
    first, width = graph.in_start[graph.tail[leaving]], np.diff(graph.in_start)[graph.tail[leaving]]
    holders_first = np.lexsort((~fleet.holder[graph.tail], graph.head))
    way, turn = runs(np.zeros_like(width), np.minimum(width, REDUCTION.links_at_one_price))
    fixed = holders_first[first[way] + turn]
    held = fleet.holder[graph.tail[fixed]]
    rotating = first[way] + (way * REDUCTION.links_at_one_price + turn) % width[way]
    first_leg = np.concatenate([direct, rotating, fixed[held]])
    last_leg = np.concatenate([direct, leaving[way], leaving[way[held]]])
    tail = graph.tail[first_leg]
    apart = (tail != graph.head[last_leg]) | (sizes(fleet)[tail] > 1)
    return first_leg[apart], last_leg[apart]


def _levels(cost: Floats) -> Ints:
    return np.unique(cost, return_inverse=True)[1]


def _tie_breaks(tail: Ints, head: Ints) -> Ints:
    """Ties fall differently for each receiver, so that no sender wins them all."""
    return (tail + 1) * (head * 7919 + 104_729) % 1009


def _with_graph(fleet: Fleet, graph: Problem) -> Fleet:
    """The graph has the fleet's classes, and any hubs of its own."""
    classes = class_count(fleet)
    hubs = (0, len(graph.wanted) - classes)
    return fleet._replace(
        graph=graph,
        first=np.pad(fleet.first[: classes + 1], hubs, "edge"),
        cap=np.pad(fleet.cap[:classes], hubs),
        holder=np.pad(fleet.holder[:classes], hubs),
    )
