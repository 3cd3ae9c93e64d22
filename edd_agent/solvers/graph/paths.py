"""The cheapest path that joins one node to a tree in time."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NEVER, NONE, ROOT, Floats, Ints, Problem, group_order
from edd_agent.solvers.graph.heap import Heap, clear, make_heap, pop, push
from edd_agent.solvers.kernel import Records, record_type, step

_SENDER = np.dtype([("arc", "u4"), ("node", "u4"), ("delay", "i8"), ("price", "f8")], align=True)
_LABEL = record_type(ints="node arc onward due", floats="cost")
_MOST_LABELS = 4096
_TARGET = 0
# A dear arc can be worth taking when its sender's own feed is refunded. So a node's first few arcs
# are tried even if their price alone is too high.
_SENDERS_ALWAYS_SEEN = 7

# What the search must know of each node. A path may start at a node whose `arrival` is early
# enough. It may also pass through one, giving it a new parent: that saves its `refund`, and
# must deliver by its `due` time. The rest is the search's own record of its visit.
_NODE = record_type(
    ints="arrival due earliest search seen_due settled_due", floats="refund seen_cost"
)


class Senders(NamedTuple):
    """The arcs into `v` are `arcs[start[v]:start[v + 1]]`, and none costs less than `least[v]`.

    After the first `unsorted` of them, they come cheapest first.
    """

    start: Ints
    arcs: Records
    least: Floats
    unsorted: int


class PathSearch(NamedTuple):
    """A label is a path to the target: its first arc, the label of the rest, and its terms.

    Label 0 is the target itself, where every path ends.
    """

    nodes: Records
    labels: Records
    heap: Heap
    work: Ints


def senders_as_given(problem: Problem) -> Senders:
    arcs = _sender_records(problem, problem.cost, np.arange(len(problem.tail)))
    return Senders(problem.in_start, arcs, np.zeros(len(problem.wanted)), NEVER)


def senders_by_price(problem: Problem, prices: Floats) -> Senders:
    """Sort each node's arcs by price, after the root's, which even a short search must see."""
    order = np.arange(len(prices))
    if np.diff(problem.in_start).max() > 2 * _SENDERS_ALWAYS_SEEN:
        keys = np.where(problem.tail == ROOT, -1, prices.view(np.int64) >> 33)
        order = group_order(keys)  # A price's leading bits sort like the price, but faster.
        order, unsorted = order[group_order(problem.head[order])], _SENDERS_ALWAYS_SEEN
    else:
        unsorted = NEVER
    least = np.minimum.reduceat(np.append(prices, np.inf), problem.in_start[:-1])
    return Senders(problem.in_start, _sender_records(problem, prices, order), least, unsorted)


def _sender_records(problem: Problem, prices: Floats, order: Ints) -> Records:
    arcs = np.empty(len(order), _SENDER)
    arcs["arc"], arcs["node"] = order, problem.tail[order]
    arcs["delay"], arcs["price"] = problem.delay[order], prices[order]
    return arcs


def make_path_search(earliest: Ints, arrival: Ints, budget: int) -> PathSearch:
    nodes = np.zeros(len(earliest), _NODE)
    nodes["arrival"], nodes["due"], nodes["earliest"] = arrival, budget, earliest
    labels = np.empty(_MOST_LABELS, _LABEL)
    return PathSearch(nodes, labels, make_heap(_MOST_LABELS), np.zeros(1, np.int64))


@step
def cheapest_path(
    senders: Senders, search: PathSearch, target: int, ceiling: float, effort: int
) -> int:
    """Return the first label of the cheapest path under `ceiling`, or NONE.

    It searches backwards from the target, keeping a label only if it is cheaper or leaves more
    time than another at its node. After `effort` arcs it returns the best found so far.
    """
    nodes, labels, heap, work = search
    stamp, done, best, count = work[0] + 1, 0, NONE, 1
    new, visit = labels[_TARGET], nodes[target]
    new["node"], new["arc"], new["due"], new["cost"] = target, NONE, visit["due"], 0.0
    visit["search"], visit["seen_due"], visit["seen_cost"] = stamp, NEVER, 0.0
    visit["settled_due"] = -1
    push(heap, int(_TARGET), 0.0)
    while heap.size[0] and heap.keys[0] < ceiling and done < effort:
        label = pop(heap)
        node, spent, due = labels[label]["node"], labels[label]["cost"], labels[label]["due"]
        if due <= nodes[node]["settled_due"] or spent + senders.least[node] >= ceiling:
            continue
        nodes[node]["settled_due"] = due
        first = senders.start[node]
        end = min(senders.start[node + 1], first + min(effort, _MOST_LABELS - count))
        done += 8
        for place in range(first, end):
            arc, done = senders.arcs[np.uint64(place)], done + 1
            cost = spent + arc["price"]
            if place - first > senders.unsorted and cost >= ceiling:
                break
            sender, sender_due = nodes[arc["node"]], due - arc["delay"]
            if sender["earliest"] > sender_due:
                continue
            if sender["arrival"] <= sender_due:
                if cost >= ceiling:
                    continue
                best, ceiling = count, cost
            else:
                cost = spent + max(arc["price"] - sender["refund"], 0.0)
                sender_due = min(sender_due, sender["due"])
                if cost + senders.least[arc["node"]] >= ceiling:
                    continue
                if sender["search"] != stamp:
                    sender["search"], sender["settled_due"] = stamp, -1
                elif sender_due <= sender["seen_due"] and cost >= sender["seen_cost"]:
                    continue
                sender["seen_due"], sender["seen_cost"] = sender_due, cost
                push(heap, count, cost)
            new = labels[count]
            new["node"], new["arc"], new["onward"] = arc["node"], arc["arc"], label
            new["due"], new["cost"] = sender_due, cost
            count += 1
    clear(heap)
    work[0] = stamp + done
    return best
