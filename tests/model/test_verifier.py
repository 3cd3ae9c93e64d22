import dataclasses

import numpy as np
import pytest

from edd_agent import PlanRequest
from edd_agent.model.network import Limit
from edd_agent.model.plan import Draft
from edd_agent.model.problem import NONE
from edd_agent.model.verifier import verify
from edd_agent.planning.request.topology import read_network

AB, BC, CD, HA, BOFF = range(5)
NO_LIMIT = Limit()
NETWORK = read_network(
    PlanRequest(
        topology={
            "nodes": [
                *({"id": name} for name in ("a", "b", "h", "off")),
                {"id": "c", "no_cloud_access": True, "no_relay": True},
                {"id": "d"},
            ],
            "links": [
                {"source": "a", "target": "b", "one_way": True, "latency_ms": 0.1},
                {"source": "c", "target": "b", "latency_ms": 0.2},
                {"source": "c", "target": "d"},
                {"source": "h", "target": "a", "latency_ms": 0},
                {"source": "b", "target": "off"},
            ],
        },
        pricing={"default_cloud_cost": 10, "default_link_cost": 1},
        destinations=["c", "h"],
        holders=["h"],
        unavailable=["off"],
    )
)
VALID = [("", "a", NONE), ("a", "b", AB), ("b", "c", BC)]


def judge(transfers, limit=NO_LIMIT, excused=()):
    sources, targets, links = zip(*transfers, strict=True)
    draft = Draft(np.array(sources, object), np.array(targets, object), np.array(links))
    return verify(NETWORK, limit, draft, np.isin(NETWORK.ids, excused))


def broken(*arguments, **keywords):
    violations = judge(*arguments, **keywords).violations
    return [(each.rule.name, each.node, each.transfer) for each in violations]


@pytest.mark.parametrize("limit", [Limit(), Limit(max_hops=2), Limit(max_latency_ms=0.3)])
def test_a_valid_plan_is_priced_and_timed(limit):
    plan, violations = judge(VALID, limit)
    assert violations == []
    assert (plan.total_cost, plan.cloud_cost, plan.edge_cost) == (12, 10, 2)
    assert plan.hops.tolist() == plan.wave.tolist() == [0, 1, 2]
    assert plan.arrival_ms.tolist() == [0, 0.1, 0.3]


@pytest.mark.parametrize(
    ("transfer", "rule", "node"),
    [
        (("x", "d", NONE), "UNKNOWN_NODE", "x"),
        (("a", "x", NONE), "UNKNOWN_NODE", "x"),
        (("", "", NONE), "UNKNOWN_NODE", ""),
        (("b", "off", BOFF), "UNAVAILABLE_NODE", "off"),
        (("", "off", NONE), "UNAVAILABLE_NODE", "off"),
        (("a", "d", NONE), "NO_LINK", "d"),
        (("a", "d", CD), "NO_LINK", "d"),
        (("c", "d", CD), "NO_RELAY", "c"),
        (("", "b", NONE), "DUPLICATE_DELIVERY", "b"),
        (("a", "h", HA), "DUPLICATE_DELIVERY", "h"),
    ],
)
def test_a_forbidden_transfer_is_named_and_costs_nothing(transfer, rule, node):
    assert broken([*VALID, transfer]) == [(rule, node, 3)]
    assert judge([*VALID, transfer]).plan.total_cost == 12


def test_a_one_way_link_cannot_be_used_backwards():
    assert broken([("", "b", NONE), ("b", "a", AB), ("b", "c", BC)]) == [("NO_LINK", "a", 1)]


def test_a_forbidden_transfer_delivers_nothing():
    assert broken([("", "c", NONE)]) == [("NO_CLOUD_ACCESS", "c", 0), ("NOT_SERVED", "c", None)]


def test_every_rule_that_one_transfer_breaks_is_listed():
    assert broken([*VALID, ("off", "b", BOFF)]) == [
        ("UNAVAILABLE_NODE", "off", 3),
        ("SOURCE_WITHOUT_DATA", "off", 3),
        ("DUPLICATE_DELIVERY", "b", 3),
    ]


def test_order_matters():
    assert broken([VALID[0], VALID[2], VALID[1]]) == [
        ("SOURCE_WITHOUT_DATA", "b", 1),
        ("NOT_SERVED", "c", None),
    ]


@pytest.mark.parametrize("limit", [Limit(max_hops=0), Limit(1), Limit(max_latency_ms=0.299)])
def test_only_destinations_can_be_late(limit):
    assert broken(VALID, limit) == [("PAST_LIMIT", "c", 2)]


def test_a_holders_transfer_is_the_first_hop():
    [late] = judge([("h", "a", HA), *VALID[1:]], Limit(max_hops=2)).violations
    assert late.message == "'c' gets the data after 3 hops, past the limit of 2 hops"


def test_an_excused_destination_may_be_left_out():
    assert broken(VALID[:1], excused=["c"]) == []


def ruled(**fields):
    """Link 0 leads from a to c. Then come the rules: 1 inside a zone, and 2 anywhere."""
    zones = {"a": "x", "b": "x", "c": "x", "d": "y"}
    topology = {
        "nodes": [{"id": name, "labels": {"zone": zone}} for name, zone in zones.items()],
        "links": [{"source": "a", "target": "c", "one_way": True}],
        "link_rules": [{"same_label": "zone"}, {"source_selector": {}, "target_selector": {}}],
    }
    pricing = {"default_cloud_cost": 10, "default_link_cost": 1}
    return read_network(PlanRequest(topology=topology, pricing=pricing, **fields))


@pytest.mark.parametrize(
    ("source", "target", "allowed"),
    [("a", "b", [1]), ("a", "d", [2]), ("a", "c", [0]), ("c", "a", []), ("d", "c", [2])],
)
def test_only_the_link_that_comes_first_is_accepted(source, target, allowed):
    """Planning's blocks are taken away: the verifier must read the rules for itself."""
    network = dataclasses.replace(ruled(), blocks=None, variant=None)
    ends = np.array(["", source], object), np.array([source, target], object)
    verdicts = [
        verify(network, NO_LIMIT, Draft(*ends, np.array([NONE, link])), np.zeros(4, bool))
        for link in range(3)
    ]
    assert [link for link, verdict in enumerate(verdicts) if not verdict.violations] == allowed
