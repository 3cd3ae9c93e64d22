"""EDD-A (Xia et al., Algorithms 1 and 2): build a Steiner tree, then mend what is late."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import (
    NEVER,
    NONE,
    ROOT,
    Floats,
    Ints,
    Problem,
    group_order,
    group_starts,
)
from edd_agent.solvers.edd_a.steiner import steiner_tree
from edd_agent.solvers.graph.paths import (
    PathSearch,
    Senders,
    cheapest_path,
    make_path_search,
    senders_as_given,
)
from edd_agent.solvers.graph.reach import Quickest, quickest_tree
from edd_agent.solvers.graph.trees import arcs_of, arrivals_of, pruned
from edd_agent.solvers.kernel import kernel, step
from edd_agent.solvers.parameters import UNCAPPED_SEARCH


class _Walk(NamedTuple):
    """The Steiner tree's arcs grouped by tail, for the depth-first walk, and the tree so far."""

    child_start: Ints
    child_arcs: Ints
    stack: Ints
    trail: Ints
    parents: Ints
    path_cost: Floats


def edd_a(problem: Problem) -> Ints:
    """Return a plan in O(m log n). Every wanted node must be reachable within the budget."""
    parents = steiner_tree(problem, problem.cost.copy())
    arrival = arrivals_of(problem, parents)
    if (arrival[problem.wanted] <= problem.budget).all():
        return parents
    arcs = arcs_of(parents)
    walk = _Walk(
        child_start=group_starts(problem.tail[arcs], len(parents)),
        child_arcs=arcs[group_order(problem.tail[arcs])],
        stack=np.full(len(parents), ROOT),
        trail=np.empty_like(parents),
        parents=parents,
        path_cost=np.zeros(len(parents)),
    )
    quickest = quickest_tree(problem)
    search = make_path_search(quickest.time, arrival, problem.budget)
    _mend_late_nodes(problem, senders_as_given(problem), walk, search, quickest)
    return pruned(problem, parents)


@kernel
def _mend_late_nodes(
    problem: Problem, senders: Senders, walk: _Walk, search: PathSearch, quickest: Quickest
) -> None:
    # A node's recorded arrival is never before its true one, and a node changes parent only to
    # arrive strictly earlier. So no cycle forms, and a node once in time stays in time.
    nodes, height = search.nodes, 1
    while height:
        height -= 1
        node = walk.stack[height]
        late = problem.wanted[node] and nodes[node]["arrival"] > problem.budget
        if late:
            label = cheapest_path(senders, search, node, np.inf, UNCAPPED_SEARCH.path_arcs)
            if label == NONE:
                _take_quickest_path(problem, walk, search, quickest, node)
            while label > 0:
                _feed_if_earlier(problem, walk, search, search.labels[label]["arc"])
                label = search.labels[label]["onward"]
            _offer_to_neighbours(problem, walk, search, node)
        for index in range(walk.child_start[node + 1] - 1, walk.child_start[node] - 1, -1):
            arc = walk.child_arcs[index]
            child = problem.head[arc]
            if walk.parents[child] == arc:
                walk.path_cost[child] = walk.path_cost[node] + problem.cost[arc]
                _feed_if_earlier(problem, walk, search, arc)
            walk.stack[height] = child
            height += 1


@step
def _feed_if_earlier(problem: Problem, walk: _Walk, search: PathSearch, arc: int) -> None:
    tail, head = problem.tail[arc], problem.head[arc]
    arrival = search.nodes[tail]["arrival"] + problem.delay[arc]
    if arrival < search.nodes[head]["arrival"]:
        walk.parents[head], search.nodes[head]["arrival"] = arc, arrival
        walk.path_cost[head] = walk.path_cost[tail] + problem.cost[arc]


@step
def _offer_to_neighbours(problem: Problem, walk: _Walk, search: PathSearch, node: int) -> None:
    """Lines 12-17 and 23-33: tree nodes switch to the mended node if their path gets cheaper."""
    for index in range(problem.out_start[node], problem.out_start[node + 1]):
        arc = problem.out_arcs[index]
        head = problem.head[arc]
        cheaper = walk.path_cost[node] + problem.cost[arc] < walk.path_cost[head]
        if cheaper and search.nodes[head]["arrival"] < NEVER:
            _feed_if_earlier(problem, walk, search, arc)


@step
def _take_quickest_path(
    problem: Problem, walk: _Walk, search: PathSearch, quickest: Quickest, node: int
) -> None:
    """Feed a node that the search gave up on by its quickest path, which is always in time."""
    length = 0
    while search.nodes[node]["arrival"] > quickest.time[node]:
        walk.trail[length] = quickest.arc[node]
        node, length = problem.tail[quickest.arc[node]], length + 1
    for index in range(length - 1, -1, -1):
        _feed_if_earlier(problem, walk, search, walk.trail[index])
