"""The steps that close a wide gap: each finds what the usual steps miss, and claims no more."""

import math
import random

import pytest
from pybind11_abseil import status

from edd_agent import PlanRequest
from edd_agent.planning.progress import Control
from edd_agent.solvers.fleet.disaggregation import disaggregated
from edd_agent.solvers.fleet.states import untimed_states
from edd_agent.solvers.mip import relaxation
from edd_agent.solvers.pipeline.capped.easier import first_capped_plan
from edd_agent.solvers.pipeline.capped.order import CappedSteps
from edd_agent.solvers.pipeline.effort import CappedEffort, Effort, UncappedEffort
from edd_agent.solvers.pipeline.uncapped import UncappedStart, UncappedSteps
from harness import brute_force
from harness.requests import fleet_requests, graphs, kinds, mixed_requests
from harness.requests.instances import random_fleet
from tests.solvers.problems import (
    check_tree,
    cost_if_valid,
    fleet_of,
    from_edd_a,
    optimum,
    random_problem,
    run,
)

ANY_GAP = (-1.0, 0.0)


def mixed_uploads(seed):
    rng, request = random.Random(seed), fleet_requests.cluster_request(150, seed, regions=2)
    fleet_requests.timed(request, 2.8, 4)
    for node in request.topology.nodes:
        node.no_relay, node.cloud_bandwidth_mbps = False, 500
        node.upload_mbps = rng.choice([100, 250, 500, 1000, 2500])
    return request


def gateways(seed):
    request = mixed_requests.SHAPES["gateways"](random.Random(seed), 150)
    return fleet_requests.limited(request, None, cap=2)


def listed(seed, nodes, links):
    request = fleet_requests.irregular_request(nodes, seed, links=links)
    del request.holders[1:]
    return request


CASES = {
    "mixed uploads": lambda: mixed_uploads(1),
    "gateways with no limit": lambda: gateways(3),
    "listed links under caps": lambda: fleet_requests.limited(listed(2, 100, 60), 5, 3),
    "listed links": lambda: fleet_requests.limited(listed(6, 500, 500), 2),
}


@pytest.mark.parametrize("name", CASES)
def test_a_plan_that_the_usual_steps_leave_far_too_dear_ends_up_proven(planner, name):
    assert planner.plan(CASES[name]()).gap == 0


@pytest.mark.parametrize(
    ("seed", "best_known"),
    [(70056, 0.002), (70004, 0.115), (50055, 0.0334)],
    ids=["few links", "more links", "an entry less"],
)
@pytest.mark.slow
def test_a_plan_that_hangs_on_a_few_listed_links_comes_near_the_best_known(
    planner, seed, best_known
):
    assert planner.plan(kinds.draw("mixed-listed", seed)).plan.total_cost <= 1.1 * best_known


def test_a_linear_solver_that_fails_costs_only_the_proof(planner, monkeypatch):
    class Failing:
        def solve(self, *_):
            raise status.BuildStatusNotOk(status.StatusCode.INTERNAL, "numerical trouble")

    request = gateways(3)
    least = planner.plan(request).plan.total_cost
    monkeypatch.setattr(relaxation.solver, "new", lambda *_: Failing())
    response = planner.plan(request)
    assert response.lower_bound < least <= response.plan.total_cost * (1 + 1e-9)


def test_a_coarse_fleet_whose_first_plan_leaves_nodes_over_still_gives_its_plan(planner):
    request = fleet_requests.limited(fleet_requests.irregular_request(345, 1, links=100), 4, 3)
    del request.holders[:]
    request.capacity.cloud_max_fan_out = 3
    for node in request.topology.nodes[::4]:
        node.max_fan_out = 1
    assert planner.plan(request).gap < 0.05


def test_a_cloud_that_is_capped_at_what_the_plan_without_a_cap_takes_still_gives_a_plan(planner):
    request = PlanRequest(destination_selector={}, limit={"max_hops": 3})
    request.topology.CopyFrom(graphs.metro_request(400, 1, priced=False).topology)
    request.pricing.default_cloud_cost, request.pricing.default_link_cost = 1, 0
    entries = planner.plan(request).plan.total_cost
    request.capacity.cloud_max_fan_out = round(entries)
    assert planner.plan(request).plan.total_cost <= entries


@pytest.mark.parametrize("limited", [True, False])
def test_branch_and_bound_alone_proves_only_the_optimum(limited):
    searches = {"most_rounds": 0, "most_skeleton_groups": 0, "most_core_groups": 0}
    effort = Effort(capped=CappedEffort(last_work=0, **searches), wide_gaps=ANY_GAP)
    tried = proven = 0
    for seed in range(100, 200):
        request = random_fleet(seed, capped=True)
        request.ClearField("data")
        if not limited:
            request.ClearField("limit")
        fleet = fleet_of(request)
        best = first_capped_plan(fleet, UncappedStart(fleet))
        if best.optimal or max(least := brute_force.optimum(request), best.cost) == math.inf:
            continue
        run(CappedSteps(best, 0, Control(), effort=effort).improve())
        check_tree(fleet, best.plan)
        assert best.lower_bound <= least * (1 + 1e-9) <= best.cost * (1 + 2e-9), seed
        tried, proven = tried + 1, proven + best.optimal
    assert proven >= 0.9 * tried > 10


def test_counts_without_layers_of_time_become_a_tree_of_the_same_price():
    fleet = fleet_of(gateways(1))
    plan, states = first_capped_plan(fleet, UncappedStart(fleet)).plan, untimed_states(fleet)
    tails, heads = fleet.group[plan.parent[1:]], fleet.group[1:]
    moves = (states.tail[:, None] == tails) & (states.head[:, None] == heads)
    tree = disaggregated(fleet, states, moves.sum(axis=1).astype(float))
    check_tree(fleet, tree)
    assert tree.price.sum() == pytest.approx(plan.price.sum())


def test_samples_of_the_destinations_give_valid_plans_and_true_bounds():
    always = {"least_arcs_to_sample": 0, "most_dear_share": 1, "least_sample_share": 0}
    effort = UncappedEffort(first_sample=1, sample_growth=1, most_samples=4, retries=0, **always)
    raised = 0
    for seed in range(60):
        best = from_edd_a(random_problem(seed))
        if not best.optimal:
            before = best.lower_bound
            run(UncappedSteps(best, 0, 0, effort=Effort(effort, wide_gaps=ANY_GAP)).improve())
            assert cost_if_valid(best.problem, best.plan) == pytest.approx(best.cost), seed
            assert best.lower_bound <= optimum(seed) * (1 + 2e-12), seed
            raised += best.lower_bound > before
    assert raised > 10
