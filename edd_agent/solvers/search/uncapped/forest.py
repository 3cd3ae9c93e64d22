"""A plan under edit: subtrees can be cut loose and joined again, and a move can be undone.

A loose node's arrival is NEVER. Between moves nothing is loose, and every arrival is exact.
"""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Floats, Ints, Problem
from edd_agent.solvers.graph.child_lists import queue_children, set_parent
from edd_agent.solvers.graph.paths import PathSearch, make_path_search
from edd_agent.solvers.kernel import Records, kernel, record_type, step

_LINKS = record_type(
    ints="arc parent child before after old_arc old_arrival offered_at", flags="touched needed"
)


class Forest(NamedTuple):
    """`links` chains each node's children. `nodes` is what the path search reads."""

    links: Records
    nodes: Records
    touched: Ints
    touched_count: Ints
    queue: Ints
    change: Floats


class Receivers(NamedTuple):
    """The head and price of each of a problem's `out_arcs`, side by side in memory."""

    node: Ints
    cost: Floats


def make_forest(problem: Problem, parents: Ints, earliest: Ints) -> tuple[Forest, PathSearch]:
    """Return these transfers as a forest, and a search for paths to it."""
    arrival = np.where(np.arange(len(parents)) == ROOT, 0, NEVER)
    search = make_path_search(earliest, arrival, problem.budget)
    nodes = search.nodes
    links = np.zeros(len(nodes), _LINKS)
    links["arc"] = links["parent"] = links["child"] = NONE
    links["needed"] = problem.wanted
    links["needed"][ROOT] = True
    touched, queue = np.empty((2, len(nodes)), np.int64)
    forest = Forest(links, nodes, touched, np.zeros(1, np.int64), queue, np.zeros(1))
    _join_from_root(problem, forest, parents)
    return forest, search


@kernel
def _join_from_root(problem: Problem, forest: Forest, parents: Ints) -> None:
    touch(forest, int(ROOT))
    done = 0
    while done < forest.touched_count[0]:
        node, done = forest.touched[done], done + 1
        for arc in problem.out_arcs[problem.out_start[node] : problem.out_start[node + 1]]:
            if parents[problem.head[arc]] == arc:
                join(problem, forest, arc)
    finish(problem, forest, False)


@step
def touch(forest: Forest, node: int) -> None:
    link = forest.links[node]
    if not link["touched"]:
        link["touched"], link["old_arc"] = True, link["arc"]
        link["old_arrival"] = link["offered_at"] = forest.nodes[node]["arrival"]
        forest.touched[forest.touched_count[0]] = node
        forest.touched_count[0] += 1


@step
def _relink(forest: Forest, node: int, arc: int, parent: int, cost: float) -> None:
    touch(forest, node)
    set_parent(forest.links, node, parent)
    forest.links[node]["arc"] = arc
    forest.change[0] += cost - forest.nodes[node]["refund"]
    forest.nodes[node]["refund"] = cost


@step
def _list_subtree(forest: Forest, top: int) -> int:
    """Put the subtree in `queue`, parents first, and return its size."""
    forest.queue[0], done, size = top, 0, 1
    while done < size:
        touch(forest, forest.queue[done])
        size = queue_children(forest.links, forest.queue[done], forest.queue, size)
        done += 1
    return size


@step
def join(problem: Problem, forest: Forest, arc: int) -> None:
    """Feed the arc's head by it, with all below, unless it already has the data as early."""
    arrival = forest.nodes[problem.tail[arc]]["arrival"] + problem.delay[arc]
    if arrival < forest.nodes[problem.head[arc]]["arrival"]:
        _move(problem, forest, arc)


@step
def _move(problem: Problem, forest: Forest, arc: int) -> None:
    tail, head = problem.tail[arc], problem.head[arc]
    nodes, links = forest.nodes, forest.links
    if links[head]["arc"] != NONE:
        touch(forest, links[head]["parent"])
    _relink(forest, head, arc, tail, problem.cost[arc])
    if nodes[tail]["arrival"] + problem.delay[arc] == nodes[head]["arrival"]:
        return
    for index in range(_list_subtree(forest, head)):
        link = links[forest.queue[index]]
        arrival = nodes[link["parent"]]["arrival"] + problem.delay[link["arc"]]
        nodes[forest.queue[index]]["arrival"] = arrival


@step
def adopt(problem: Problem, forest: Forest, receivers: Receivers, sender: int) -> int:
    """Take over each node that the sender feeds more cheaply, and in time. Return the work done."""
    nodes, links = forest.nodes, forest.links
    first, end = problem.out_start[sender], problem.out_start[sender + 1]
    work: int = (end - first) // 2
    for place in range(first, end):
        head = receivers.node[place]
        saving, link = nodes[head]["refund"] - receivers.cost[place], links[head]
        if nodes[head]["arrival"] == NEVER or link["parent"] == sender:
            continue
        if link["before"] == link["after"] and not links[link["parent"]]["needed"]:
            saving += nodes[link["parent"]]["refund"]  # An only child takes its relay along.
        if saving < 0:
            continue
        arc = problem.out_arcs[place]
        later = nodes[sender]["arrival"] + problem.delay[arc] - nodes[head]["arrival"]
        if saving == 0 and later >= 0:
            continue
        if later >= 0:
            size = _size_if_it_can_wait(forest, head, sender, problem.budget - later)
            work += abs(size)
            if size < 0:
                continue
        _move(problem, forest, arc)
    return work


@step
def _size_if_it_can_wait(forest: Forest, top: int, sender: int, latest: int) -> int:
    """Count the subtree. Stop and negate the count at the sender, or a node after `latest`."""
    forest.queue[0], done, size = top, 0, 1
    while done < size:
        node = forest.queue[done]
        if node == sender or forest.nodes[node]["arrival"] > latest:
            return -size
        size = queue_children(forest.links, node, forest.queue, size)
        done += 1
    return size


@step
def cut(forest: Forest, node: int) -> None:
    """Take away the node's feed. `loosen` must follow before any search."""
    link = forest.links[node]
    if link["arc"] != NONE:
        touch(forest, link["parent"])
        _relink(forest, node, int(NONE), int(NONE), 0.0)


@step
def loosen(problem: Problem, forest: Forest, top: int) -> None:
    """Mark a cut subtree as loose, and note by when each node must be fed to keep it in time."""
    nodes, links = forest.nodes, forest.links
    for index in range(_list_subtree(forest, top) - 1, -1, -1):
        node, link = nodes[forest.queue[index]], links[forest.queue[index]]
        node["arrival"] = NEVER
        if index:
            parent = nodes[link["parent"]]
            parent["due"] = min(parent["due"], node["due"] - problem.delay[link["arc"]])


@step
def prune_touched(forest: Forest) -> None:
    """Remove each touched node, and then its ancestors, for as long as they serve no one."""
    for index in range(forest.touched_count[0]):
        node = forest.touched[index]
        link = forest.links[node]
        while not link["needed"] and link["child"] == NONE and link["arc"] != NONE:
            parent = link["parent"]
            cut(forest, node)
            forest.nodes[node]["arrival"] = NEVER
            node, link = parent, forest.links[parent]


@step
def finish(problem: Problem, forest: Forest, undo: bool) -> int:
    """End a move, keeping or undoing it. Return how many nodes it touched."""
    count: int = forest.touched_count[0]
    for index in range(count):
        node = forest.touched[index]
        link, arc = forest.links[node], forest.links[node]["old_arc"]
        if undo:
            forest.nodes[node]["arrival"] = link["old_arrival"]
            if arc != link["arc"]:
                fed = arc != NONE
                parent, cost = (problem.tail[arc], problem.cost[arc]) if fed else (NONE, 0.0)
                _relink(forest, node, arc, parent, cost)
        if link["arc"] == NONE:
            forest.nodes[node]["refund"] = 0.0
        link["touched"], forest.nodes[node]["due"] = False, problem.budget
    forest.touched_count[0], forest.change[0] = 0, 0.0
    return count
