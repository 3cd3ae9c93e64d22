import contextlib
import gzip
import sys

import grpc
import pytest

from edd_agent import PlanRequest, RequestLimits, RequestTooLargeError
from edd_agent.service.admission.decoding import Decoder
from harness.agent_process import AgentProcess
from harness.calls import padded
from harness.floods import METHODS, delimited, flood, lists_in, path_of, sender
from harness.requests.instances import design_example
from harness.slow_link import SlowLink

MIB = 2**20
SMALL = RequestLimits(max_nodes=1000, max_links=1000)
LISTS = {path_of(fields): fields for fields in lists_in(PlanRequest.DESCRIPTOR)}

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")


@pytest.fixture(scope="module")
def agent():
    """With the settings that the chart's memory limit gives."""
    with AgentProcess("--workers", 1, "--concurrency", 2, "--queue-memory", "1GiB") as agent:
        yield agent


def decode(encoded, kind=PlanRequest):
    return Decoder(kind, SMALL, 32 * MIB).decode(encoded)[0]


@pytest.mark.parametrize("kind", METHODS.values())
def test_every_list_and_map_has_a_limit(kind):
    for fields in lists_in(kind.DESCRIPTOR):
        with pytest.raises(RequestTooLargeError, match="has 200,001 ") as refusal:
            decode(flood(fields, 200_001), kind)
        assert refusal.value.violations[0].field == path_of(fields)


def test_many_short_lists_are_limited_in_all():
    node = flood(LISTS["topology.nodes.labels"], 2000)
    assert len(decode(node * 500).topology.nodes) == 500
    with pytest.raises(RequestTooLargeError, match="labels: has 1,002,000 entries in all"):
        decode(node * 501)


@pytest.mark.parametrize("field", [b"\xf8\x07\x01", delimited(10, delimited(1, b"x"))])
def test_fields_that_are_unknown_or_given_again_are_limited_too(field):
    assert decode(design_example().SerializeToString() + field * 1000).topology.nodes
    with pytest.raises(RequestTooLargeError, match="unknown or given more than once"):
        decode(field * 202_000)


@on_linux
@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("path", ["topology.nodes", "topology.nodes.labels"])
@pytest.mark.slow
def test_32_mib_of_empty_entries_are_refused_in_little_memory(agent, channel, path, compress):
    agent.forget_peak_memory()
    before = agent.peak_memory()
    call = sender(channel, "Plan").future(compress(flood(LISTS[path], 16 * MIB)))
    assert f"{path}: has 16,777,216 " in call.details()
    assert agent.peak_memory() - before < 160 * MIB


@on_linux
@pytest.mark.slow
def test_a_small_upload_that_decompresses_without_end_stops_at_the_size_limit(agent, channel):
    agent.forget_peak_memory()
    before = agent.peak_memory()
    call = sender(channel, "Plan").future(bytes(300 * MIB), compression=grpc.Compression.Gzip)
    assert call.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert "--max-request-size" in call.details()
    assert agent.peak_memory() - before < 200 * MIB


def test_ten_callers_on_slow_links_upload_together_and_all_get_their_plans(agent):
    request = padded(2_000_000).SerializeToString()
    with contextlib.ExitStack() as stack:
        links = [stack.enter_context(SlowLink(agent.address, MIB)) for _ in range(10)]
        calls = [sender(link.channel, "Plan").future(request) for link in links]
        assert all(link.stalled.wait(30) for link in links)
        for link in links:
            link.mend()
        assert [call.code().name for call in calls] == ["OK"] * 10
