"""Nodes that lack different amounts, a cloud with limits, and rules that share several labels."""

import random
from collections import Counter

import pytest

from edd_agent import (
    EvaluatePlanRequest,
    InvalidRequestError,
    Limit,
    NoPlanError,
    PlanRequest,
    PlanStatus,
    SweepLimitsRequest,
)
from edd_agent.planning.fleets import size_merging
from edd_agent.planning.request import rule_arcs
from harness.brute_force import check_response, fewest_left_over, left_over, optimum
from harness.requests import releases
from harness.requests.fleet_requests import cluster_request, limited
from harness.requests.instances import random_release, shuffled
from tests.planning.test_capacity import sent, violations, zones
from tests.planning.test_fleets import check_against_brute_force, shape  # noqa: F401
from tests.planning.test_planner import EDD_IP, FAST, without_times

GB = 10**9


def update(*missing_bytes, **fields):
    """Two zones, whose nodes lack these amounts of 2 GB. None: the node does not say."""
    request = zones(2, len(missing_bytes) // 2, data={"size_bytes": 2 * GB}, **fields)
    for node, missing in zip(request.topology.nodes, missing_bytes, strict=True):
        if missing is not None:
            node.missing_bytes = missing
    return request


def routes(response):
    return {each.target: each.source for each in response.plan.transfers}


@pytest.mark.usefixtures("shape")
@pytest.mark.parametrize("options", FAST)
def test_fast_plans_are_valid_and_bracket_the_optimum(planner, options, monkeypatch):
    for seed in range(18):
        monkeypatch.setattr(rule_arcs, "_FEW_SIZES", seed % 2 * 8)
        request = random_release(seed, capped=seed % 3 > 0, **options)
        response = planner.plan(request)
        check_against_brute_force(request, response)
        verdict = planner.evaluate_plan(EvaluatePlanRequest(request=request, plan=response.plan))
        assert (verdict.valid, verdict.plan) == (True, response.plan), seed
        if seed % 4 == 0:
            assert without_times(planner.plan(shuffled(request, seed))) == without_times(response)


@pytest.mark.usefixtures("shape")
def test_exact_plans_equal_brute_force(planner, monkeypatch):
    for seed in range(1000, 1012):
        monkeypatch.setattr(rule_arcs, "_FEW_SIZES", seed % 2 * 8)
        request = random_release(seed, 7, capped=seed % 3 > 0, **EDD_IP)
        response = planner.plan(request)
        check_against_brute_force(request, response)
        assert response.status == PlanStatus.PLAN_STATUS_OPTIMAL, seed
        assert len(left_over(response)) == fewest_left_over(request), seed


def test_merged_sizes_give_true_bounds(planner, monkeypatch):
    always = size_merging.REDUCTION._replace(most_classes_after_merging=2)
    monkeypatch.setattr(size_merging, "REDUCTION", always)
    for seed in range(60):
        rng = random.Random(seed)
        amounts = rng.choices([1, GB // 10, GB, GB + 7, None], k=6)
        request = update(*amounts, capacity={"default_max_fan_out": rng.randint(1, 2)})
        request.topology.link_rules[0].cost = rng.choice([0, 1])
        for node in rng.sample(list(request.topology.nodes), 2):
            node.cloud_cost = rng.choice([0, 3, 20])
        if seed % 3 == 0:
            request.ClearField("capacity")
            request.topology.link_rules[1].bandwidth_mbps = 8000
        elif seed % 2:
            request.capacity.default_upload_mbps = 8000
        if seed % 2:
            request.latency.default_link_latency_ms, request.latency.default_cloud_latency_ms = 1, 0
            request.limit.max_latency_ms = rng.choice([1500, 3000, 5000])
        else:
            request.limit.max_hops = rng.randint(1, 2)
        check_against_brute_force(request, planner.plan(request))


def test_a_cluster_whose_nodes_all_lack_different_amounts_is_near_optimal(planner):
    request = releases.with_update(limited(cluster_request(600, 1, holders=0), 3, 4), 1, 50_000)
    response = planner.plan(request)
    assert response.gap < 0.03
    assert response.plan.total_cost < 0.8 * response.stages[0].cost


def test_such_a_cluster_without_caps_has_a_tight_bound_too(planner):
    request = releases.with_update(limited(cluster_request(2000, 1, holders=0), 3), 1, 50_000)
    assert planner.plan(request).gap < 0.01


def test_edd_a_gives_the_clouds_places_to_the_sites_that_save_most(planner):
    request = releases.with_cloud_cap(releases.sites_request(60, 1), 7)
    request.options.algorithm = "ALGORITHM_EDD_A"
    prices = {node.labels["site"]: node.cloud_cost for node in request.topology.nodes[1:]}
    response = planner.plan(request)
    assert response.plan.total_cost == pytest.approx(sum(sorted(prices.values())[:7]) + 53 * 0.1)
    assert response.status == PlanStatus.PLAN_STATUS_OPTIMAL


def test_a_capped_cloud_is_the_last_standby_however_cheap(planner):
    request = zones(1, 100, capacity={"cloud_max_fan_out": 1, "default_max_fan_out": 4})
    request.pricing.default_cloud_cost, request.topology.link_rules[0].cost = 0, 1
    request.options.standbys = 2
    transfers = planner.plan(request).plan.transfers
    assert {each.wave for each in transfers if "" in (one.source for one in each.standbys)} == {1}
    named = Counter(one.source for each in transfers for one in each.standbys)
    assert max(named.values()) <= 16


@pytest.mark.parametrize("event", ["joins", "leaves", "relay leaves", "finishes"])
def test_one_node_changes_the_orders_of_few_others(planner, event):
    request = releases.controller_request(600, 1, 3)
    before, nodes = planner.plan(request).plan, request.topology.nodes
    request.previous_plan.CopyFrom(before)
    if event == "joins":
        nodes.add(id="new", labels=nodes[0].labels)
    elif event == "leaves":
        request.unavailable.append(before.transfers[-1].target)
    elif event == "relay leaves":
        request.unavailable.append(next(each.source for each in before.transfers if each.wave == 3))
    else:
        request.holders.append(before.transfers[0].target)
    assert 0 < len(releases.changed_orders(before, planner.plan(request).plan)) < 20


def test_a_replan_keeps_to_a_new_cap_and_keeps_its_standbys(planner):
    for seed in range(24):
        request = random_release(seed, 8)
        request.previous_plan.CopyFrom(planner.plan(request).plan)
        request.capacity.cloud_max_fan_out = 1 + seed % 2
        request.unavailable.append(request.topology.nodes[0].id)
        response = planner.plan(request)
        check_response(request, response)
        assert response.lower_bound <= optimum(request, left_over(response)) * (1 + 1e-9)


def test_each_point_of_a_sweep_keeps_to_the_clouds_cap(planner):
    request = update(GB, None, GB // 2, None, None, GB, capacity={"cloud_max_fan_out": 1})
    sweep = SweepLimitsRequest(request=request, limits=[Limit(max_hops=n) for n in range(3)])
    tight, *points = planner.sweep_limits(sweep).points
    assert (tight.HasField("result"), len(tight.unserved)) == (False, 5)
    for point in points:
        request.limit.CopyFrom(point.limit)
        check_response(request, point.result)
        assert point.result.plan.total_cost == pytest.approx(optimum(request))


def test_a_sweeps_own_steps_are_for_what_the_nodes_lack(planner):
    request = update(GB // 100, GB // 100, limit={"max_latency_ms": 0})
    request.latency.default_cloud_latency_ms = 0
    del request.topology.link_rules[:]
    request.topology.links.add(source="n0", target="n1", cost=0, latency_ms=0, bandwidth_mbps=1000)
    points = planner.sweep_limits(SweepLimitsRequest(request=request)).points
    assert [point.limit.max_latency_ms for point in points[:3]] == [0, 100, 200]


def test_the_node_that_lacks_least_takes_the_dear_transfer(planner):
    response = planner.plan(update(None, GB // 10, 3 * GB, GB, options={"standbys": 1}))
    assert routes(response) == {"n1": "", "n0": "n1", "n3": "n1", "n2": "n3"}
    sizes = {each.target: each.size_bytes for each in response.plan.transfers}
    assert sizes == {"n0": 2 * GB, "n1": GB // 10, "n2": 3 * GB, "n3": GB}
    assert response.plan.total_cost == pytest.approx(0.1 * 9 + 1 * 2)
    assert response.direct_cost == pytest.approx(6.1 * 9)
    assert response.plan.transfers[-1].standbys[0].cost == 3 * 2


def test_a_node_that_lacks_nothing_is_a_holder_and_a_holder_lacks_nothing(planner):
    response = planner.plan(update(0, None, GB, GB, holders=["n2"]))
    assert (routes(response), response.plan.total_cost) == ({"n1": "n0", "n3": "n2"}, 0)


def test_an_unknown_size_is_0_in_each_transfer(planner):
    assert {each.size_bytes for each in planner.plan(zones(1, 3)).plan.transfers} == {0}


def test_the_clouds_upload_is_split_among_its_places(planner):
    request = update(GB, None, capacity={"cloud_max_fan_out": 4, "cloud_upload_mbps": 1000})
    request.limit.max_hops = 0
    assert [each.arrival_ms for each in planner.plan(request).plan.transfers] == [32_000, 64_000]
    request.topology.nodes[0].cloud_bandwidth_mbps = 100
    assert planner.plan(request).plan.transfers[0].arrival_ms == 80_000


def test_a_free_cloud_feeds_no_more_than_its_cap(planner):
    request = zones(3, 200, capacity={"cloud_max_fan_out": 2}, pricing={"default_cloud_cost": 0})
    response = planner.plan(request)
    assert list(routes(response).values()).count("") == 2
    assert (response.plan.total_cost, response.gap, response.direct_cost) == (2, 0, 0)


def test_the_clouds_cap_is_over_all_variants(planner):
    request = zones(3, 2, capacity={"cloud_max_fan_out": 2}, data={"varies_by": ["zone"]})
    with pytest.raises(NoPlanError, match="cloud_max_fan_out") as refusal:
        planner.plan(request)
    assert [each.shortage_proven for each in refusal.value.unserved] == [True, True]


def test_a_plan_past_the_clouds_cap_is_priced_and_refused(planner):
    request = zones(1, 3, capacity={"cloud_max_fan_out": 1})
    verdict, found = violations(planner, request, sent("", "n0"), sent("n0", "n1"), sent("", "n2"))
    assert found == [("OVER_FAN_OUT", "", 2)]
    assert (verdict.plan.total_cost, verdict.max_fan_out) == (18, 1)


@pytest.mark.parametrize(
    "shared", [{"same_labels": ["site", "rack"]}, {"same_label": "site", "same_labels": ["rack"]}]
)
def test_racks_of_one_name_in_different_sites_are_not_linked(planner, shared):
    places = {"a": ("1", "1"), "b": ("1", "1"), "c": ("2", "1"), "d": ("1", "2")}
    nodes = [{"id": name, "labels": {"site": s, "rack": r}} for name, (s, r) in places.items()]
    request = PlanRequest(
        topology={"nodes": [*nodes, {"id": "e", "labels": {"site": "1"}}], "link_rules": [shared]},
        pricing={"default_cloud_cost": 9, "default_link_cost": 0},
        destination_selector={},
    )
    assert routes(planner.plan(request)) == {"a": "", "b": "a", "c": "", "d": "", "e": ""}
    assert violations(planner, request, sent("", "a"), sent("a", "c"))[1][0] == ("NO_LINK", "c", 1)


@pytest.mark.parametrize(
    ("change", "field", "words"),
    [
        ({"missing_bytes": -1}, "topology.nodes[1].missing_bytes", "must not be negative, got -1"),
        ({"missing_bytes": 2**63 - 1}, "topology.nodes[1].missing_bytes", "must be from 0 to"),
        ({"missing_bytes": 0, "size_bytes": 0}, "data.size_bytes", r"nodes\[1\].missing_bytes"),
        ({"cloud_max_fan_out": -2}, "capacity.cloud_max_fan_out", "got -2"),
        ({"cloud_max_fan_out": 2**31 - 1}, "capacity.cloud_max_fan_out", "must be from 0 to"),
        ({"cloud_upload_mbps": 10}, "capacity.cloud_upload_mbps", "needs capacity.cloud_max"),
        ({"cloud_max_fan_out": 1, "cloud_upload_mbps": 0}, "capacity.cloud_upload_mbps", "above 0"),
        ({"same_labels": ["a", ""]}, "topology.link_rules[0].same_labels[1]", "not empty"),
        ({"same_labels": ["a"] * 101}, "topology.link_rules[0].same_labels", "101 keys"),
    ],
)
def test_a_senseless_value_is_refused_by_its_path(planner, change, field, words):
    request = update(None, None)
    topology = request.topology
    for part in (topology.nodes[1], topology.link_rules[0], request.capacity, request.data):
        for name in change.keys() & part.DESCRIPTOR.fields_by_name.keys():
            part.ClearField(name)
            part.MergeFrom(type(part)(**{name: change[name]}))
    with pytest.raises(InvalidRequestError, match=words) as refusal:
        planner.plan(request)
    assert [each.field for each in refusal.value.violations] == [field]
