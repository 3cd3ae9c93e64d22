import pytest

from edd_agent import InvalidRequestError, PlanRequest, RequestLimits, RequestTooLargeError
from edd_agent.planning.request.topology import read_network
from tests.brute_force import allowed_arcs
from tests.instances import random_request

LABELS = {
    "a": {"pool": "1", "role": "gateway"},
    "b": {"pool": "1"},
    "c": {"pool": "2", "role": "gateway"},
    "d": {"pool": "2"},
    "e": {},
}
GATEWAYS = {"match_labels": {"role": "gateway"}}
POOLS = {"same_label": "pool", "name": "pool"}


def request_of(rules, links=(), labels=LABELS):
    nodes = [{"id": name, "labels": each} for name, each in labels.items()]
    return PlanRequest(
        topology={"nodes": nodes, "links": links, "link_rules": rules},
        pricing={"default_cloud_cost": 9, "default_link_cost": 1},
    )


def directions(request):
    """Each usable direction of each link, as source, target and name."""
    network = read_network(request)
    source, target, _, name, _ = network.links
    forward, backward = network.usable_directions()
    return sorted(
        (network.ids[start[link]], network.ids[end[link]], name[link])
        for start, end, usable in ((source, target, forward), (target, source, backward))
        for link in usable.nonzero()[0]
    )


def spelt(request):
    return [f"{source}{target} {name}".strip() for source, target, name in directions(request)]


def test_same_label_links_each_pool():
    assert spelt(request_of([POOLS])) == ["ab pool", "ba pool", "cd pool", "dc pool"]


def test_selectors_link_one_set_to_another():
    rule = {"source_selector": GATEWAYS, "target_selector": GATEWAYS}
    assert spelt(request_of([rule])) == ["ac", "ca"]
    rule = {"source_selector": GATEWAYS, "same_label": "pool", "one_way": True}
    assert spelt(request_of([rule])) == ["ab", "cd"]


def test_the_first_rule_applies_in_each_direction():
    down = {"source_selector": GATEWAYS, "same_label": "pool", "one_way": True, "name": "down"}
    assert spelt(request_of([down, POOLS])) == ["ab down", "ba pool", "cd down", "dc pool"]
    assert spelt(request_of([POOLS, down])) == spelt(request_of([POOLS]))


def test_a_listed_link_replaces_the_rules_in_both_directions():
    listed = {"source": "b", "target": "a", "one_way": True, "cost": 50}
    assert spelt(request_of([POOLS], [listed])) == ["ba", "cd pool", "dc pool"]


def test_a_rule_that_matches_nothing_makes_no_links_and_needs_no_price():
    request = request_of([{"same_label": "rack"}])
    request.pricing.ClearField("default_link_cost")
    assert spelt(request) == []


def test_random_rules_make_what_trying_every_pair_makes():
    for seed in range(200):
        request = random_request(seed, nodes=8)
        arcs = [arc for arc in allowed_arcs(request) if arc.source]
        expected = sorted((arc.source, arc.target, arc.terms[0]) for arc in arcs)
        assert directions(request) == expected, seed


@pytest.mark.parametrize(
    ("rule", "field", "words"),
    [
        ({"source_selector": GATEWAYS}, "", "needs same_label, or both"),
        (POOLS | {"one_way": True}, ".one_way", "needs a selector"),
        (POOLS | {"cost": -1}, ".cost", "got -1"),
        (POOLS | {"bandwidth_mbps": 0}, ".bandwidth_mbps", "got 0"),
        (POOLS, ".cost", "neither is pricing.default_link_cost"),
        (
            POOLS | {"target_selector": {"match_expressions": [{"key": "k", "operator": "="}]}},
            ".target_selector.match_expressions[0].operator",
            "got '='",
        ),
    ],
)
def test_a_bad_rule(rule, field, words):
    request = request_of([{"same_label": "role", "cost": 1}, rule])
    request.pricing.ClearField("default_link_cost")
    with pytest.raises(InvalidRequestError, match=words) as refusal:
        read_network(request)
    assert [each.field for each in refusal.value.violations] == [f"topology.link_rules[1]{field}"]


@pytest.mark.parametrize(("one_way", "count"), [(False, 7), (True, 8)])
def test_links_are_counted_exactly(one_way, count):
    rule = {"source_selector": GATEWAYS, "target_selector": {}, "one_way": one_way}
    request = request_of([rule], [{"source": "b", "target": "e"}])
    read_network(request, RequestLimits(max_links=count + 1))
    with pytest.raises(RequestTooLargeError, match=f"to {count + 1} links, past the limit of"):
        read_network(request, RequestLimits(max_links=count))


def test_a_vast_expansion_is_refused_before_it_is_made():
    request = request_of([POOLS], labels={str(node): {"pool": "1"} for node in range(50_000)})
    with pytest.raises(RequestTooLargeError, match=r"link_rules\[0\]: .* 1,249,975,000 links"):
        read_network(request)


def test_two_thousand_pools_of_five(planner):
    labels = {str(node): {"pool": str(node // 5)} for node in range(10_000)}
    request = request_of([POOLS], labels=labels)
    request.destination_selector.SetInParent()
    assert planner.plan(request).plan.total_cost == 2000 * (9 + 4)
