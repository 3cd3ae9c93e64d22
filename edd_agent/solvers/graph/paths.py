"""The cheapest path that joins one node to a tree in time."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NONE, Floats, Ints, Problem
from edd_agent.solvers.graph.heap import Heap, clear, make_heap, pop, push
from edd_agent.solvers.kernel import Records, record_type, step

_LABEL = record_type(ints="arc onward due", floats="cost")
_VISIT = record_type(ints="search due settled_due", floats="cost")
_MOST_LABELS = 4096
_TARGET = 0

# What the search must know of each node. A path may start at a node whose `arrival` is early
# enough. It may also pass through one, giving it a new parent: that saves its `refund`, and
# must deliver by its `due` time.
_NODE = record_type(ints="arrival due earliest", floats="refund")


class PathSearch(NamedTuple):
    """A label is a path to the target: its first arc, the label of the rest, and its terms.

    Label 0 is the target itself, where every path ends.
    """

    nodes: Records
    labels: Records
    visits: Records
    heap: Heap
    work: Ints


def make_path_search(earliest: Ints, arrival: Ints, budget: int) -> PathSearch:
    nodes = np.zeros(len(earliest), _NODE)
    nodes["arrival"], nodes["due"], nodes["earliest"] = arrival, budget, earliest
    labels, visits = np.empty(_MOST_LABELS, _LABEL), np.zeros(len(earliest), _VISIT)
    return PathSearch(nodes, labels, visits, make_heap(_MOST_LABELS), np.zeros(1, np.int64))


@step
def cheapest_path(
    problem: Problem, prices: Floats, search: PathSearch, target: int, ceiling: float, effort: int
) -> int:
    """Return the first label of the cheapest path under `ceiling`, or NONE.

    It searches backwards from the target, keeping a label only if it is cheaper or leaves more
    time than another at its node. After `effort` arcs it returns the best found so far.
    """
    nodes, labels, visits, heap, work = search
    work[0] += 1
    stamp, last_work = work[0], work[0] + effort
    best, count = NONE, 1
    labels[_TARGET]["arc"], labels[_TARGET]["due"], labels[_TARGET]["cost"] = (
        NONE,
        nodes[target]["due"],
        0.0,
    )
    visit = visits[target]
    visit["search"], visit["due"], visit["cost"] = stamp, problem.budget, 0.0
    visit["settled_due"] = -1
    push(heap, int(_TARGET), 0.0)
    while heap.size[0] and heap.keys[0] < ceiling and work[0] < last_work:
        label = pop(heap)
        spent, due = labels[label]["cost"], labels[label]["due"]
        node = problem.tail[labels[label]["arc"]] if label != _TARGET else target
        if due <= visits[node]["settled_due"]:
            continue
        visits[node]["settled_due"] = due
        first = problem.in_start[node]
        end = min(problem.in_start[node + 1], first + min(effort, _MOST_LABELS - count))
        work[0] += end - first + 8
        for arc in range(first, end):
            sender, sender_due = nodes[problem.tail[arc]], due - problem.delay[arc]
            if sender["earliest"] > sender_due:
                continue
            if sender["arrival"] <= sender_due:
                cost = spent + prices[arc]
                if cost >= ceiling:
                    continue
                best, ceiling = count, cost
            else:
                cost = spent + max(prices[arc] - sender["refund"], 0.0)
                sender_due = min(sender_due, sender["due"])
                if cost >= ceiling:
                    continue
                visit = visits[problem.tail[arc]]
                if visit["search"] != stamp:
                    visit["search"], visit["settled_due"] = stamp, -1
                elif sender_due <= visit["due"] and cost >= visit["cost"]:
                    continue
                visit["due"], visit["cost"] = sender_due, cost
                push(heap, count, cost)
            new = labels[count]
            new["arc"], new["onward"], new["due"], new["cost"] = arc, label, sender_due, cost
            count += 1
    clear(heap)
    return best
