"""Gather the cloud's feeds, the listed links and the rules' arcs into one fleet."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.fleet import UNCAPPED, Fleet
from edd_agent.model.network import Network
from edd_agent.model.problem import NONE, ROOT, Floats, Ints, Problem, make_problem
from edd_agent.planning.request.classes import Classes
from edd_agent.planning.request.rule_arcs import rule_arcs

# Microseconds up to here, about 31 years, survive being written as milliseconds in a double.
HORIZON = 10**15


class Built(NamedTuple):
    """The fleet has no budget yet. `link` is by arc, and `slowest` is the longest delay."""

    fleet: Fleet
    link: Ints
    slowest: float


class _Arcs(NamedTuple):
    """`link` is a place in `Network.terms`, or `NONE` for an arc from the root."""

    tail: Ints
    head: Ints
    link: Ints
    cost: Floats


def build_fleet(network: Network, classes: Classes, most_links: int, *, timed: bool) -> Built:
    entry_price = np.where(network.cloud_feeds, network.cloud.cost, 0.0)
    parts, hubs = [_feeds(network, classes, entry_price), _listed(network, classes)], 0
    hubs_from = len(classes.start)
    if len(network.blocks.rule):
        tail, head, link, hubs = rule_arcs(network, classes, most_links, timed=timed)
        parts.append(
            _Arcs(tail + 1, head + 1, link, network.terms.cost[link] * (head + 1 < hubs_from))
        )
    # One node that stands for each group. The root and the hubs have none.
    example = np.concatenate([[NONE], classes.examples, np.full(hubs, NONE)])
    arcs = _Arcs._make(np.concatenate(column) for column in zip(*parts, strict=True))
    tail, head, link, cost = _canonical(arcs, network, example, timed=timed)
    delay = ((link != NONE) & (tail < hubs_from)).astype(np.float64)
    if timed:
        sent, fed = np.flatnonzero(delay), np.flatnonzero(link == NONE)
        delay[sent] = network.link_microseconds(link[sent], example[tail[sent]])
        from_root = np.where(network.holder, 0.0, network.microseconds(network.cloud))
        delay[fed] = from_root[example[head[fed]]]
    wanted, holder = (
        np.concatenate([flags, [False]])[example] for flags in (network.destination, network.holder)
    )
    whole = np.minimum(delay, HORIZON + 1).astype(np.int64)
    graph = make_problem(tail, head, cost, whole, wanted=wanted & ~holder, budget=0)
    first = np.concatenate([[0], classes.start + 1, np.full(hubs, classes.start[-1] + 1)])
    fleet = Fleet(
        graph=graph,
        first=first,
        cap=_caps(network, graph, example, first[1:] - first[:-1]),
        holder=holder,
        group=np.concatenate([[ROOT], classes.of_node[classes.members] + 1]),
        entry_price=np.concatenate([[0.0], entry_price[classes.members]]),
    )
    return Built(fleet, link[graph.origin], float(delay.max(initial=0)))


def _feeds(network: Network, classes: Classes, entry_price: Floats) -> _Arcs:
    examples = classes.examples
    fed = (network.cloud_feeds | network.holder)[examples].nonzero()[0]
    return _Arcs(
        np.full(len(fed), ROOT), fed + 1, np.full(len(fed), NONE), entry_price[examples[fed]]
    )


def _listed(network: Network, classes: Classes) -> _Arcs:
    forward, backward = (usable.nonzero()[0] for usable in network.usable_directions())
    source, target = (classes.of_node[end] + 1 for end in network.links[:2])
    link = np.concatenate([forward, backward])
    tail = np.concatenate([source[forward], target[backward]])
    head = np.concatenate([target[forward], source[backward]])
    return _Arcs(tail, head, link, network.terms.cost[link])


def _canonical(arcs: _Arcs, network: Network, example: Ints, *, timed: bool) -> _Arcs:
    """Sort by head and tail. Of parallel arcs keep the cheapest, or if `timed` one per price."""
    pair = arcs.head * len(example) + arcs.tail
    order = np.argsort(pair)
    pair = pair[order]
    repeats = np.zeros(len(pair), np.bool_)
    repeats[1:] = pair[1:] == pair[:-1]
    if repeats.any():
        parallel = repeats | np.roll(repeats, -1)
        rivals = order[parallel]
        preferences = network.preferences(arcs.link[rivals], example[arcs.tail[rivals]])
        order[parallel] = rivals[np.lexsort([*reversed(preferences), pair[parallel]])]
        if timed:
            repeats[1:] &= np.diff(arcs.cost[order]) == 0
        order = order[~repeats]
    return _Arcs._make(column[order] for column in arcs)


def _caps(network: Network, graph: Problem, example: Ints, size: Ints) -> Ints:
    """A cap is as good as none if the node has no more than that to feed."""
    cap = np.concatenate([np.where(network.can_send, network.max_fan_out, 0), [np.inf]])[example]
    if network.has_caps:
        behind_hub = np.bincount(graph.tail, size[graph.head], len(size))
        reach = np.where(size > 0, size, behind_hub)[graph.head] - (graph.tail == graph.head)
        cap[(cap > 0) & (cap >= np.bincount(graph.tail, reach, len(size)))] = np.inf
    whole: Ints = np.minimum(cap, UNCAPPED).astype(np.int64)
    return whole
