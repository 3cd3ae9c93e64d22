"""Requests whose right answers can be worked out by hand."""

import pytest

from edd_agent import (
    EvaluatePlanRequest,
    InvalidRequestError,
    Limit,
    NoPlanError,
    PlanRequest,
    SweepLimitsRequest,
    Uplink,
)
from edd_agent.planning.request.uplinks import Behind, uplinks_by_node
from edd_agent.v1 import plan_pb2
from harness.requests.timed_requests import busy_origin_request, gateways_request, shops_request
from tests.shared_time import SharedTime

MINUTE = 60_000


def shops(count=1, size=4, *, minutes=None, lan=True, relays=False):
    """A copy takes 20 minutes to come down a shop's uplink, and 40 to go up."""
    rules = [{"same_label": "shop", "cost": 0, "bandwidth_mbps": 1000}] * lan
    rules += [{"source_selector": {}, "target_selector": {}, "cost": 0.01}] * relays
    uplink = {"name": "dsl", "same_labels": ["shop"], "download_mbps": 10, "upload_mbps": 5}
    nodes = [
        {"id": f"s{shop}-{each}", "labels": {"shop": f"s{shop}"}}
        for shop in range(count)
        for each in range(size)
    ]
    return PlanRequest(
        topology={"nodes": nodes, "link_rules": rules, "uplinks": [uplink]},
        pricing={"default_cloud_cost": 0.1},
        latency={"default_link_latency_ms": 1},
        data={"size_bytes": 1_500_000_000},
        destination_selector={},
        limit={"max_latency_ms": minutes and minutes * MINUTE},
    )


def cluster(nodes, **fields):
    """A copy takes 6.4 s, and a hop 1 ms."""
    return PlanRequest(
        topology={
            "nodes": [{"id": f"n{number}"} for number in range(nodes)],
            "link_rules": [{"source_selector": {}, "target_selector": {}, "cost": 0}],
        },
        pricing={"default_cloud_cost": 0.1},
        latency={"default_link_latency_ms": 1},
        capacity={"default_upload_mbps": 25_000},
        data={"size_bytes": 20 * 10**9},
        destination_selector={},
        options={"cut_through": True},
        **fields,
    )


def finish(response):
    return max(each.arrival_ms for each in response.plan.transfers)


def entries(response):
    return sum(not each.source for each in response.plan.transfers)


def faults(planner, request):
    with pytest.raises(InvalidRequestError) as refusal:
        planner.plan(request)
    return dict(refusal.value.violations)


def test_a_shop_takes_one_copy_and_the_plan_names_its_uplink(planner):
    response = planner.plan(shops(minutes=21))
    assert (entries(response), finish(response), response.gap) == (1, 20 * MINUTE + 1, 0)
    assert response.plan.bottleneck == plan_pb2.Bottleneck(
        kind=plan_pb2.RESOURCE_KIND_UPLINK_DOWNLOAD,
        name="dsl",
        labels={"shop": "s0"},
        size_bytes=1_500_000_000,
        rate_mbps=10,
        busy_ms=20 * MINUTE,
        description="the download of the uplink 'dsl' at 'shop=s0'",
    )


def test_four_copies_down_one_uplink_are_late(planner):
    plan = {"transfers": [{"target": f"s0-{each}"} for each in range(4)]}
    verdict = planner.evaluate_plan(EvaluatePlanRequest(request=shops(minutes=21), plan=plan))
    assert [each.kind for each in verdict.violations] == [plan_pb2.VIOLATION_KIND_PAST_LIMIT] * 4
    assert {(each.arrival_ms, each.rate_mbps) for each in verdict.plan.transfers} == {
        (80 * MINUTE, 2.5)
    }


@pytest.mark.parametrize(
    ("minutes", "lan", "reason", "works"),
    [(19, True, "PAST_LIMIT", 20 * MINUTE + 1), (21, False, "NO_CAPACITY", 80 * MINUTE)],
)
def test_a_limit_that_is_too_tight_is_answered_with_one_that_works(
    agent, minutes, lan, reason, works
):
    with agent.client() as client:
        with pytest.raises(NoPlanError, match=f"^no plan serves.* {works} ms would serve") as error:
            client.plan(shops(3, minutes=minutes, lan=lan))
        assert {(each.reason, each.least_limit.amount) for each in error.value.unserved} == {
            (reason, works)
        }
        assert finish(client.plan(shops(3, minutes=works / MINUTE, lan=lan))) == works


def test_a_partial_plan_serves_as_many_as_each_uplink_carries(planner):
    request = shops(3, minutes=45, lan=False)
    request.options.allow_partial = True
    response = planner.plan(request)
    assert (len(response.unserved), response.gap) == (6, 0)
    assert all(each.shortage_proven for each in response.unserved)


def test_a_partial_plan_sends_its_few_copies_to_the_largest_shops(planner):
    request = shops(100, 3, minutes=21)
    request.capacity.cloud_upload_mbps, request.options.allow_partial = 100, True
    for shop in range(50, 60):
        request.topology.nodes.add(id=f"s{shop}-3", labels={"shop": f"s{shop}"})
    assert len(planner.plan(request).plan.transfers) == 10 * 4


@pytest.mark.parametrize(("minutes", "copies"), [(39, 30), (41, 1), (80, 1)])
def test_shops_relay_once_the_limit_leaves_time_to_upload(planner, minutes, copies):
    request = shops(30, 3, minutes=minutes, relays=True)
    response = planner.plan(request)
    SharedTime(request).check(response)
    assert (entries(response), response.gap) == (copies, 0)
    assert finish(response) < (21 if copies > 1 else 41) * MINUTE


def test_a_limit_may_have_both_hops_and_time(planner):
    request = shops(12, 1, minutes=81, relays=True)
    request.limit.max_hops = 1
    response = planner.plan(request)
    assert (entries(response), response.gap) == (4, 0)


def test_a_model_takes_two_copies_time_rather_than_a_chain_of_hundreds(planner):
    response = planner.plan(cluster(512))
    assert entries(response) == 1
    assert finish(response) == pytest.approx(12_800, abs=10)


def test_a_short_chain_is_used_for_speed_and_a_long_one_for_a_limit(planner):
    assert finish(planner.plan(cluster(60))) == 6459
    response = planner.plan(cluster(512, limit={"max_latency_ms": 7000}))
    assert (entries(response), finish(response)) == (1, 6911)


def test_unequal_copies_fill_an_upload_by_bytes(planner):
    request = shops(40, 1, minutes=100, lan=False, relays=True)
    request.topology.uplinks[0].upload_mbps = 1e-3
    depot = request.topology.nodes.add(id="depot", upload_mbps=20, missing_bytes=0)
    for number, node in enumerate(request.topology.nodes[:40]):
        node.missing_bytes = (100, 700, 1500)[number % 3] * 10**6
    response = planner.plan(request)
    sent = sum(each.size_bytes for each in response.plan.transfers if each.source == depot.id)
    assert 14_900 * 10**6 <= sent < 15_000 * 10**6
    assert response.gap < 0.01


def test_a_sweep_runs_from_the_soonest_finish_to_the_cheapest_plan(planner):
    points = planner.sweep_limits(SweepLimitsRequest(request=shops(30, 3, relays=True))).points
    assert points[0].limit.max_latency_ms == 20 * MINUTE + 1
    assert points[-2].limit.max_latency_ms == pytest.approx(40 * MINUTE, rel=0.01)
    assert [entries(points[place].result) for place in (0, -2, -1)] == [30, 1, 1]


def test_a_sweeps_limits_share_their_hops(planner):
    limits = [Limit(max_hops=hops, max_latency_ms=MINUTE) for hops in (1, 2)]
    with pytest.raises(InvalidRequestError, match=r"limits\[1\].max_hops"):
        planner.sweep_limits(SweepLimitsRequest(request=shops(), limits=limits))


def test_a_lost_relay_changes_few_sources(planner):
    request = shops(30, 3, minutes=81, relays=True)
    request.previous_plan.CopyFrom(planner.plan(request).plan)
    request.unavailable.append(request.previous_plan.transfers[20].source)
    request.options.allow_partial = True
    response = planner.plan(request)
    SharedTime(request).check(response)
    assert 1 <= response.changed_transfers <= 4


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("rate", "latency"), [(1e-100, 1e100), (1e100, 1e-100), (1e-100, 0)])
def test_the_largest_and_smallest_numbers_get_a_plan(planner, rate, latency):
    request = shops(3, 2, relays=True)
    request.limit.max_latency_ms, request.data.size_bytes = 1e308, 2**63 - 1
    request.latency.default_link_latency_ms = latency
    request.topology.uplinks[0].download_mbps = request.topology.uplinks[0].upload_mbps = rate
    assert entries(planner.plan(request)) == 1


def test_a_node_is_behind_the_first_uplink_that_fits():
    topology = shops(2, 1).topology
    topology.uplinks.insert(0, Uplink(selector={"match_labels": {"shop": "s1"}}))
    topology.nodes.add(id="depot")
    assert uplinks_by_node(topology) == {"s0-0": Behind(1, ("s0",)), "s1-0": Behind(0, ())}


@pytest.mark.parametrize("rate", [0, -1, float("nan"), float("inf")])
@pytest.mark.parametrize("field", ["download_mbps", "upload_mbps"])
def test_a_bad_rate_is_refused_by_its_path(planner, field, rate):
    request = shops()
    setattr(request.topology.uplinks[0], field, rate)
    assert list(faults(planner, request)) == [f"topology.uplinks[0].{field}"]


def test_bad_labels_and_uplinks_without_cut_through_are_refused(planner):
    request = shops()
    request.options.cut_through = False
    assert list(faults(planner, request)) == ["options.cut_through"]
    request = shops()
    request.topology.uplinks.add(same_labels=[""]).selector.match_expressions.add(key="a")
    assert list(faults(planner, request)) == [
        "topology.uplinks[1].same_labels[0]",
        "topology.uplinks[1].selector.match_expressions[0].operator",
    ]


@pytest.mark.parametrize("cut_through", [False, True])
def test_a_cloud_that_takes_no_time_by_accident_is_refused(planner, cut_through):
    request = shops(size=2, minutes=1)
    del request.topology.uplinks[:]
    request.options.cut_through = cut_through
    request.topology.nodes[0].cloud_latency_ms = 0
    [(field, cause)] = faults(planner, request).items()
    assert field == "topology.nodes[1].cloud_bandwidth_mbps"
    assert "latency.default_cloud_latency_ms" in cause
    request.latency.default_cloud_latency_ms = 0
    assert planner.plan(request).gap == 0


def test_without_rates_no_node_feeds_a_crowd_to_save_a_few_hops(planner):
    request = cluster(200)
    request.ClearField("capacity")
    assert planner.plan(request).max_fan_out == 4


def test_the_cloud_feeds_the_shops_that_can_relay_so_that_chains_stay_short(planner):
    request = shops(200, 1, minutes=41, lan=False, relays=True)
    request.topology.uplinks.insert(0, Uplink(same_labels=["shop", "mobile"], upload_mbps=1))
    for node in request.topology.nodes[:40]:
        node.labels["mobile"] = "yes"
    response = planner.plan(request)
    assert (entries(response), response.gap) == (40, 0)
    assert max(each.hops for each in response.plan.transfers) <= 8


@pytest.mark.parametrize("hops", [None, 3])
@pytest.mark.parametrize("make", [shops_request, gateways_request, busy_origin_request])
@pytest.mark.slow
def test_chains_of_shops_get_valid_plans_near_their_bounds(planner, make, hops):
    request = make(25, 2)
    if hops:
        request.limit.max_hops = hops
    response = planner.plan(request)
    SharedTime(request).check(response)
    assert response.gap <= (0.25 if hops else 0.01)
