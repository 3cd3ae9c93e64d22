"""A plan that is being carried out holds still."""

import itertools
import random

import pytest

from edd_agent import InvalidRequestError, Planner, RequestLimits, RequestTooLargeError
from harness import replans
from harness.brute_force import check_response, left_over, optimum
from harness.requests import fleet_requests as fleets
from harness.requests import graphs
from harness.requests.instances import paper_example, random_fleet, shuffled
from tests.planning.test_planner import check_stages

KINDS = {
    "sparse": lambda: graphs.paper_request(200, 2, 0.6, 2, 5),
    "timed": lambda: graphs.metro_request(200, 5, ms=32),
    "cluster": lambda: fleets.limited(fleets.cluster_request(600, 5), 3),
    "capped": lambda: fleets.limited(fleets.cluster_request(600, 5), 4, 4),
}


def sources(plan):
    return {each.target: each.source for each in plan.transfers}


def replanned(planner, request, previous):
    request.previous_plan.CopyFrom(previous)
    response, before = planner.plan(request), sources(previous)
    changed = {
        node for node, source in sources(response.plan).items() if before.get(node) != source
    }
    assert response.changed_transfers == len(changed)
    return response, changed


def below(plan, top):
    nodes = {top}
    for each in plan.transfers:
        if each.source in nodes:
            nodes.add(each.target)
    return nodes - {top}


@pytest.fixture(params=KINDS)
def rollout(request, planner):
    """A request that tolerates any cost, so that only what must change does, and its plan."""
    made = KINDS[request.param]()
    made.options.allow_partial, made.options.change_tolerance = True, 100
    for rule in made.topology.link_rules[:1]:
        rule.cost = 0.001  # No multiple of a free plan is above 0.
    return made, planner.plan(made).plan


def test_losing_a_leaf_changes_no_other_source(planner, rollout):
    request, plan = rollout
    request.unavailable.append(plan.transfers[-1].target)
    request.options.ClearField("change_tolerance")
    response, changed = replanned(planner, request, plan)
    assert not changed
    assert plan.transfers[-1].target not in sources(response.plan)


def test_losing_a_relay_changes_no_more_than_hung_below_it(planner, rollout):
    request, plan = rollout
    for relay in sorted(set(sources(plan).values()) & sources(plan).keys())[:4]:
        request.unavailable[:] = [relay]
        assert len(replanned(planner, request, plan)[1]) <= len(below(plan, relay))


def test_a_new_destination_adds_one_transfer(planner, rollout):
    request, plan = rollout
    request.topology.nodes.add().CopyFrom(request.topology.nodes[0])
    request.topology.nodes[-1].id = "new"
    request.destinations.append("new")
    assert replanned(planner, request, plan)[1] == {"new"}


def test_finished_waves_become_holders_and_the_rest_stays(planner, rollout):
    request, plan = rollout
    request.holders.extend(each.target for each in plan.transfers if each.wave == 0)
    response, changed = replanned(planner, request, plan)
    assert not changed
    assert len(response.plan.transfers) == sum(each.wave > 0 for each in plan.transfers)


def test_past_the_tolerance_only_part_of_the_cheaper_plan_is_taken(planner):
    request = graphs.sites_request(100, 3)
    fresh = planner.plan(request)
    request.options.algorithm = "ALGORITHM_EDD_A"
    rough = planner.plan(request).plan
    tolerance = (rough.total_cost / fresh.plan.total_cost - 1) / 2
    request.options.ClearField("algorithm")
    request.options.change_tolerance = tolerance
    response, changed = replanned(planner, request, rough)
    assert response.plan.total_cost <= (1 + tolerance) * fresh.plan.total_cost * (1 + 1e-9)
    assert 0 < len(changed) < len(sources(fresh.plan).items() - sources(rough).items()) / 2
    assert response.lower_bound == pytest.approx(fresh.lower_bound)


@pytest.mark.parametrize("kind", ["sparse", "capped"])
def test_cost_stays_within_the_tolerance_through_a_run_of_changes(planner, kind):
    steps = list(replans.steps(planner, KINDS[kind](), events=15, seed=1))
    assert max(step.drift for step in steps) <= 0.05 + 1e-9
    assert 3 * sum(step.changes for step in steps) < sum(step.fresh_changes for step in steps)


def test_an_unchanged_request_gets_its_plan_back(planner):
    for seed in range(60):
        request = random_fleet(seed, nodes=12, capped=seed % 2, change_tolerance=0)
        first = planner.plan(request)
        assert not first.HasField("changed_transfers")
        again, changed = replanned(planner, request, first.plan)
        assert (again.plan, changed) == (first.plan, set()), seed
        assert again.HasField("changed_transfers")


def test_any_previous_plan_gives_a_valid_plan_within_the_tolerance(planner):
    for seed in range(36):
        request, rng = random_fleet(seed, capped=seed % 2), random.Random(seed)
        request.options.change_tolerance = tolerance = rng.choice([0, 0.05, 0.5])
        fresh = planner.plan(request)
        names = ["", "unknown", *(node.id for node in request.topology.nodes)]
        for _ in range(rng.randrange(40)):
            request.previous_plan.transfers.add(source=rng.choice(names), target=rng.choice(names))
        request.previous_plan.SetInParent()
        stream = list(planner.stream_plans(request))
        for response in stream:
            check_response(request, response)
            check_stages(response)
            assert response.lower_bound <= optimum(request, left_over(response)) * (1 + 1e-9), seed
        costs = [response.plan.total_cost for response in stream]
        assert all(later <= earlier for earlier, later in itertools.pairwise(costs)), seed
        if left_over(stream[-1]) == left_over(fresh):
            assert costs[-1] <= (1 + tolerance) * fresh.plan.total_cost * (1 + 1e-9), seed
        assert len(stream[-1].unserved) <= len(fresh.unserved), seed
        assert planner.plan(shuffled(request, seed)).plan == stream[-1].plan, seed


def test_a_stream_never_shows_a_plan_that_flaps(planner):
    request = KINDS["sparse"]()
    request.previous_plan.CopyFrom(planner.plan(request).plan)
    request.options.refine_timeout.FromMilliseconds(300)
    stream = list(planner.stream_plans(request))
    assert [response.plan for response in stream] == [request.previous_plan] * 2
    assert [stage.name for stage in stream[-1].stages][-2:] == ["refine", "replan"]
    assert stream[-1].lower_bound > stream[0].lower_bound


def test_a_previous_plan_past_the_size_limit_is_refused():
    request = paper_example(1)
    for _ in range(8):
        request.previous_plan.transfers.add(target="1")
    with (
        Planner(limits=RequestLimits(max_nodes=7)) as planner,
        pytest.raises(RequestTooLargeError, match=r"previous_plan\.transfers: has 8 transfers"),
    ):
        planner.plan(request)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("change_tolerance", -0.1),
        ("change_tolerance", float("nan")),
        ("standbys", 4),
        ("standbys", -1),
    ],
)
def test_senseless_options_are_refused(planner, field, value):
    with pytest.raises(InvalidRequestError, match=rf"options\.{field}: must"):
        planner.plan(paper_example(1, **{field: value}))
