"""What caps, uploads, variants and standbys mean, one rule at a time."""

from collections import Counter

import pytest

from edd_agent import (
    EvaluatePlanRequest,
    InvalidRequestError,
    Limit,
    NoPlanError,
    Plan,
    PlanRequest,
    SweepLimitsRequest,
)
from edd_agent.v1.plan_pb2 import ViolationKind
from harness.brute_force import check_response, left_over, optimum
from harness.requests import fleet_requests as fleets
from harness.requests.instances import random_fleet


def zones(count, each, **fields):
    """Free inside a zone, and cheap between zones. Every node wants the data."""
    nodes = [{"id": f"n{n}", "labels": {"zone": str(n // each)}} for n in range(count * each)]
    rules = [
        {"same_label": "zone", "cost": 0},
        {"source_selector": {}, "target_selector": {}, "cost": 2},
    ]
    defaults = {"pricing": {"default_cloud_cost": 9}, "destination_selector": {}}
    return PlanRequest(topology={"nodes": nodes, "link_rules": rules}, **defaults | fields)


def offline(count, **fields):
    """One zone in which only n0 has the cloud."""
    request = zones(1, count, **fields)
    for node in request.topology.nodes[1:]:
        node.no_cloud_access = True
    return request


def fan_outs(response):
    return Counter(each.source for each in response.plan.transfers if each.source)


def violations(planner, request, *transfers):
    verdict = planner.evaluate_plan(
        EvaluatePlanRequest(request=request, plan=Plan(transfers=transfers))
    )
    kinds = [
        ViolationKind.Name(each.kind).removeprefix("VIOLATION_KIND_") for each in verdict.violations
    ]
    return verdict, [
        (kind, each.node, each.transfer_index)
        for kind, each in zip(kinds, verdict.violations, strict=True)
    ]


def sent(source, target, *standbys):
    return {"source": source, "target": target, "standbys": [{"source": each} for each in standbys]}


@pytest.mark.parametrize(("limit", "most"), [({}, 4), ({"max_hops": 3}, 24)])
def test_with_no_cap_the_load_is_spread_at_no_cost(planner, limit, most):
    response = planner.plan(zones(3, 500, limit=limit))
    assert (response.plan.total_cost, response.gap) == (13, 0)
    assert max(fan_outs(response).values()) == response.max_fan_out <= most


@pytest.mark.parametrize("limit", [{}, {"max_hops": 1}])
def test_holders_share_the_load(planner, limit):
    holders = ["n0", "n1", "n2", "n3"]
    fed = fan_outs(planner.plan(zones(1, 24, holders=holders, limit=limit)))
    assert [fed[holder] for holder in holders] == [5] * 4


def test_listed_links_are_spread_too(planner):
    request = zones(1, 30)
    del request.topology.link_rules[:]
    for one in range(30):
        for other in range(one):
            request.topology.links.add(source=f"n{one}", target=f"n{other}", cost=1)
    assert planner.plan(request).max_fan_out == 4


def test_an_upload_is_split_among_the_places(planner):
    request = zones(1, 3, capacity={"default_max_fan_out": 4, "default_upload_mbps": 1000})
    request.data.size_bytes, request.latency.default_link_latency_ms = 10**9, 1
    assert [each.arrival_ms for each in planner.plan(request).plan.transfers] == [0, 32_001, 32_001]
    request.topology.link_rules[0].bandwidth_mbps = 100
    assert planner.plan(request).plan.transfers[-1].arrival_ms == 80_001


@pytest.mark.parametrize(
    ("node", "capacity", "field", "words"),
    [
        ({"max_fan_out": -1}, {}, "topology.nodes[1].max_fan_out", "must not be negative"),
        ({"max_fan_out": 2**31 - 1}, {}, "topology.nodes[1].max_fan_out", "must be from 0 to"),
        ({"upload_mbps": 0, "max_fan_out": 1}, {}, "topology.nodes[1].upload_mbps", "above 0"),
        ({"upload_mbps": 9}, {}, "topology.nodes[1].upload_mbps", "set its max_fan_out, or"),
        ({}, {"default_max_fan_out": -3}, "capacity.default_max_fan_out", "got -3"),
        ({}, {"default_upload_mbps": 9}, "capacity.default_upload_mbps", "'n0' has no cap"),
        (
            {},
            {"default_max_fan_out": 2, "default_upload_mbps": float("inf")},
            "capacity.default_upload_mbps",
            "finite",
        ),
    ],
)
def test_a_senseless_value_is_refused_by_its_path(planner, node, capacity, field, words):
    request = zones(1, 1, capacity=capacity)
    request.topology.nodes.add(id="other", **node)
    with pytest.raises(InvalidRequestError, match=words) as refusal:
        planner.plan(request)
    assert [each.field for each in refusal.value.violations] == [field]


def test_variants_are_kept_apart_and_a_missing_label_is_one(planner):
    request = zones(1, 6, data={"varies_by": ["arch"]})
    for node, arch in zip(request.topology.nodes, ["arm", "arm", "x86", "x86", ""], strict=False):
        node.labels["arch"] = arch
    request.topology.links.add(source="n0", target="n2", cost=0)
    assert planner.plan(request).plan.total_cost == 4 * 9
    request.ClearField("destination_selector")
    assert violations(planner, request, sent("", "n0"), sent("n0", "n2"))[1] == [
        ("DIFFERENT_DATA", "n2", 1)
    ]
    request.data.varies_by.append("")
    with pytest.raises(InvalidRequestError, match=r"data\.varies_by\[1\]"):
        planner.plan(request)


def test_too_few_places_are_proven_and_named(planner):
    request = offline(10, capacity={"default_max_fan_out": 2}, limit={"max_hops": 2})
    with pytest.raises(NoPlanError, match=r"^no plan serves every .* Raise max_fan_out") as refusal:
        planner.plan(request)
    assert [(each.reason, each.shortage_proven) for each in refusal.value.unserved] == [
        ("NO_CAPACITY", True)
    ] * 3
    request.options.allow_partial = True
    response = planner.plan(request)
    check_response(request, response)
    assert (len(response.plan.transfers), len(left_over(response))) == (7, 3)


def test_those_who_had_a_place_keep_it(planner):
    request = offline(5, capacity={"default_max_fan_out": 2}, limit={"max_hops": 1})
    request.options.allow_partial = True
    for pair in (["n1", "n2"], ["n3", "n4"]):
        request.previous_plan.CopyFrom(
            Plan(transfers=[sent("", "n0"), *(sent("n0", n) for n in pair)])
        )
        assert planner.plan(request).changed_transfers == 0
        assert violations(planner, request, *request.previous_plan.transfers)[1] == []
    assert {kind for kind, *_ in violations(planner, request, sent("", "n0"))[1]} == {"NOT_SERVED"}


def test_a_sender_over_its_cap_is_reported_once_and_priced(planner):
    request = zones(2, 2, capacity={"default_max_fan_out": 1})
    star = [sent("", "n0"), sent("n0", "n1"), sent("n0", "n2"), sent("n0", "n3")]
    verdict, broken = violations(planner, request, *star)
    assert broken == [("OVER_FAN_OUT", "n0", 2)]
    assert (verdict.plan.total_cost, verdict.max_fan_out) == (13, 3)


@pytest.mark.parametrize("standby", ["n0", "n2", "n3", "n4", "unknown", ""])
def test_a_standby_that_could_not_stand_in_is_a_violation(planner, standby):
    """In turn: the source, the target, the same wave, no relay, no node, and no cloud."""
    request = zones(1, 5, holders=["n1", "n4"])
    request.topology.nodes[4].no_relay = request.topology.nodes[2].no_cloud_access = True
    plan = [sent("", "n0", "n1"), sent("n0", "n3", "", "n1"), sent("n0", "n2", "n1", standby)]
    verdict, broken = violations(planner, request, *plan)
    assert broken == [("INVALID_STANDBY", "n2", 2)]
    assert [[one.cost for one in each.standbys] for each in verdict.plan.transfers] == [
        [0],
        [9, 0],
        [0],
    ]


def test_standbys_are_spread_among_equals(planner):
    request = zones(1, 210, holders=[f"n{n}" for n in range(10)], limit={"max_hops": 1})
    request.options.standbys = 2
    named = Counter(
        one.source for each in planner.plan(request).plan.transfers for one in each.standbys
    )
    assert (len(named), named.total()) == (10, 400)
    assert max(named.values()) <= 50


def test_a_sweep_has_no_result_where_places_are_short(planner):
    request = offline(10, capacity={"default_max_fan_out": 2})
    limits = [Limit(max_hops=hops) for hops in (1, 2, 3)]
    points = planner.sweep_limits(SweepLimitsRequest(request=request, limits=limits)).points
    assert [len(left_over(point)) for point in points] == [7, 3, 0]
    assert [point.HasField("result") for point in points] == [False, False, True]


def test_sweeps_of_fleets_are_valid_and_never_rise(planner):
    for seed in range(12):
        request = random_fleet(seed, nodes=7)
        points = planner.sweep_limits(SweepLimitsRequest(request=request)).points
        results = [point for point in points if point.HasField("result")]
        for point in results:
            request.limit.CopyFrom(point.limit)
            if (
                not request.limit.ListFields()
                and len(results) > 1
                and results[0].limit.HasField("max_latency_ms")
            ):
                request.limit.max_latency_ms = 1e9
            check_response(request, point.result)
            assert point.result.lower_bound <= optimum(request, left_over(point.result)) * (
                1 + 1e-9
            )
        costs = [point.result.plan.total_cost for point in results]
        assert costs == sorted(costs, reverse=True) != [], seed


# Each with a proven gap that the fast path must reach.
REGIMES = {
    "cluster": (lambda: fleets.limited(fleets.cluster_request(2000, 21), 4, 4), 0.1),
    "timed": (lambda: fleets.timed(fleets.cluster_request(2000, 21), 4.5, 4), 0.1),
    "matrix": (lambda: fleets.limited(fleets.matrix_request(8, 30, 21), 3, 3), 0.15),
    "shops": (lambda: fleets.limited(fleets.shops_request(80, 21, depot_cap=10), 3, 4), 0.05),
    "irregular": (lambda: fleets.limited(fleets.irregular_request(1500, 21, links=300), 3, 4), 0.1),
    "racks": (lambda: fleets.limited(fleets.rack_request(800, 21), 4, 4), 0.3),
    "many zones": (lambda: fleets.limited(fleets.matrix_request(80, 30, 21), 3, 4), 0.25),
}


@pytest.mark.parametrize("regime", REGIMES)
@pytest.mark.slow
def test_the_fast_plan_of_a_capped_fleet_is_near_optimal(planner, regime):
    make, most_gap = REGIMES[regime]
    assert planner.plan(make()).gap <= most_gap
