"""How soon each node can have the data, and how soon it can pass it to a destination."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Flags, Floats, Ints, Problem
from edd_agent.solvers.graph.heap import Heap, make_heap, pop, push
from edd_agent.solvers.kernel import kernel


class Quickest(NamedTuple):
    """The tree of least delay: each node's time (NEVER if cut off), and the arc that gives it."""

    time: Ints
    arc: Ints


class _Graph(NamedTuple):
    start: Ints
    arcs: Ints
    far_end: Ints
    delay: Ints


def quickest_tree(problem: Problem) -> Quickest:
    sources = np.array([ROOT])
    return _least_delays(problem.out_start, problem.out_arcs, problem.head, problem.delay, sources)


def earliest_arrivals(problem: Problem) -> Ints:
    """Return each node's least delay from the root, whatever the budget, or NEVER."""
    return quickest_tree(problem).time


def delays_to_go(problem: Problem) -> Ints:
    """Return each node's least delay to a wanted node, or NEVER."""
    in_arcs = np.arange(len(problem.tail))
    in_arcs.flags.writeable = False
    sources = np.flatnonzero(problem.wanted)
    return _least_delays(problem.in_start, in_arcs, problem.tail, problem.delay, sources).time


def useful_arcs(problem: Problem, entry_prices: Floats) -> Flags:
    """Mark the arcs that can be in time, and that no arc from the root beats on price and time.

    `entry_prices` has the price to assume for each arc from the root.
    """
    tail, head, cost, delay = problem[:4]
    soonest, entries = earliest_arrivals(problem)[tail] + delay, tail == ROOT
    entry_cost, entry_delay = np.zeros(len(problem.wanted)), np.full(len(problem.wanted), NEVER)
    entry_cost[head[entries]], entry_delay[head[entries]] = entry_prices, delay[entries]
    beaten = ~entries & (entry_cost[head] <= cost) & (entry_delay[head] <= soonest)
    useful: Flags = (soonest + delays_to_go(problem)[head] <= problem.budget) & ~beaten
    return useful


def _least_delays(start: Ints, arcs: Ints, far_end: Ints, delay: Ints, sources: Ints) -> Quickest:
    nodes = len(start) - 1
    found = Quickest(np.full(nodes, NEVER), np.full(nodes, NONE))
    settled = np.empty(nodes, np.int64)
    found.time[sources], settled[: len(sources)] = 0, sources
    _dijkstra(_Graph(start, arcs, far_end, delay), found, settled, len(sources), make_heap(nodes))
    return found


@kernel
def _dijkstra(graph: _Graph, found: Quickest, settled: Ints, count: int, heap: Heap) -> None:
    # A node that is reached by an instant arc is settled at once, which spares most the heap.
    while count or heap.size[0]:
        if count:
            count -= 1
            node = settled[count]
        else:
            node = pop(heap)
        for arc in graph.arcs[graph.start[node] : graph.start[node + 1]]:
            other, time = graph.far_end[arc], min(found.time[node] + graph.delay[arc], NEVER - 1)
            if time < found.time[other]:
                found.time[other], found.arc[other] = time, arc
                if graph.delay[arc] or heap.place[other] != NONE or count == len(settled):
                    push(heap, other, float(time))
                else:
                    settled[count], count = other, count + 1
