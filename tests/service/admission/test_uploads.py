"""A server with room to read two of its largest requests at once."""

import asyncio
import contextlib
import math
import sys

import grpc
import pytest
from google.rpc.error_details_pb2 import RetryInfo

from edd_agent import PlanRequest
from edd_agent.service.admission.uploads import Uploads
from harness.agent_process import AgentProcess, eventually
from harness.calls import PLAN, details, padded, stalled_upload
from harness.requests.instances import design_example
from harness.slow_link import SlowLink

MIB = 2**20
PLACES = 1 + 64
LARGE = padded(8_000_000).SerializeToString()
WRONG = PlanRequest(destinations=["nowhere"]).SerializeToString()


@pytest.fixture(scope="module")
def agent():
    sizes = "--max-request-size", "8MiB", "--queue-memory", "32MiB", "--queue-size", PLACES - 1
    with AgentProcess("--workers", 1, "--concurrency", 1, *sizes) as agent:
        yield agent


@pytest.fixture(autouse=True)
def _no_upload_is_left_behind(agent):
    yield
    eventually(lambda: agent.metric("edd_calls_uploading") == 0)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_sixty_large_requests_at_once_stay_within_the_queues_memory(agent, channel):
    send = channel.unary_unary(PLAN)
    before = agent.peak_memory()
    for _ in range(3):  # gRPC's windows would grow with use.
        send(LARGE)
    calls = [send.future(LARGE) for _ in range(60)]
    assert {"OK"} <= {call.code().name for call in calls} <= {"OK", "RESOURCE_EXHAUSTED"}
    for _ in range(30):  # Nor does a request that fails stay behind.
        assert send.future(LARGE + WRONG).code() == grpc.StatusCode.INVALID_ARGUMENT
    assert agent.peak_memory() - before < 128 * MIB


def test_slow_uploads_let_a_quick_call_by_and_the_oldest_still_finishes(agent, stub):
    with contextlib.ExitStack() as stack:
        links = [stack.enter_context(SlowLink(agent.address, 7 * MIB)) for _ in range(6)]
        oldest = links[0].channel.unary_unary(PLAN).future(LARGE)
        assert links[0].stalled.wait(30)
        others = [link.channel.unary_unary(PLAN).future(LARGE) for link in links[1:]]
        eventually(lambda: any(call.done() for call in others))

        assert stub.Plan(design_example(), timeout=30).plan.total_cost == 28
        cut = next(call for call in others if call.done())
        assert cut.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert "still arriving" in cut.details()
        assert details(cut, RetryInfo)
        links[0].mend()
        assert oldest.code() == grpc.StatusCode.OK


def test_stalled_uploads_cannot_keep_the_queue_full(agent, channel, stub):
    with contextlib.ExitStack() as stack:
        for _ in range(PLACES):
            stack.enter_context(stalled_upload(channel))
        eventually(lambda: agent.metric("edd_calls_uploading") > PLACES / 2)
        eventually(lambda: stub.Plan.future(design_example()).code() == grpc.StatusCode.OK)


@pytest.mark.parametrize("code", ["DEADLINE_EXCEEDED", "CANCELLED"])
@pytest.mark.parametrize("link_works", [True, False])
def test_an_upload_that_ends_early_is_counted_by_its_cause(agent, code, link_works):
    name = f"{code} {link_works}"
    terms = {"metadata": [("x-request-id", name)], "timeout": 60 if code == "CANCELLED" else 0.5}
    before = agent.metric("edd_calls_total", code=code)
    with SlowLink(agent.address, MIB) as link, contextlib.ExitStack() as stack:
        grpc.channel_ready_future(link.channel).result(30)
        if link_works:
            call = stack.enter_context(stalled_upload(link.channel, **terms))
        else:
            call = link.channel.unary_unary(PLAN).future(LARGE, **terms)
        if code == "CANCELLED":
            eventually(lambda: agent.metric("edd_calls_uploading") == 1)
            call.cancel()
            link.mend()
        assert agent.wait_for_log(request_id=name)["code"] == code
    assert agent.metric("edd_calls_total", code=code) == before + 1


class Crowd:
    """Uploads that never end, in room for three of the largest, with a counter that tests set."""

    def __init__(self, received):
        self.received, self.started = received, []
        self.uploads = Uploads(300, 100, lambda: self.received)

    async def upload(self, number):
        async with self.uploads.place(None):
            self.started.append(number)
            await asyncio.Event().wait()


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


def test_slow_uploads_are_read_together_until_they_outgrow_the_memory():
    async def scenario():
        crowd = Crowd(received=0)
        calls = [asyncio.create_task(crowd.upload(number)) for number in range(6)]
        await asyncio.sleep(0)
        assert crowd.started == [0, 1, 2]
        await until(lambda: len(crowd.started) == 6)
        assert not any(call.done() for call in calls)
        crowd.received = 301
        await until(lambda: len(crowd.uploads) == 3)
        cut = [number for number in crowd.started if calls[number].done()]
        assert cut == crowd.started[3:]
        assert all("lost its place" in str(calls[number].exception()) for number in cut)

    asyncio.run(scenario())


def test_without_a_count_of_the_traffic_every_upload_counts_as_the_largest():
    async def scenario():
        crowd = Crowd(received=math.nan)
        calls = [asyncio.create_task(crowd.upload(number)) for number in range(4)]
        await until(lambda: len(crowd.started) == 4)
        assert "lost its place" in str(calls[2].exception())

    asyncio.run(scenario())
