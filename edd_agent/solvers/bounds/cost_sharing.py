"""A lower bound by sharing out each arc's price among the destinations that could use it.

However the prices are shared, no plan costs less than the sum of each destination's cheapest
route at its own shares. Each round, a destination's share grows on the route that it took
(exponentiated gradient), so the bound nears that of the flow relaxation. How often an arc is
taken tells the search where good plans lie.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import Floats, Ints
from edd_agent.solvers.bounds.certificate import Certificate
from edd_agent.solvers.bounds.layers import Layered
from edd_agent.solvers.bounds.route_graphs import DESTINATION, SOURCE, Routes
from edd_agent.solvers.kernel import kernel, step

# Weights are rescaled after this many rounds, before they can overflow.
_MOST_ROUNDS_AT_ONCE = 64
# Weights grow by multiplication, so one that fell to 0 could never grow back.
_LEAST_WEIGHT = 1e-12
# A route with a cycle multiplies one weight many times in a round, which must not overflow.
_MOST_GROWTH = 1e150
# These low bits of a cost hold the number of the leg that gave it.
_TAG = 2**25 - 1
# This stands for 0, which with a tag would be a subnormal number, and slow to add.
_NEARLY_NOTHING = 1e-300


class _Sharing(NamedTuple):
    """A claim is one destination's use of one arc. Its share is `weight[claim] * rate[arc]`."""

    price: Floats
    weight: Floats
    total_weight: Floats
    rate: Floats
    taken: Floats
    distance: Floats
    trail: Ints


class SharingResult(NamedTuple):
    """`usage` is how often each arc of the graph was taken lately, from 0 to 1."""

    certificate: Certificate
    usage: Floats


class CostSharing:
    """Call `iterate` for some rounds, and then read the `result`."""

    def __init__(self, graph: Layered, routes: Routes) -> None:
        self._graph, self._routes = graph, routes
        price, most_states = np.append(graph.problem.cost, 0.0), routes.states.max()
        self._sharing = _Sharing(
            price=price,
            weight=(routes.claim == np.arange(len(routes.claim))).astype(np.float64),
            total_weight=np.ones_like(price),
            rate=np.zeros_like(price),
            taken=np.zeros(len(routes.claim)),
            distance=np.empty(most_states),
            trail=np.empty(routes.states.sum(), np.int64),
        )

    def iterate(self, rounds: int, at_once: int) -> Iterator[int]:
        """Run the rounds with ever smaller steps, yielding how many ran at each pause."""
        first_step, last_step = min(1200 / rounds, 30) + 2, 2.5 / rounds
        steps = first_step * (last_step / first_step) ** (np.arange(rounds) / max(rounds - 1, 1))
        usage_weights = np.arange(1.0, rounds + 1)
        usage_weights /= usage_weights.sum()
        at_once = min(at_once, _MOST_ROUNDS_AT_ONCE)
        for first in range(0, rounds, at_once):
            turns = slice(first, first + at_once)
            _iterate(self._routes, self._sharing, steps[turns], usage_weights[turns])
            yield len(steps[turns])

    def result(self, nodes: int) -> SharingResult:
        routes, sharing = self._routes, self._sharing
        paid, usage = np.empty(len(routes.states)), np.zeros_like(sharing.price)
        needed = np.zeros(len(routes.claim))
        _read_bound(routes, sharing, paid, needed, usage)
        shares = np.zeros(nodes)
        shares[routes.destinations] = paid
        reduced = sharing.price - np.bincount(routes.arc, needed, len(usage))
        certificate = Certificate(self._graph, shares, np.maximum(reduced[:-1], 0.0))
        return SharingResult(certificate, usage[:-1])


@kernel
def _iterate(routes: Routes, sharing: _Sharing, steps: Floats, usage_weights: Floats) -> None:
    _rescale(routes, sharing)
    for turn in range(len(steps)):
        length = 0
        for index in range(len(routes.states)):
            _cheapest_route(routes, sharing, index)
            state = SOURCE
            while state != DESTINATION:
                sharing.trail[length] = np.float64(sharing.distance[state]).view(np.int64) & _TAG
                state, length = routes.receiver[sharing.trail[length]], length + 1
        for leg in sharing.trail[:length]:
            claim, arc = routes.claim[leg], routes.arc[leg]
            growth = min(sharing.weight[claim] * steps[turn], _MOST_GROWTH)
            sharing.weight[claim] += growth
            sharing.total_weight[arc] += growth
            sharing.rate[arc] = sharing.price[arc] / sharing.total_weight[arc]
            sharing.taken[claim] += usage_weights[turn]


@step
def _rescale(routes: Routes, sharing: _Sharing) -> None:
    weight, total, new_total = sharing.weight, sharing.total_weight, sharing.rate
    for arc in range(len(total)):
        new_total[arc] = 1e-100
    for claim, arc in enumerate(routes.arc):
        if weight[claim] > 0:
            weight[claim] = max(weight[claim] / total[arc], _LEAST_WEIGHT)
            new_total[arc] += weight[claim]
    for arc in range(len(total)):
        total[arc], sharing.rate[arc] = new_total[arc], sharing.price[arc] / new_total[arc]


@step
def _cheapest_route(routes: Routes, sharing: _Sharing, index: int) -> None:
    """Leave in `distance` each state's cost, with the leg to take in place of its last digits.

    One minimum then finds both. A test for the leg would be mispredicted, which doubles the time.
    """
    distance = sharing.distance
    for state in range(routes.states[index]):
        distance[state] = np.inf
    distance[DESTINATION] = _NEARLY_NOTHING
    # Unsigned indexes spare Numba its test for negative ones.
    for leg in range(np.uint64(routes.start[index]), np.uint64(routes.feeds[index])):
        sender = routes.sender[leg]
        distance[sender] = min(_tagged_cost(routes, sharing, leg), distance[sender])
    least = np.inf  # Many legs leave the source, and a local is faster to update than memory.
    for leg in range(np.uint64(routes.feeds[index]), np.uint64(routes.start[index + 1])):
        least = min(_tagged_cost(routes, sharing, leg), least)
    distance[SOURCE] = least


@step
def _tagged_cost(routes: Routes, sharing: _Sharing, leg: int) -> float:
    share = sharing.weight[routes.claim[leg]] * sharing.rate[routes.arc[leg]]
    bits = np.float64(sharing.distance[routes.receiver[leg]] + share).view(np.int64)
    return float(np.int64(bits & ~_TAG | np.int64(leg)).view(np.float64))


@kernel
def _read_bound(
    routes: Routes, sharing: _Sharing, paid: Floats, needed: Floats, usage: Floats
) -> None:
    """Price each destination's cheapest route, and find how much of each share that needs."""
    distance = sharing.distance
    for index in range(len(routes.states)):
        for state in range(routes.states[index]):
            distance[state] = np.inf if state != DESTINATION else 0.0
        for leg in range(routes.start[index], routes.start[index + 1]):
            share = sharing.weight[routes.claim[leg]] * sharing.rate[routes.arc[leg]]
            through = distance[routes.receiver[leg]] + share
            distance[routes.sender[leg]] = min(through, distance[routes.sender[leg]])
        paid[index] = distance[SOURCE]
        for leg in range(routes.start[index], routes.start[index + 1]):
            claim, rest = routes.claim[leg], distance[routes.receiver[leg]]
            rise = min(distance[routes.sender[leg]], paid[index]) - rest
            needed[claim] = max(needed[claim], rise)
            usage[routes.arc[leg]] = max(usage[routes.arc[leg]], sharing.taken[leg])
