"""A server with one turn, one place in its queue and low limits."""

import contextlib
import random

import grpc
import pytest
from google.rpc.error_details_pb2 import RetryInfo

from edd_agent import PlanRequest, SweepLimitsRequest
from edd_agent.model.errors import RequestTooLargeError
from edd_agent.service.client import ServiceError
from harness.agent_process import AgentProcess, eventually
from harness.calls import (
    details,
    hard_request,
    health,
    long_sweep,
    padded,
    stalled_upload,
    stop_reason,
    wait_until_idle,
    wait_until_refining,
)
from harness.requests.graphs import paper_request
from harness.requests.instances import design_example


@pytest.fixture(scope="module")
def agent():
    limits = {
        "EDD_AGENT_MAX_NODES": "10000",
        "EDD_AGENT_MAX_LINKS": "20000",
        "EDD_AGENT_MAX_REQUEST_SIZE": "1MiB",
        "EDD_AGENT_MAX_REFINE": "2m",
        "EDD_AGENT_MAX_RESPONSE_SIZE": "20MiB",
    }
    with AgentProcess("--workers", 1, "--concurrency", 1, "--queue-size", 1, env=limits) as agent:
        yield agent


@contextlib.contextmanager
def saturated(agent, stub):
    sweep = stub.SweepLimits.future(long_sweep())
    eventually(lambda: agent.metric("edd_calls_running") == 1)
    yield
    assert sweep.cancel(), "the sweep ended too soon to show anything"
    wait_until_idle(agent)


def enqueue(agent, stub):
    call = stub.Plan.future(design_example())
    eventually(lambda: agent.metric("edd_queue_length") == 1)
    return call


def test_a_full_queue_refuses_while_health_and_probes_answer(agent, channel, stub, client):
    with saturated(agent, stub):
        waiting = enqueue(agent, stub)
        refused = stub.Plan.future(design_example())
        assert refused.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert details(refused, RetryInfo)
        with pytest.raises(ServiceError, match="queue is full") as caught:
            client.plan(design_example())
        assert caught.value.retryable
        assert health(channel) == "SERVING"
        assert agent.get("/healthz")[0] == agent.get("/readyz")[0] == 200
    assert waiting.result().plan.total_cost == 28


@pytest.mark.slow
def test_every_call_of_a_burst_gets_a_plan_or_a_refusal(stub):
    calls = [stub.Plan.future(design_example()) for _ in range(2500)]
    assert {call.code().name for call in calls} == {"OK", "RESOURCE_EXHAUSTED"}


def test_a_queued_call_is_refused_before_its_deadline_or_can_leave(agent, stub):
    with saturated(agent, stub):
        hurried = stub.Plan.future(design_example(), timeout=1)
        assert hurried.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        enqueue(agent, stub).cancel()
        eventually(lambda: agent.metric("edd_queue_length") == 0)


def test_a_refinement_does_not_take_the_only_turn(agent, stub):
    refining = stub.Plan.future(hard_request())
    wait_until_refining(agent)
    assert stub.Plan(design_example(), timeout=30).plan.total_cost == 28
    assert refining.cancel()
    wait_until_idle(agent)


def test_a_slow_upload_does_not_take_the_only_turn(channel, stub):
    with stalled_upload(channel):
        assert stub.Plan(design_example(), timeout=30).plan.total_cost == 28


def test_slow_uploads_in_every_place_make_room_for_another_call(agent, channel, stub):
    with stalled_upload(channel) as one, stalled_upload(channel) as other:
        eventually(lambda: agent.metric("edd_calls_uploading") == 2)
        eventually(lambda: stub.Plan.future(design_example()).code() == grpc.StatusCode.OK)
        eventually(lambda: one.done() != other.done())
    eventually(lambda: agent.metric("edd_calls_uploading") == 0)


def test_an_old_connection_is_replaced_without_cutting_its_call():
    with AgentProcess("--max-connection-age", "500ms") as aging, aging.client() as client:
        assert stop_reason(client.plan(hard_request(2), request_id="old")) == "TIMEOUT"
        client.plan(design_example(), request_id="new")
        old, new = (aging.wait_for_log(request_id=name)["peer"] for name in ("old", "new"))
    assert old != new


def incompressible():
    return PlanRequest(data={"name": random.Random(1).randbytes(2**22).hex()})


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: paper_request(10_001, 1, 0.1, 2, seed=1), "10,000"),
        (lambda: paper_request(1_000, 21, 0.1, 2, seed=1), "20,000"),
        (lambda: hard_request(121), "120"),
        (lambda: padded(2**20), "1,048,576"),
        (lambda: padded(2**23), "--max-request-size"),
        (incompressible, "--max-request-size.*larger than max"),
    ],
)
def test_a_request_past_a_limit_is_refused_by_name(client, make, limit):
    with pytest.raises(RequestTooLargeError, match=limit):
        client.plan(make(), timeout=30)
    assert client.plan(design_example()).plan.total_cost == 28


def test_a_sweep_past_the_response_limit_is_refused_with_the_limits_that_fit(client):
    sweep = SweepLimitsRequest(request=long_sweep().request, limits=long_sweep().limits)
    sweep.request.options.standbys = 3
    with pytest.raises(RequestTooLargeError, match=r"limits: at most \d+ fit.* 20,971,520 bytes"):
        client.sweep_limits(sweep, timeout=60)
