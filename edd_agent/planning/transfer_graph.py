"""A network as the solvers' problem, and their arcs as transfers again.

The problem is canonical. Nodes are numbered by id, and arcs are ordered by what they join and
what they offer, so that the order of the request's lists leaves no trace in a plan.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from edd_agent.model.errors import FieldViolation, InvalidRequestError, Reason, UnservedDestination
from edd_agent.model.network import Limit, Network
from edd_agent.model.plan import CLOUD, Draft
from edd_agent.model.problem import (
    NEVER,
    NONE,
    ROOT,
    Flags,
    Floats,
    Ints,
    Problem,
    frozen,
    make_problem,
    unlimited,
)
from edd_agent.solvers.graph.reach import earliest_arrivals

# Microseconds up to here, about 31 years, survive being written as milliseconds in a double.
HORIZON = 10**15


class _Arcs(NamedTuple):
    """`link` is a place in `Network.links`, or `NONE` for an arc from the root."""

    tail: Ints
    head: Ints
    link: Ints
    cost: Floats


class TransferGraph:
    """The ways to move the data, for limits in one unit: milliseconds if `timed`, else hops.

    Arcs have the same numbers under every limit.
    """

    def __init__(self, network: Network, *, timed: bool) -> None:
        self.network = network
        self._timed = timed
        # The cloud sorts first, and the problem's node `k + 1` is the network's `_by_id[k]`.
        names = [CLOUD, *network.ids]
        order = np.fromiter(sorted(range(len(names)), key=names.__getitem__), np.int64, len(names))
        self._names, self._by_id = np.fromiter(names, object, len(names))[order], order[1:] - 1
        tail, head, link, cost = _canonical(_all_arcs(network, self._by_id), network, timed=timed)
        delay = self._microseconds(head, link) if timed else (link != NONE).astype(np.float64)
        # No path has as many arcs as the problem has nodes, so from here on a limit is idle.
        self._idle_from = float(delay.max(initial=0)) * len(self._names) / (1000 if timed else 1)
        wanted = self._renumbered(network.destination & ~network.holder)
        delay = np.minimum(delay, HORIZON + 1)
        self._graph = make_problem(
            tail, head, cost, delay.astype(np.int64), wanted=wanted, budget=0
        )
        self._link = link[self._graph.origin]

    def binds(self, limit: Limit) -> bool:
        """Tell whether some route could pass the limit."""
        return limit.amount < self._idle_from

    def check(self, limit: Limit, field: str) -> None:
        if self._timed and self.binds(limit) and limit.amount * 1000 > HORIZON:
            most = Limit(max_latency_ms=HORIZON / 1000)
            cause = f"must be at most {most} where links are this slow, got {limit}"
            raise InvalidRequestError([FieldViolation(f"{field}.max_latency_ms", cause)])

    def problem(self, limit: Limit, excused: Flags) -> Problem:
        """Return the problem of serving all destinations but the network's `excused` nodes."""
        graph = self._graph._replace(wanted=self._graph.wanted & ~self._renumbered(excused))
        if not self.binds(limit):
            return unlimited(graph)
        return frozen(graph._replace(budget=self._budget(limit)))

    def unserved(self, limit: Limit) -> list[UnservedDestination]:
        """List, by id, the destinations that no plan can serve within the limit."""
        graph = self._graph
        budget = self._budget(limit) if self.binds(limit) else NEVER - 1
        doubtful = graph.wanted.copy()
        doubtful[graph.head[(graph.tail == ROOT) & (graph.delay <= budget)]] = False
        if doubtful.any():
            doubtful &= self._earliest > budget
        return [self._why_unserved(node) for node in doubtful.nonzero()[0].tolist()]

    def tightest_limit(self) -> Limit:
        """Return the least limit that serves every destination that has a route."""
        arrivals = self._earliest[self._graph.wanted]
        return self._least_limit(int(arrivals[arrivals < NEVER].max(initial=0)))

    def draft(self, arcs: Ints) -> Draft:
        """Order a solver's arcs by wave and then by target. A holder's arc is no transfer."""
        holder = self._renumbered(self.network.holder)
        tail, head = self._graph.tail[arcs], self._graph.head[arcs]
        moves = (tail != ROOT) | ~holder[head]
        tail, head, link = tail[moves], head[moves], self._link[arcs][moves]
        order = np.argsort(_depths(tail, head, len(holder))[head] * len(holder) + head)
        return Draft(self._names[tail[order]], self._names[head[order]], link[order])

    @cached_property
    def _earliest(self) -> Ints:
        return earliest_arrivals(self._graph)

    def _why_unserved(self, node: int) -> UnservedDestination:
        name, arrival = self._names[node], int(self._earliest[node])
        if self.network.unavailable[self._by_id[node - 1]]:
            return UnservedDestination(name, Reason.UNAVAILABLE)
        if arrival >= NEVER:
            return UnservedDestination(name, Reason.UNREACHABLE)
        return UnservedDestination(name, Reason.PAST_LIMIT, self._least_limit(arrival))

    def _least_limit(self, arrival: int) -> Limit:
        if not self._timed:
            return Limit(max_hops=arrival)
        return Limit(max_latency_ms=arrival / 1000 if arrival <= HORIZON else self._idle_from)

    def _budget(self, limit: Limit) -> int:
        return round(limit.amount * 1000) if self._timed else int(limit.amount)

    def _renumbered(self, flags: Flags) -> Flags:
        return np.concatenate([[False], flags[self._by_id]])

    def _microseconds(self, head: Ints, link: Ints) -> Floats:
        network, by_link = self.network, link != NONE
        from_root = np.where(network.holder, 0.0, network.microseconds(network.cloud))
        times: Floats = from_root[self._by_id][head - 1]
        times[by_link] = network.microseconds(network.links.terms)[link[by_link]]
        return times


def _all_arcs(network: Network, by_id: Ints) -> _Arcs:
    number = np.empty_like(by_id)
    number[by_id] = np.arange(1, len(by_id) + 1)
    from_cloud = network.can_receive & ~network.no_cloud_access
    fed = (from_cloud | network.holder).nonzero()[0]
    forward, backward = (usable.nonzero()[0] for usable in network.usable_directions())
    source, target = number[network.links.source], number[network.links.target]
    link = np.concatenate([forward, backward])
    root_cost = np.where(network.holder, 0.0, network.cloud.cost)[fed]
    return _Arcs(
        tail=np.concatenate([np.full(len(fed), ROOT), source[forward], target[backward]]),
        head=np.concatenate([number[fed], target[forward], source[backward]]),
        link=np.concatenate([np.full(len(fed), NONE), link]),
        cost=np.concatenate([root_cost, network.links.terms.cost[link]]),
    )


def _canonical(arcs: _Arcs, network: Network, *, timed: bool) -> _Arcs:
    """Sort by head and tail. Of parallel arcs keep the cheapest, or if `timed` one per price."""
    pair = arcs.head * (len(network.ids) + 1) + arcs.tail
    order = np.argsort(pair)
    pair = pair[order]
    repeats = np.zeros(len(pair), np.bool_)
    repeats[1:] = pair[1:] == pair[:-1]
    if repeats.any():
        parallel = repeats | np.roll(repeats, -1)
        rivals = order[parallel]
        preferences = network.preferences(arcs.link[rivals])
        order[parallel] = rivals[np.lexsort([*reversed(preferences), pair[parallel]])]
        if timed:
            repeats[1:] &= np.diff(arcs.cost[order]) == 0
        order = order[~repeats]
    return _Arcs._make(column[order] for column in arcs)


def _depths(tail: Ints, head: Ints, node_count: int) -> Ints:
    """Count the arcs above each node, doubling the stride so that a long chain takes few rounds."""
    above, depth = np.zeros((2, node_count), np.int64)
    above[head], depth[head] = tail, 1
    for _ in range(node_count.bit_length()):
        if not above.any():
            break
        above, depth = above[above], depth + depth[above]
    return depth
