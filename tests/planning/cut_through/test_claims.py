"""Small requests that mix uplinks and cut-through with every other field, against brute force."""

import math

import pytest

from edd_agent import EvaluatePlanRequest, SweepLimitsRequest
from edd_agent.planning.request import rule_arcs
from edd_agent.v1.plan_pb2 import UNSERVED_REASON_NO_CAPACITY
from harness.requests.instances import random_cut_through, shuffled
from tests.shared_time import SharedTime

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def excess(request, response):
    """Assert that all claims are true. Tell whether the plan is dear, or serves too few."""
    truth = SharedTime(request)
    truth.check(response)
    served = truth.wanted - {each.node for each in response.unserved}
    least = truth.optimum(served)
    assert response.lower_bound <= least * (1 + 1e-9)
    placeless = [each for each in response.unserved if each.reason == UNSERVED_REASON_NO_CAPACITY]
    for each in response.unserved:
        assert each in placeless or truth.optimum([each.node]) == math.inf
    everyone = served | {each.node for each in placeless}
    missed = bool(placeless) and truth.optimum(everyone) < math.inf
    assert not (missed and any(each.shortage_proven for each in placeless))
    return missed or response.plan.total_cost > least * (1 + 1e-9)


@pytest.mark.parametrize("hubs", [False, True])
def test_claims_are_true_and_nearly_all_plans_optimal(planner, monkeypatch, hubs):
    if hubs:
        monkeypatch.setattr(rule_arcs, "_FEW_PAIRS", 0)
        monkeypatch.setattr(rule_arcs, "_PAIRS_PER_HUB_ARC", 0.5)
    requests = [random_cut_through(seed + 1000 * hubs) for seed in range(60)]
    assert sum(excess(request, planner.plan(request)) for request in requests) <= 2


@pytest.mark.parametrize("algorithm", ["ALGORITHM_EDD_A", "ALGORITHM_EDD_IP"])
def test_claims_are_true_under_the_other_algorithms(planner, algorithm):
    for seed in range(200, 215):
        request = random_cut_through(seed, algorithm=algorithm)
        for response in planner.stream_plans(request):
            excess(request, response)


def test_a_plan_repeats_whatever_the_order_and_passes_as_a_given_or_previous_plan(planner):
    for seed in range(300, 310):
        request = random_cut_through(seed, 7)
        plan = planner.plan(request).plan
        assert planner.plan(shuffled(request, seed)).plan == plan, seed
        verdict = planner.evaluate_plan(EvaluatePlanRequest(request=request, plan=plan))
        assert (verdict.valid, verdict.plan.bottleneck) == (True, plan.bottleneck), seed
        request.previous_plan.CopyFrom(plan)
        assert planner.plan(request).changed_transfers == 0, seed


def test_a_replan_is_valid_and_within_its_tolerance(planner):
    for seed in range(400, 406):
        request = random_cut_through(seed, 7, change_tolerance=0.1)
        previous = planner.plan(request).plan
        request.unavailable.append(request.topology.nodes[0].id)
        request.topology.nodes[1].cloud_cost = 30
        fresh = planner.plan(request)
        request.previous_plan.CopyFrom(previous)
        response = planner.plan(request)
        excess(request, response)
        assert len(response.unserved) <= len(fresh.unserved), seed
        if list(response.unserved) == list(fresh.unserved):
            assert response.plan.total_cost <= 1.1 * fresh.plan.total_cost + 1e-12, seed


def test_the_limit_that_a_refusal_names_works(planner):
    def named_time(request):
        unserved = planner.plan(request).unserved
        return max((each.least_limit.max_latency_ms for each in unserved), default=0)

    named = 0
    for seed in range(500, 540):
        request = random_cut_through(seed)
        if works := named_time(request):
            named, request.limit.max_latency_ms = named + 1, works
            assert not named_time(request), seed
    assert named > 6


def test_each_point_of_a_sweep_is_valid_and_no_dearer_than_the_last(planner):
    for seed in range(600, 615):
        request = random_cut_through(seed)
        costs = []
        for point in planner.sweep_limits(SweepLimitsRequest(request=request)).points:
            if point.HasField("result"):
                request.limit.CopyFrom(point.limit)
                excess(request, point.result)
                costs.append(point.result.plan.total_cost)
        assert costs == sorted(costs, reverse=True), seed
