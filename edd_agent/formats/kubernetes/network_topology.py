"""Make link rules of the scheduler-plugins `NetworkTopology` object."""

from collections.abc import Iterator
from typing import NamedTuple

from edd_agent.formats.errors import InputError, listed, notes
from edd_agent.formats.text.scalars import as_amount, as_flag
from edd_agent.formats.text.tree import Cursor, as_text
from edd_agent.model.errors import quoted
from edd_agent.v1.topology_pb2 import LabelSelector, LinkRule

_REGION = "topology.kubernetes.io/region"


class CostSettings(NamedTuple):
    """Which list of weights to read, and the price per GB of one unit of its costs."""

    weights: str = ""
    price_per_unit: float | None = None


class _Route(NamedTuple):
    key: str
    origin: str
    destination: str
    cost: float | None  # None: not allowed.


def link_rules(topology: Cursor, settings: CostSettings) -> list[LinkRule]:
    """Return a one-way rule for each cost. Zones come first, so that they overrule regions."""
    routes = list(_routes(_chosen_weights(topology, settings.weights)))
    price = settings.price_per_unit
    if price is None:
        price = 1
        notes.warning(
            "a networkCost has no unit, and is taken as the price per GB; a price sheet's "
            "network_topology.price_per_unit scales it"
        )
    barred = [route for route in routes if route.cost is None]
    if barred:
        notes.warning("isAllowed: false makes no link, but does not bar the price sheet's rules")
    barred_zones = [route for route in barred if route.key != _REGION]
    rules = []
    for route in sorted(routes, key=lambda route: route.key == _REGION):
        if route.cost is None:
            continue
        rule = LinkRule(
            name=f"{route.origin} to {route.destination}",
            source_selector=LabelSelector(match_labels={route.key: route.origin}),
            target_selector=LabelSelector(match_labels={route.key: route.destination}),
            cost=float(f"{route.cost * price:.15g}"),  # 3 × 0.1 is 0.3.
            one_way=True,
        )
        rules += _avoiding(rule, barred_zones) if route.key == _REGION else [rule]
    return rules


def _chosen_weights(topology: Cursor, name: str) -> Cursor:
    weights = {each["name"].text(): each for each in topology["spec"]["weights"].each()}
    if not name and len(weights) == 1:
        return next(iter(weights.values()))
    if name in weights:
        return weights[name]
    problem = f"has none called {quoted(name)}" if name else f"has {len(weights)} lists of costs"
    advice = f"; name one of {listed(weights)} in a price sheet's network_topology.weights"
    raise InputError(problem + advice * bool(weights), (*topology.path, "spec", "weights"))


def _routes(weights: Cursor) -> Iterator[_Route]:
    if not (levels := weights["topologyList"].each()):
        raise InputError("is missing or empty", (*weights.path, "topologyList"))
    for level in levels:
        key = level["topologyKey"].read(as_text)
        for origin in level["originList"].each():
            for entry in origin["costList"].each():
                allowed = entry["isAllowed"].optional(as_flag, True)
                cost = entry["networkCost"].read(as_amount) if allowed else None
                ends = origin["origin"].read(as_text), entry["destination"].read(as_text)
                yield _Route(key, *ends, cost)


def _avoiding(rule: LinkRule, barred: list[_Route]) -> list[LinkRule]:
    """Split a rule between regions into rules that leave out the barred pairs of zones."""
    rules = []
    for key, origin in dict.fromkeys((route.key, route.origin) for route in barred):
        ends = [route.destination for route in barred if (route.key, route.origin) == (key, origin)]
        narrowed = LinkRule()
        narrowed.CopyFrom(rule)
        narrowed.source_selector.match_labels[key] = origin
        narrowed.target_selector.match_expressions.add(key=key, operator="NotIn", values=ends)
        rules.append(narrowed)
        rule.source_selector.match_expressions.add(key=key, operator="NotIn", values=[origin])
    return [*rules, rule]
