"""The paper's Algorithm 1: a cheap tree that ignores the limit."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NONE, ROOT, Floats, Ints, Problem
from edd_agent.solvers.graph.heap import Heap, make_heap, pop, push
from edd_agent.solvers.kernel import kernel

# A growing tree can come closer to a hub again and again. Past this many scans, a node is
# scanned only when it joins the tree, which keeps the whole near-linear.
_MOST_SCANS = 24


class _Growth(NamedTuple):
    """Heap items are ranks, so that ties go to the best-connected node."""

    parents: Ints
    nearest_arc: Ints
    distance: Floats
    scans: Ints
    rank: Ints
    ranked: Ints


def steiner_tree(problem: Problem, prices: Floats) -> Ints:
    """Join the nearest wanted node to the tree until all are in (Takahashi and Matsuyama, 1980).

    One Dijkstra search runs throughout, so this takes O(m log n). With two-way links, the tree
    costs at most twice the cheapest.
    """
    nodes = len(problem.wanted)
    ranked = np.argsort(-np.diff(problem.out_start), kind="stable")
    rank = np.empty_like(ranked)
    rank[ranked] = np.arange(nodes)
    parents, nearest_arc = np.full(nodes, NONE), np.full(nodes, NONE)
    growth = _Growth(parents, nearest_arc, np.full(nodes, np.inf), 0 * rank, rank, ranked)
    _grow(problem, prices, int(problem.wanted.sum()), growth, make_heap(nodes))
    return parents


@kernel
def _grow(problem: Problem, prices: Floats, missing: int, growth: _Growth, heap: Heap) -> None:
    parents, nearest_arc, distance, scans, rank, ranked = growth
    distance[ROOT] = 0.0
    push(heap, rank[ROOT], 0.0)
    while missing and heap.size[0]:
        node = ranked[pop(heap)]
        if problem.wanted[node] and parents[node] == NONE:
            while node != ROOT and parents[node] == NONE:
                parents[node], distance[node], scans[node] = nearest_arc[node], 0.0, 0
                missing -= problem.wanted[node]
                push(heap, rank[node], -1.0)  # Scanned before the next node is chosen.
                node = problem.tail[parents[node]]
        elif scans[node] < _MOST_SCANS:
            scans[node] += 1
            for index in range(problem.out_start[node], problem.out_start[node + 1]):
                arc = problem.out_arcs[index]
                head, through = problem.head[arc], distance[node] + prices[arc]
                if through < distance[head]:
                    distance[head], nearest_arc[head] = through, arc
                    push(heap, rank[head], through)
