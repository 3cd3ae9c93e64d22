import threading

import pytest

from edd_agent import InvalidRequestError, NoPlanError, PlanStatus, SweepLimitsRequest
from edd_agent.planning import pursuit
from edd_agent.v1.plan_pb2 import STOP_REASON_DEADLINE, STOP_REASON_INTERRUPTED
from harness.brute_force import check_response
from harness.requests.instances import design_example, paper_example, random_request


def hops(*counts):
    return [{} if count is None else {"max_hops": count} for count in counts]


def sweep(planner, request, limits=(), **ending):
    return planner.sweep_limits(SweepLimitsRequest(request=request, limits=limits), **ending).points


def amounts(points):
    return [next((value for _, value in point.limit.ListFields()), None) for point in points]


def test_points_run_from_tight_to_loose_without_repeats(planner):
    request = paper_example(0, refine_timeout={"seconds": 60})
    points = sweep(planner, request, hops(None, 2, 0, 1, 2))
    assert amounts(points) == [0, 1, 2, None]
    assert [point.result.plan.total_cost for point in points] == [140, 45, 26, 26]


@pytest.mark.parametrize("algorithm", ["ALGORITHM_EDD_A", "ALGORITHM_AUTO"])
def test_cost_never_rises_and_each_plan_meets_its_limit(planner, algorithm):
    for seed in range(9):
        request = random_request(seed, nodes=14, algorithm=algorithm)
        points = sweep(planner, request)
        for point in points:
            request.limit.CopyFrom(point.limit)
            assert point.HasField("result") != bool(point.unserved)
            if point.HasField("result"):
                check_response(request, point.result)
        costs = [point.result.plan.total_cost for point in points if point.HasField("result")]
        assert costs, seed
        assert costs == sorted(costs, reverse=True), seed


@pytest.mark.parametrize("allow_partial", [False, True])
def test_a_limit_that_is_too_tight_has_no_result(planner, allow_partial):
    tight, loose = sweep(planner, design_example(allow_partial=allow_partial), hops(0, 1))
    assert (tight.HasField("result"), loose.HasField("result")) == (False, True)
    assert [(each.node, each.least_limit.max_hops) for each in tight.unserved] == [("c", 1)]


def test_a_destination_that_no_limit_serves_needs_allow_partial(planner):
    request = design_example()
    request.unavailable.append("b")
    with pytest.raises(NoPlanError, match="'c' has no route"):
        sweep(planner, request)
    request.options.allow_partial = True
    for point in sweep(planner, request, hops(0, 1)):
        assert (len(point.unserved), point.result.unserved[0].node) == (0, "c")


def test_the_default_range_starts_at_the_tightest_limit_that_works(planner):
    assert amounts(sweep(planner, paper_example(5))) == [0, 1, 2, 3, 4, 5, 6, None]
    request = paper_example(0)
    request.limit.Clear()
    request.limit.max_latency_ms = 33
    request.latency.default_cloud_latency_ms = 21.5
    request.latency.default_link_latency_ms = 4
    assert amounts(sweep(planner, request)) == [21.5, 25, 30, 33, 35, 38, 40, 50, 60, None]


def test_the_refine_timeout_is_shared(planner, monkeypatch):
    shares, run_stages = [], pursuit.run_stages

    def spy(problem, settings, *others):
        shares.append(settings.refine_seconds)
        return run_stages(problem, type(settings)(), *others)

    monkeypatch.setattr(pursuit, "run_stages", spy)
    sweep(planner, paper_example(0, refine_timeout={"seconds": 300}), hops(0, 1, 2))
    assert shares == pytest.approx([100, 150, 300], rel=0.2)


def test_a_sweep_that_must_end_repeats_its_plan_without_the_bound(planner):
    stop = threading.Event()
    stop.set()
    endings = {STOP_REASON_DEADLINE: {"timeout": 0}, STOP_REASON_INTERRUPTED: {"stop": stop}}
    for reason, ending in endings.items():
        first, second = sweep(planner, paper_example(0), hops(0, 2), **ending)
        check_response(paper_example(2), second.result)
        assert second.result.plan == first.result.plan
        assert second.result.status == PlanStatus.PLAN_STATUS_FEASIBLE
        assert (second.result.lower_bound, second.result.stages[-1].stop_reason) == (0, reason)


@pytest.mark.parametrize(
    ("limits", "fault"),
    [
        ([{}, {"max_hops": 1}, {"max_latency_ms": 5}], "limits[2]: must be in the unit of 1 hop"),
        (hops(1, -1), "limits[1].max_hops: must not be negative, got -1"),
        (hops(*range(65)), "limits: has 65 limits, past the limit of 64"),
        ([{"max_latency_ms": 5}], "request.topology.links[0].latency_ms: is not set"),
    ],
)
def test_bad_limits(planner, limits, fault):
    with pytest.raises(InvalidRequestError) as refusal:
        sweep(planner, design_example(), limits)
    assert str(refusal.value).startswith(fault)
