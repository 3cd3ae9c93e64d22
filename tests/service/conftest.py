import grpc
import pytest

from edd_agent.v1.service_pb2_grpc import PlannerServiceStub


@pytest.fixture
def client(agent):
    with agent.client() as client:
        yield client


@pytest.fixture
def channel(agent):
    """With gRPC's default limits, as any caller has them."""
    with grpc.insecure_channel(agent.address) as channel:
        yield channel


@pytest.fixture
def stub(channel):
    return PlannerServiceStub(channel)
