"""Who is left out when places are short."""

import pytest

from edd_agent import EvaluatePlanRequest, PlanRequest, SweepLimitsRequest
from harness.brute_force import cheapest_partial_cost, check_response, left_over
from harness.requests import kinds
from harness.requests.instances import random_release
from tests.planning.test_capacity import sent, zones
from tests.planning.test_planner import EDD_IP


def one_place(a, b, **fields):
    """A holder has one place, and links to `a` and `b` at these prices."""
    nodes = [{"id": name, "no_cloud_access": True} for name in "ab"]
    links = [{"source": "hub", "target": name, "cost": cost} for name, cost in (("a", a), ("b", b))]
    return PlanRequest(
        topology={"nodes": [{"id": "hub", "max_fan_out": 1}, *nodes], "links": links},
        holders=["hub"],
        destinations=["a", "b"],
        options={"allow_partial": True},
        **fields,
    )


@pytest.mark.parametrize("algorithm", ["ALGORITHM_AUTO", "ALGORITHM_EDD_A", "ALGORITHM_EDD_IP"])
@pytest.mark.parametrize(("prices", "left"), [((100, 1), "a"), ((1, 100), "b")])
def test_the_dear_destination_is_left_out(planner, algorithm, prices, left):
    request = one_place(*prices)
    request.options.algorithm = algorithm
    response = planner.plan(request)
    assert (response.plan.total_cost, left_over(response)) == (1, [left])


def test_a_sweep_leaves_out_the_dear_destination_too(planner):
    points = planner.sweep_limits(SweepLimitsRequest(request=one_place(100, 1))).points
    assert left_over(points[-1].result) == ["a"]


@pytest.mark.parametrize(("price", "left"), [(1.04, "a"), (1.06, "b"), (100, "b")])
def test_a_destination_keeps_its_place_only_within_the_tolerance(planner, price, left):
    request = one_place(1, price, previous_plan={"transfers": [sent("hub", "b")]})
    assert left_over(planner.plan(request)) == [left]


def test_keeping_a_place_and_keeping_a_source_share_one_tolerance(planner):
    request = one_place(100, 104, previous_plan={"transfers": [sent("hub", "b"), sent("", "c")]})
    request.topology.nodes.add(id="c", cloud_cost=4)
    request.topology.nodes.add(id="store")
    request.topology.links.add(source="store", target="c", cost=0)
    request.holders.append("store")
    request.destinations.append("c")
    assert planner.plan(request).plan.total_cost == 104


def test_an_exact_partial_plan_is_the_cheapest_that_serves_as_many(planner):
    short = 0
    for seed in range(40):
        request = random_release(seed, 6, algorithm="ALGORITHM_EDD_A")
        if left_over(planner.plan(request)):
            request, short = random_release(seed, 6, **EDD_IP), short + 1
            response = planner.plan(request)
            check_response(request, response)
            assert response.plan.total_cost == pytest.approx(cheapest_partial_cost(request)), seed
    assert short >= 5


def test_a_place_that_falls_free_goes_to_a_cheap_destination_and_no_other_moves(planner):
    request = zones(3, 12, capacity={"default_max_fan_out": 2, "cloud_max_fan_out": 1})
    request.limit.max_hops, request.options.allow_partial = 2, True
    request.previous_plan.transfers.add(target="n12")
    for node in range(1, 7):
        request.previous_plan.transfers.add(
            source=f"n{12 + (node - 1) // 2}", target=f"n{12 + node}"
        )
    request.unavailable.append("n18")
    response = planner.plan(request)
    assert (response.plan.total_cost, response.changed_transfers) == (9, 1)


@pytest.mark.slow
def test_a_cloud_capped_at_what_its_plan_takes_still_gets_a_plan(planner):
    request = kinds.draw("mixed-shops", 50037)
    request.capacity.ClearField("cloud_max_fan_out")
    looser = planner.plan(request).plan
    request.capacity.cloud_max_fan_out = sum(not each.source for each in looser.transfers)
    response = planner.plan(request)
    # The brute force would take most of a minute to write out the pairs of 700 nodes.
    verdict = planner.evaluate_plan(EvaluatePlanRequest(request=request, plan=response.plan))
    assert verdict.valid
    assert not left_over(response)
    assert response.plan.total_cost <= looser.total_cost * (1 + 1e-9)
