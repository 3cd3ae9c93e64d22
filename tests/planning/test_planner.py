import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from edd_agent import Planner, PlanRequest, PlanStatus
from edd_agent.v1 import plan_pb2
from harness.brute_force import check_response, optimum
from harness.requests.instances import design_example, paper_example, random_request, shuffled

EDD_A = {"algorithm": "ALGORITHM_EDD_A"}
# A proof ends the call, so this timeout only keeps a slow machine from failing a test.
REFINED = {"refine_timeout": {"seconds": 60}}
EDD_IP = {"algorithm": "ALGORITHM_EDD_IP", **REFINED}
FAST = [pytest.param(EDD_A, id="edd-a"), pytest.param({}, id="auto")]
EXACT = [pytest.param(EDD_IP, id="edd-ip"), pytest.param(REFINED, id="refined")]


def without_times(response):
    for stage in response.stages:
        stage.ClearField("time")
    del response.notes[:]  # They point at places in the request's lists.
    return response


def check_stages(response):
    costs = [stage.cost for stage in response.stages]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == response.plan.total_cost
    assert all(stage.lower_bound <= response.lower_bound for stage in response.stages)
    assert all(stage.stop_reason for stage in response.stages)


@pytest.mark.parametrize("options", EXACT)
def test_the_three_node_example_costs_28(planner, options):
    response = planner.plan(design_example(**options))
    moves = [(each.source, each.target, each.wave) for each in response.plan.transfers]
    assert moves == [("", "b", 0), ("b", "a", 1), ("b", "c", 1)]
    plan = response.plan
    assert (plan.total_cost, plan.cloud_cost, plan.edge_cost) == (28, 25, 3)
    assert not response.HasField("direct_cost")


@pytest.mark.parametrize("options", EXACT)
@pytest.mark.parametrize(("hops", "cost"), [(1, 45), (2, 26)])
def test_the_papers_example(planner, options, hops, cost):
    response = planner.plan(paper_example(hops, **options))
    assert (response.plan.total_cost, response.direct_cost) == (cost, 140)
    assert response.status == PlanStatus.PLAN_STATUS_OPTIMAL


@pytest.mark.parametrize("options", FAST)
def test_fast_plans_are_valid_and_bracket_the_optimum(planner, options):
    for seed in range(120):
        request = random_request(seed, **options)
        response, best = planner.plan(request), optimum(request)
        check_response(request, response)
        check_stages(response)
        assert response.lower_bound <= best * (1 + 1e-9), seed
        assert best <= response.plan.total_cost * (1 + 1e-9), seed
        if response.status == PlanStatus.PLAN_STATUS_OPTIMAL:
            assert response.plan.total_cost == pytest.approx(best), seed


@pytest.mark.parametrize("options", EXACT)
def test_exact_plans_equal_brute_force(planner, options):
    for seed in range(1000, 1025):
        request = random_request(seed, nodes=6 + seed % 5, **options)
        response = planner.plan(request)
        check_response(request, response)
        check_stages(response)
        assert response.plan.total_cost == pytest.approx(optimum(request)), seed
        assert response.status == PlanStatus.PLAN_STATUS_OPTIMAL, seed
        assert (response.lower_bound, response.gap) == (response.plan.total_cost, 0)


@pytest.mark.parametrize("options", FAST)
def test_a_shuffled_request_gets_the_identical_response(planner, options):
    for seed in range(36):
        request = random_request(seed, nodes=(5, 12, 25)[seed % 3], **options)
        response = without_times(planner.plan(request))
        check_response(request, response)
        assert without_times(planner.plan(shuffled(request, seed))) == response, seed


def test_every_transfer_leads_to_a_destination(planner):
    for seed in range(100):
        request = random_request(seed, nodes=10)
        request.ClearField("destination_selector")
        transfers = planner.plan(request).plan.transfers
        leaves = {each.target for each in transfers} - {each.source for each in transfers}
        assert leaves <= set(request.destinations), seed


def test_a_stream_goes_from_edd_a_to_what_plan_returns(planner):
    improved = 0
    for seed in range(12):
        request = random_request(seed, nodes=30)
        stream = list(planner.stream_plans(request))
        for response in stream:
            check_response(request, response)
        costs = [response.plan.total_cost for response in stream]
        assert all(later < earlier for earlier, later in itertools.pairwise(costs[:-1]))
        assert stream[0].plan == planner.plan(random_request(seed, nodes=30, **EDD_A)).plan
        assert without_times(stream[-1]) == without_times(planner.plan(request))
        improved += costs[-1] < costs[0]
    assert improved


def test_a_call_with_no_time_or_a_set_stop_still_gets_a_valid_plan(planner):
    request = design_example(**REFINED)
    stop = threading.Event()
    stop.set()
    for ending, reason in (({"timeout": 0}, "DEADLINE"), ({"stop": stop}, "INTERRUPTED")):
        response = planner.plan(request, **ending)
        check_response(request, response)
        last = plan_pb2.StopReason.Name(response.stages[-1].stop_reason)
        assert last == f"STOP_REASON_{reason}"


def test_threads_share_a_planner(planner):
    requests = [random_request(seed, nodes=25) for seed in range(16)]
    with ThreadPoolExecutor(4) as threads:
        together = [response.plan for response in threads.map(planner.plan, requests)]
    assert together == [planner.plan(request).plan for request in requests]


def test_the_request_is_left_as_it_was(planner):
    request = random_request(3)
    before = PlanRequest.FromString(request.SerializeToString())
    planner.plan(request)
    assert request == before


@pytest.mark.parametrize("wrong", [{"workers": -1}, {"worker_cpus": 3}, {"worker_memory_bytes": 0}])
def test_a_planner_refuses_senseless_settings(wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))} must"):
        Planner(**wrong)
