import pytest

from edd_agent import (
    EvaluatePlanRequest,
    InvalidRequestError,
    Planner,
    PlanRequest,
    RequestLimits,
    RequestTooLargeError,
)
from edd_agent.v1.plan_pb2 import ViolationKind
from harness.requests.instances import design_example, random_request, shuffled

SLOW = {"name": "slow", "cost": 1, "latency_ms": 9}
FAST = {"name": "fast", "cost": 4, "latency_ms": 2}


def evaluate(planner, request, *transfers):
    """Each transfer is a source, a target and perhaps link terms."""
    fields = [dict(zip(("source", "target", "link"), each, strict=False)) for each in transfers]
    return planner.evaluate_plan(EvaluatePlanRequest(request=request, plan={"transfers": fields}))


def kinds(response):
    names = [ViolationKind.Name(each.kind) for each in response.violations]
    return [name.removeprefix("VIOLATION_KIND_") for name in names]


def doubled_row(**fields):
    """The holder a, then b, then c, with parallel links at each step."""
    nodes = [{"id": name, "no_cloud_access": True} for name in "abc"]
    links = [
        {"source": one, "target": two} | link for one, two in ("ab", "bc") for link in (FAST, SLOW)
    ]
    topology = {"nodes": nodes, "links": links}
    return PlanRequest(topology=topology, holders=["a"], destinations=["c"], **fields)


def test_our_own_plans_hold_whatever_the_requests_order(planner):
    for seed in range(90):
        request = random_request(seed, algorithm="ALGORITHM_EDD_A")
        planned = planner.plan(request)
        asked = EvaluatePlanRequest(request=shuffled(request, seed), plan=planned.plan)
        verdict = planner.evaluate_plan(asked)
        assert verdict.valid, seed
        assert (verdict.plan, verdict.unserved) == (planned.plan, planned.unserved)
        assert verdict.direct_cost == planned.direct_cost
        for transfer in asked.plan.transfers:
            transfer.ClearField("link")
        assert planner.evaluate_plan(asked).valid, seed


def test_a_plan_is_priced_afresh_and_listed_by_wave(planner):
    request = design_example()
    request.topology.links[1].cost = 7
    verdict = evaluate(planner, request, ("", "b"), ("b", "c", {"cost": 2}), ("", "a"))
    assert verdict.valid
    rows = [(each.target, each.wave, each.cost) for each in verdict.plan.transfers]
    assert rows == [("b", 0, 25), ("a", 0, 20), ("c", 1, 7)]


def test_violations_name_their_transfer_and_only_possible_transfers_are_priced(planner):
    verdict = evaluate(planner, design_example(), ("", "c"), ("", "a"))
    assert (verdict.valid, verdict.plan.total_cost) == (False, 20)
    assert kinds(verdict) == ["NO_CLOUD_ACCESS", "NOT_SERVED"]
    assert [each.HasField("transfer_index") for each in verdict.violations] == [True, False]
    assert verdict.violations[0].message == "'c' has no cloud access"


def test_a_transfer_needs_a_link_in_its_direction(planner):
    request = design_example()
    request.topology.links[0].one_way = True
    request.topology.links.add(source="b", target="b")
    verdict = evaluate(planner, request, ("", "b"), ("b", "a"), ("b", "c"), ("b", "b"), ("x", ""))
    assert kinds(verdict) == [
        *["NO_LINK", "NO_LINK", "DUPLICATE_DELIVERY"],
        *["UNKNOWN_NODE", "UNKNOWN_NODE", "NOT_SERVED"],
    ]


def test_a_partial_plan_may_leave_out_only_what_no_plan_serves(planner):
    request = design_example(allow_partial=True)
    request.unavailable.append("b")
    verdict = evaluate(planner, request, ("", "a"))
    assert (verdict.valid, verdict.unserved[0].node, verdict.direct_cost) == (True, "c", 20)
    assert [each.node for each in evaluate(planner, request).violations] == ["a"]
    request.options.allow_partial = False
    assert kinds(evaluate(planner, request, ("", "a"))) == ["NOT_SERVED"]


@pytest.mark.parametrize(
    ("terms", "name"),
    [
        (None, "slow"),
        (FAST, "fast"),
        ({"name": "fast"}, "fast"),
        ({"cost": 4}, "fast"),
        (SLOW | {"name": "fast"}, "fast"),
        (FAST | {"name": "renamed", "cost": 3}, "fast"),
        ({"name": "gone", "cost": 3}, "slow"),
    ],
)
def test_link_terms_pick_the_likest_parallel_link(planner, terms, name):
    verdict = evaluate(planner, doubled_row(), ("a", "b", terms), ("b", "c"))
    assert verdict.plan.transfers[0].link.name == name


@pytest.mark.parametrize(
    ("limit", "names", "valid"),
    [
        (18, "slow slow", True),
        (11, "slow fast", True),
        (4, "fast fast", True),
        (3, "fast fast", False),
    ],
)
def test_without_terms_the_cheapest_links_that_are_in_time_are_taken(planner, limit, names, valid):
    verdict = evaluate(planner, doubled_row(limit={"max_latency_ms": limit}), "ab", "bc")
    assert " ".join(each.link.name for each in verdict.plan.transfers) == names
    assert verdict.valid == valid


def test_a_named_link_is_kept_even_if_it_is_late(planner):
    request = doubled_row(limit={"max_latency_ms": 4})
    assert kinds(evaluate(planner, request, ("a", "b", SLOW), "bc")) == ["PAST_LIMIT"]


def test_faults_are_located_within_the_call(planner):
    request = design_example()
    request.holders.extend("wxyz")
    with pytest.raises(InvalidRequestError, match=r"^request\.holders\[0\].*1 more$") as refusal:
        evaluate(planner, request)
    assert refusal.value.violations[3].field == "request.holders[3]"


def test_a_plan_longer_than_the_node_limit_is_refused():
    with (
        Planner(limits=RequestLimits(max_nodes=3)) as planner,
        pytest.raises(RequestTooLargeError, match=r"plan\.transfers: has 4 transfers"),
    ):
        evaluate(planner, design_example(), *["ab"] * 4)
