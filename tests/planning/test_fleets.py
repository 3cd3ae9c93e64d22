"""Rules, caps, uploads, variants and standbys together, against brute force."""

import math

import pytest

from edd_agent import EvaluatePlanRequest, PlanStatus
from edd_agent.planning.fleets import coarsening
from edd_agent.planning.request import rule_arcs
from harness.brute_force import check_response, fewest_left_over, left_over, optimum
from harness.requests.instances import random_fleet, shuffled, written_out
from tests.planning.test_planner import EDD_IP, EXACT, FAST, check_stages, without_times


@pytest.fixture(params=["pairs", "hubs"])
def shape(request, monkeypatch):
    """Requests small enough for brute force get hubs, and are coarsened, only if all are."""
    if request.param == "hubs":
        monkeypatch.setattr(rule_arcs, "_FEW_PAIRS", 0)
        monkeypatch.setattr(rule_arcs, "_PAIRS_PER_HUB_ARC", 0.5)
        always = coarsening.REDUCTION._replace(few_groups=0, least_coarse_shrinking=0)
        monkeypatch.setattr(coarsening, "REDUCTION", always)


def check_against_brute_force(request, response):
    """Return the optimum for the destinations that the response serves."""
    check_response(request, response)
    check_stages(response)
    best = optimum(request, left_over(response))
    assert response.lower_bound <= best * (1 + 1e-9) <= response.plan.total_cost * (1 + 2e-9)
    if response.status == PlanStatus.PLAN_STATUS_OPTIMAL:
        assert response.plan.total_cost == pytest.approx(best)
    if any(each.shortage_proven for each in response.unserved):
        assert optimum(request) == math.inf
    return best


@pytest.mark.parametrize("options", FAST)
def test_fast_plans_are_valid_and_bracket_the_optimum(planner, shape, options):
    short = 0
    for seed in range(60):
        request = random_fleet(seed, capped=seed % 4 > 0, **options)
        response = planner.plan(request)
        check_against_brute_force(request, response)
        short += bool(left_over(response))
    assert short


@pytest.mark.parametrize("options", EXACT)
def test_exact_plans_equal_brute_force(planner, shape, options):
    for seed in range(1000, 1018):
        request = random_fleet(seed, nodes=6 + seed % 3, capped=seed % 5 > 0, **options)
        response = planner.plan(request)
        check_against_brute_force(request, response)
        assert response.status == PlanStatus.PLAN_STATUS_OPTIMAL, seed
        assert len(left_over(response)) == fewest_left_over(request), seed
        assert all(
            each.shortage_proven for each in response.unserved if each.node in left_over(response)
        )


def test_rules_have_the_optimum_of_their_links_written_out(planner, shape):
    for seed in range(2000, 2010):
        request = random_fleet(seed, nodes=14, capped=seed % 2, **EDD_IP)
        ruled, listed = planner.plan(request), planner.plan(written_out(request))
        assert ruled.status == listed.status == PlanStatus.PLAN_STATUS_OPTIMAL, seed
        assert len(ruled.unserved) == len(listed.unserved), seed
        if left_over(ruled) == left_over(listed):
            assert ruled.plan.total_cost == pytest.approx(listed.plan.total_cost), seed


@pytest.mark.parametrize("options", FAST)
def test_a_shuffled_fleet_gets_the_identical_response(planner, shape, options):
    for seed in range(6):
        request = random_fleet(seed, nodes=(6, 15, 40)[seed % 3], capped=seed % 2, **options)
        response = without_times(planner.plan(request))
        check_response(request, response)
        assert without_times(planner.plan(shuffled(request, seed))) == response, seed


def test_evaluation_agrees_with_each_plan(planner):
    for seed in range(60):
        request = random_fleet(seed, nodes=12, algorithm="ALGORITHM_EDD_A")
        response = planner.plan(request)
        verdict = planner.evaluate_plan(EvaluatePlanRequest(request=request, plan=response.plan))
        assert verdict.valid, seed
        assert (verdict.plan, verdict.max_fan_out) == (response.plan, response.max_fan_out), seed
        assert verdict.unserved == response.unserved, seed
