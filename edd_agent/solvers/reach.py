"""How soon each node can have the data, and how soon it can pass it to a destination."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Ints, Problem
from edd_agent.solvers.heap import Heap, make_heap, pop, push
from edd_agent.solvers.kernel import kernel


class Quickest(NamedTuple):
    """The tree of least delay: each node's time (NEVER if cut off), and the arc that gives it."""

    time: Ints
    arc: Ints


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


def _least_delays(start: Ints, arcs: Ints, far_end: Ints, delay: Ints, sources: Ints) -> Quickest:
    nodes = len(start) - 1
    found = Quickest(np.full(nodes, NEVER), np.full(nodes, NONE))
    _dijkstra(start, arcs, far_end, delay, sources, found, make_heap(nodes))
    return found


@kernel
def _dijkstra(
    start: Ints, arcs: Ints, far_end: Ints, delay: Ints, sources: Ints, found: Quickest, heap: Heap
) -> None:
    for source in sources:
        found.time[source] = 0
        push(heap, source, 0.0)
    while heap.size[0]:
        node = pop(heap)
        for index in range(start[node], start[node + 1]):
            arc = arcs[index]
            other, time = far_end[arc], min(found.time[node] + delay[arc], NEVER - 1)
            if time < found.time[other]:
                found.time[other], found.arc[other] = time, arc
                push(heap, other, float(time))
