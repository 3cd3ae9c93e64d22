import pytest

from edd_agent import InvalidRequestError, PlanRequest, RequestTooLargeError
from edd_agent.planning.request import selectors
from edd_agent.planning.request.topology import read_network

LABELS = {"a": {"zone": "x", "gpu": ""}, "b": {"zone": "y"}, "c": {"zone": "z"}, "d": {}}


def selected(selector, **fields):
    nodes = [{"id": name, "labels": labels, "cloud_cost": 1} for name, labels in LABELS.items()]
    request = PlanRequest(topology={"nodes": nodes}, destination_selector=selector, **fields)
    network = read_network(request)
    return "".join(network.ids[node] for node in network.destination.nonzero()[0])


def where(key, operator, *values):
    return {"match_expressions": [{"key": key, "operator": operator, "values": values}]}


@pytest.mark.parametrize(
    ("selector", "nodes"),
    [
        (None, ""),
        ({}, "abcd"),
        ({"match_labels": {"zone": "y"}}, "b"),
        ({"match_labels": {"gpu": ""}}, "a"),
        (where("zone", "In", "x", "z", "w"), "ac"),
        (where("zone", "NotIn", "x"), "bcd"),
        (where("zone", "Exists"), "abc"),
        (where("gpu", "DoesNotExist"), "bcd"),
        (where("zone", "In", "x", "y") | {"match_labels": {"gpu": ""}}, "a"),
    ],
)
def test_selectors_match_as_in_kubernetes(selector, nodes):
    assert selected(selector) == nodes


def test_a_selector_adds_to_the_named_destinations():
    assert selected(where("gpu", "Exists"), destinations=["d", "a", "d"]) == "ad"


@pytest.mark.parametrize(
    ("selector", "fault"),
    [
        ({"match_labels": {"zone": "X"}}, ": no node matches 'zone in (X)'"),
        (where("", "Exists"), ".match_expressions[0].key: must not be empty"),
        (where("zone", "In"), ".match_expressions[0].values: must not be empty with In"),
        (
            where("zone", "Exists", "x"),
            ".match_expressions[0].values: must be empty with Exists, got 'x'",
        ),
        (
            where("zone", "in", "x"),
            ".match_expressions[0].operator: must be In, NotIn, Exists or DoesNotExist, got 'in'",
        ),
    ],
)
def test_a_bad_selector(selector, fault):
    with pytest.raises(InvalidRequestError) as refusal:
        selected(selector, destinations=["a"])
    assert str(refusal.value) == f"destination_selector{fault}"


def test_matching_is_narrowed_by_the_index_and_refused_where_it_cannot_be(monkeypatch):
    def rule_per_node(operator):
        nodes = [{"id": str(node), "labels": {"host": str(node)}} for node in range(300)]
        rules = [
            {
                "source_selector": where("host", operator, node["id"]),
                "target_selector": where("host", "In", "0"),
            }
            for node in nodes
        ]
        pricing = {"default_cloud_cost": 1, "default_link_cost": 1}
        return PlanRequest(topology={"nodes": nodes, "link_rules": rules}, pricing=pricing)

    monkeypatch.setattr(selectors, "MAX_LABEL_CHECKS", 20 * 300)
    assert len(read_network(rule_per_node("In")).blocks.rule) == 2 * 299
    with pytest.raises(RequestTooLargeError, match="label checks, past the limit of 6,000"):
        read_network(rule_per_node("NotIn"))
