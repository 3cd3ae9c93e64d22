"""A second opinion that reads only the request, and takes no code from the product."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import networkx as nx
import pytest

CLOUD = ""
_NO_CAPACITY = 4


class Arc(NamedTuple):
    """A transfer that the request allows. `terms` is its link's name, price, latency, bandwidth."""

    source: str
    target: str
    cost: float
    microseconds: int | None
    terms: tuple
    size_bytes: int


def optimum(request, left_over=()):
    """The least cost of serving each other destination that has a route. Good for about 12 nodes.

    Any plan is, for some destination, a path back to the rest of the plan. This tries them all.
    """
    arcs, budget = allowed_arcs(request), _budget(request)
    into = {node.id: [] for node in request.topology.nodes}
    for arc in sorted(arcs, key=lambda arc: arc.cost):
        into[arc.target].append((arc, _delay(request, arc)))
    wanted = sorted(destinations(request) - least_limits(request).keys() - set(left_over))
    wanted.sort(key=lambda node: len(into[node]))
    best, places, tried = math.inf, caps(request), {}

    def serve(arrivals, cost):
        nonlocal best
        missing = [node for node in wanted if node not in arrivals]
        least = sum(into[node][0][0].cost for node in missing)
        # Without a limit, arrivals do not bear on what can follow.
        state = frozenset(arrivals.items() if budget < math.inf else arrivals), *places.values()
        if not missing:
            best = cost
        elif cost + least < best and cost < tried.get(state, math.inf):
            tried[state] = cost
            extend({missing[0]: 0}, missing[0], arrivals, cost)

    def extend(to_go, first, arrivals, cost):
        for arc, delay in into[first]:
            length = to_go[first] + delay + arrivals.get(arc.source, 0)
            if arc.source in to_go or length > budget or cost + arc.cost >= best:
                continue
            places[arc.source] -= 1
            if places[arc.source] >= 0 and arc.source in arrivals:
                serve(arrivals | {node: length - to_go[node] for node in to_go}, cost + arc.cost)
            elif places[arc.source] >= 0:
                extend(to_go | {arc.source: length}, arc.source, arrivals, cost + arc.cost)
            places[arc.source] += 1

    serve(dict.fromkeys([CLOUD, *holders(request)], 0), 0.0)
    return best


def fewest_left_over(request):
    wanted = sorted(destinations(request) - least_limits(request).keys())
    choices = (
        left for count in itertools.count() for left in itertools.combinations(wanted, count)
    )
    return len(next(left for left in choices if optimum(request, left) < math.inf))


def cheapest_partial_cost(request):
    """The least cost among the plans that leave the fewest destinations over."""
    wanted = sorted(destinations(request) - least_limits(request).keys())
    choices = itertools.combinations(wanted, fewest_left_over(request))
    return min(optimum(request, left) for left in choices)


def caps(request):
    default = given(request.capacity, "default_max_fan_out", math.inf)
    own = {node.id: given(node, "max_fan_out", default) for node in request.topology.nodes}
    return own | {CLOUD: given(request.capacity, "cloud_max_fan_out", math.inf)}


def holders(request):
    complete = (node.id for node in request.topology.nodes if given(node, "missing_bytes") == 0)
    return {*request.holders, *complete}


def left_over(response):
    return [each.node for each in response.unserved if each.reason == _NO_CAPACITY]


def least_limits(request):
    """Map each destination that cannot be served to the hops or microseconds it needs, or None."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([CLOUD, *holders(request)])
    for arc in allowed_arcs(request):
        graph.add_edge(arc.source, arc.target, weight=_delay(request, arc))
    earliest = nx.multi_source_dijkstra_path_length(graph, {CLOUD, *holders(request)})
    return {
        node: earliest.get(node)
        for node in destinations(request)
        if node not in earliest or earliest[node] > _budget(request)
    }


def check_response(request, response):
    """Assert that the plan is valid, and that all that the response says about it is true."""
    arcs = {(arc.source, arc.target, arc.terms): arc for arc in allowed_arcs(request)}
    plan = response.plan
    # For each node that has the data: its delay, hops, arrival and first wave.
    has = dict.fromkeys(holders(request), (0, 0, 0, 0)) | {CLOUD: (0, -1, 0, 0)}
    for transfer in plan.transfers:
        terms = terms_of(transfer.link) if transfer.HasField("link") else ()
        arc = arcs[transfer.source, transfer.target, terms]
        assert transfer.target not in has
        delay, hops, arrival, wave = has[transfer.source]
        arrival = None if None in (arrival, arc.microseconds) else arrival + arc.microseconds
        has[transfer.target] = (delay + _delay(request, arc), hops + 1, arrival, wave + 1)
        assert (transfer.hops, transfer.wave) == (hops + 1, wave)
        assert math.isclose(transfer.cost, arc.cost)
        assert transfer.size_bytes == arc.size_bytes
        assert given(transfer, "arrival_ms") == (None if arrival is None else arrival / 1000)
    assert [each.wave for each in plan.transfers] == sorted(each.wave for each in plan.transfers)
    unserved = least_limits(request) | dict.fromkeys(left_over(response))
    assert not any(node in has for node in left_over(response))
    fed, cap = Counter(each.source for each in plan.transfers), caps(request)
    assert all(count <= cap[node] for node, count in fed.items())
    del fed[CLOUD]
    assert response.max_fan_out == max(fed.values(), default=0)
    check_standbys(request, plan, arcs, {node: wave for node, (*_, wave) in has.items()})
    assert [each.node for each in response.unserved] == sorted(unserved)
    for node in destinations(request) - unserved.keys():
        assert has[node][0] <= _budget(request)
    assert plan.total_cost == pytest.approx(sum(each.cost for each in plan.transfers))
    assert plan.edge_cost == pytest.approx(sum(each.cost for each in plan.transfers if each.source))
    assert plan.cloud_cost + plan.edge_cost == pytest.approx(plan.total_cost)
    assert 0 <= response.lower_bound <= plan.total_cost
    assert response.gap * plan.total_cost == pytest.approx(plan.total_cost - response.lower_bound)


def check_standbys(request, plan, arcs, first_wave):
    """A transfer keeps its previous ones, then has the cheapest, with a capped cloud last."""
    cloud_fed = {target for source, target, _ in arcs if source == CLOUD}
    spared = CLOUD if caps(request)[CLOUD] < len(cloud_fed) else None
    previous = {each.target: each.standbys for each in request.previous_plan.transfers}
    for transfer in plan.transfers if request.options.standbys else ():
        prices = {}
        for (source, target, _), arc in arcs.items():
            ready = first_wave.get(source, math.inf) <= transfer.wave
            if target == transfer.target and source != transfer.source and ready:
                prices[source] = min(arc.cost, prices.get(source, math.inf))
        kept = [each.source for each in previous.get(transfer.target, ()) if each.source in prices]
        others = sorted(prices.keys() - set(kept), key=lambda each: (each == spared, prices[each]))
        expected = [*kept, *others][: request.options.standbys]
        assert {each.source for each in transfer.standbys} >= set(kept[: len(expected)])
        costs = sorted(prices[source] for source in expected)
        assert [each.cost for each in transfer.standbys] == pytest.approx(costs)
        for each in transfer.standbys:
            terms = terms_of(each.link) if each.HasField("link") else ()
            assert arcs[each.source, transfer.target, terms].cost == prices.pop(each.source)


def destinations(request):
    named = set(request.destinations)
    if request.HasField("destination_selector"):
        selector = request.destination_selector
        named |= {node.id for node in request.topology.nodes if matches(selector, node)}
    return named


def allowed_arcs(request):
    nodes = {node.id: node for node in request.topology.nodes}
    down, cap = set(request.unavailable), caps(request)
    closed = down | holders(request)

    def arc(source, target, price, latency, bandwidth, terms):
        size = given(nodes[target], "missing_bytes", request.data.size_bytes)
        sending = size * 8 / bandwidth if bandwidth else 0
        time = None if latency is None else round(latency * 1000 + sending)
        return Arc(source, target, price * (size / 1e9 if size else 1), time, terms, size)

    arcs = []
    for name, node in nodes.items():
        if cap[CLOUD] and not node.no_cloud_access and name not in closed:
            price = given(node, "cloud_cost", request.pricing.default_cloud_cost)
            latency = given(node, "cloud_latency_ms", request.latency.default_cloud_latency_ms)
            share = request.capacity.cloud_upload_mbps / cap[CLOUD] or math.inf
            rate = min(node.cloud_bandwidth_mbps or math.inf, share)
            arcs.append(arc(CLOUD, name, price, latency, rate, ()))
    default_latency = given(request.latency, "default_link_latency_ms")
    default_upload = given(request.capacity, "default_upload_mbps", math.inf)
    for source, target, link in directed_links(request.topology):
        one, other = nodes[source], nodes[target]
        mute = one.no_relay or not cap[source] or source in down
        differ = any(one.labels.get(key) != other.labels.get(key) for key in request.data.varies_by)
        if not (source == target or mute or differ or target in closed):
            terms = terms_of(link, request.pricing.default_link_cost, default_latency)
            upload = given(one, "upload_mbps", default_upload)
            rate = min(terms[3] or math.inf, upload / cap[source] if upload < math.inf else upload)
            arcs.append(arc(source, target, *terms[1:3], rate, terms))
    return arcs


def directed_links(topology):
    for link in topology.links:
        yield link.source, link.target, link
        if not link.one_way:
            yield link.target, link.source, link
    listed = {frozenset([link.source, link.target]) for link in topology.links}
    for one, other in itertools.permutations(topology.nodes if topology.link_rules else [], 2):
        rules = [
            rule
            for rule in topology.link_rules
            if _leads(rule, one, other) or (not rule.one_way and _leads(rule, other, one))
        ]
        if rules and {one.id, other.id} not in listed:
            yield one.id, other.id, rules[0]


def _leads(rule, one, other):
    for key in filter(None, [rule.same_label, *rule.same_labels]):
        if key not in one.labels or one.labels[key] != other.labels.get(key):
            return False
    return matches(rule.source_selector, one) and matches(rule.target_selector, other)


def matches(selector, node):
    def holds(expression):
        value = node.labels.get(expression.key)
        return {
            "In": value in list(expression.values),
            "NotIn": value not in list(expression.values),
            "Exists": value is not None,
            "DoesNotExist": value is None,
        }[expression.operator]

    labelled = dict(selector.match_labels).items() <= dict(node.labels).items()
    return labelled and all(map(holds, selector.match_expressions))


def terms_of(link, cost=None, latency=None):
    numbers = given(link, "cost", cost), given(link, "latency_ms", latency)
    return link.name, *numbers, given(link, "bandwidth_mbps")


def given(message, field, default=None):
    return getattr(message, field) if message.HasField(field) else default


def _delay(request, arc):
    if request.limit.HasField("max_latency_ms"):
        return arc.microseconds
    return int(arc.source != CLOUD)


def _budget(request):
    if request.limit.HasField("max_latency_ms"):
        return round(request.limit.max_latency_ms * 1000)
    return given(request.limit, "max_hops", math.inf)
