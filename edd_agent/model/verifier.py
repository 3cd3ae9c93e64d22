"""Judge a plan by its request alone.

The rules are stated here afresh, on purpose: nothing is shared with the solvers or with the code
that builds their problem, so that a mistake made there cannot be repeated here.
"""

import math
from collections.abc import Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from edd_agent.model.errors import quoted
from edd_agent.model.network import Limit, Network, Terms
from edd_agent.model.plan import CLOUD, Draft, Plan, Rule, Verdict, Violation
from edd_agent.model.problem import NONE, Flags, Floats, Ints

_COMPLAINTS = {
    Rule.UNKNOWN_NODE: "{node} is not in the topology",
    Rule.UNAVAILABLE_NODE: "{node} is unavailable",
    Rule.NO_LINK: "no link leads from {source} to {node}",
    Rule.NO_CLOUD_ACCESS: "{node} has no cloud access",
    Rule.NO_RELAY: "{node} may not send",
    Rule.SOURCE_WITHOUT_DATA: "{node} sends before it has the data",
    Rule.DUPLICATE_DELIVERY: "{node} already has the data",
}

# A transfer's place in the draft, the rule that it breaks, and the id of the node concerned.
_Breach = tuple[int, Rule, str]


class _Ends(NamedTuple):
    """Each transfer's nodes by number. `NONE` is the cloud or an unknown node."""

    source: Ints
    target: Ints
    from_cloud: Flags


class _Deliveries(NamedTuple):
    """The transfers that can be made, by their place in the draft, and when each one ends."""

    place: Ints
    hops: Ints
    microseconds: Floats
    wave: Ints


def verify(network: Network, limit: Limit, draft: Draft, excused: Flags) -> Verdict:
    """Carry out the draft in order, and list the rules that it breaks.

    A transfer that breaks one delivers nothing and costs nothing, unless it is merely late.
    The `excused` destinations may be left out.
    """
    ends = _number_ends(network, draft)
    breaches = list(_forbidden(network, draft, ends))
    terms = _terms_used(network, draft, ends)
    made = _carry_out(network, draft, _durations(terms, network.size_bytes), breaches)
    violations = [_explain(breach, draft) for breach in breaches]
    violations += _late(network, limit, ends, made)
    violations.sort(key=lambda violation: violation.transfer or 0)
    violations += _left_out(network, ends.target[made.place], excused)
    return Verdict(_priced(draft, ends, terms.cost * network.gigabytes, made), violations)


def _number_ends(network: Network, draft: Draft) -> _Ends:
    source, target = (
        np.fromiter(map(network.numbers.get, names, repeat(NONE)), np.int64, len(names))
        for names in (draft.source.tolist(), draft.target.tolist())
    )
    return _Ends(source, target, draft.source == CLOUD)


def _forbidden(network: Network, draft: Draft, ends: _Ends) -> Iterator[_Breach]:
    """Find the transfers that could not be made at any time."""
    source, target, from_cloud = ends
    has_source, has_target = source != NONE, target != NONE
    for rule, names, broken in (
        (Rule.UNKNOWN_NODE, draft.source, ~has_source & ~from_cloud),
        (Rule.UNKNOWN_NODE, draft.target, ~has_target),
        (Rule.UNAVAILABLE_NODE, draft.source, has_source & network.unavailable[source]),
        (Rule.UNAVAILABLE_NODE, draft.target, has_target & network.unavailable[target]),
        (Rule.NO_LINK, draft.target, has_source & has_target & ~_linked(network, draft, ends)),
        (
            Rule.NO_CLOUD_ACCESS,
            draft.target,
            from_cloud & has_target & network.no_cloud_access[target],
        ),
        (Rule.NO_RELAY, draft.source, has_source & network.no_relay[source]),
    ):
        for place in broken.nonzero()[0].tolist():
            yield place, rule, names[place]


def _linked(network: Network, draft: Draft, ends: _Ends) -> Flags:
    """Tell whether each transfer's link leads from its source to its target."""
    linked: Flags = draft.link != NONE
    link, source, target = draft.link[linked], ends.source[linked], ends.target[linked]
    start, end = network.links.source[link], network.links.target[link]
    along = (start == source) & (end == target)
    against = (start == target) & (end == source) & ~network.links.one_way[link]
    linked[linked.nonzero()] = (along | against) & (start != end)
    return linked


def _terms_used(network: Network, draft: Draft, ends: _Ends) -> Terms:
    by_link = ~ends.from_cloud & (draft.link != NONE)
    link = draft.link[by_link]
    used = Terms(*(column[ends.target] for column in network.cloud))
    for column, offered in zip(used, network.links.terms, strict=True):
        column[by_link] = offered[link]
    return used


def _durations(terms: Terms, size_bytes: int) -> Floats:
    """Return whole microseconds. An unknown latency stays NaN."""
    known = ~np.isnan(terms.bandwidth_mbps)
    sending = np.where(known, 8.0 * size_bytes / terms.bandwidth_mbps, 0.0)
    return np.rint(terms.latency_ms * 1000 + sending)


def _carry_out(
    network: Network, draft: Draft, durations: Floats, breaches: list[_Breach]
) -> _Deliveries:
    """Pass the data along, adding to `breaches` the transfers that come out of turn."""
    forbidden = {place for place, _, _ in breaches}
    # For each node that has the data: its hops, its arrival and the wave in which it can send.
    has = {network.ids[node]: (0, 0.0, 0) for node in network.holder.nonzero()[0].tolist()}
    has[CLOUD] = (-1, 0.0, 0)
    made: list[float] = []
    transfers = zip(draft.source.tolist(), draft.target.tolist(), durations.tolist(), strict=True)
    for place, (source, target, duration) in enumerate(transfers):
        if source in has and target not in has and place not in forbidden:
            hops, arrival, wave = has[source]
            hops, arrival = hops + 1, arrival + duration
            has[target] = (hops, arrival, wave + 1)
            made += (place, hops, arrival, wave)
            continue
        if source not in has and source in network.numbers:
            breaches.append((place, Rule.SOURCE_WITHOUT_DATA, source))
        if target in has and target != CLOUD:
            breaches.append((place, Rule.DUPLICATE_DELIVERY, target))
    rows = np.fromiter(made, np.float64, len(made)).reshape(-1, 4)
    rows = rows[np.argsort(rows[:, 3], kind="stable")]
    places, hop_counts, waves = rows[:, [0, 1, 3]].astype(np.int64).T
    return _Deliveries(places, hop_counts, rows[:, 2], waves)


def _explain(breach: _Breach, draft: Draft) -> Violation:
    place, rule, node = breach
    message = _COMPLAINTS[rule].format(node=quoted(node), source=quoted(draft.source[place]))
    return Violation(rule, node, place, message)


def _late(network: Network, limit: Limit, ends: _Ends, made: _Deliveries) -> Iterator[Violation]:
    if limit.timed:
        in_time = made.microseconds <= np.rint(limit.amount * 1000)
    else:
        in_time = made.hops <= limit.amount
    target = ends.target[made.place]
    for row in (network.destination[target] & ~in_time).nonzero()[0].tolist():
        node, milliseconds = network.ids[target[row]], float(made.microseconds[row]) / 1000
        took = Limit(None, milliseconds) if limit.timed else Limit(int(made.hops[row]))
        message = f"{quoted(node)} gets the data after {took}, past the limit of {limit}"
        yield Violation(Rule.PAST_LIMIT, node, int(made.place[row]), message)


def _left_out(network: Network, served: Ints, excused: Flags) -> Iterator[Violation]:
    missing = network.destination & ~network.holder & ~excused
    missing[served] = False
    for node in sorted(network.ids[number] for number in missing.nonzero()[0].tolist()):
        yield Violation(Rule.NOT_SERVED, node, None, f"{quoted(node)} never gets the data")


def _priced(draft: Draft, ends: _Ends, costs: Floats, made: _Deliveries) -> Plan:
    cost, from_cloud = costs[made.place], ends.from_cloud[made.place]
    # `fsum` gives the same sum in any order.
    return Plan(
        transfers=Draft._make(column[made.place] for column in draft),
        cost=cost,
        hops=made.hops,
        arrival_ms=made.microseconds / 1000,
        wave=made.wave,
        total_cost=math.fsum(cost.tolist()),
        cloud_cost=math.fsum(cost[from_cloud].tolist()),
        edge_cost=math.fsum(cost[~from_cloud].tolist()),
    )
