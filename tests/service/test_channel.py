import pytest

from edd_agent.service.channel import is_local
from harness.requests.instances import design_example


@pytest.mark.parametrize(
    ("address", "local"),
    [
        ("edd-agent.edge.svc:50051", True),
        ("dns:///edd-agent-headless.edge.svc.cluster.local.:50051", True),
        ("localhost:50051", True),
        ("[::1]:50051", True),
        ("agent.svc.example:50051", False),
        ("127.0.0.1.example:50051", False),
        ("192.0.2.1:50051", False),
    ],
)
def test_only_this_machine_and_services_are_local(address, local):
    assert is_local(address) == local


def test_a_local_agent_is_not_called_through_a_proxy(agent, monkeypatch):
    monkeypatch.setenv("https_proxy", "http://127.0.0.1:1")
    for name in ("no_proxy", "no_grpc_proxy"):
        monkeypatch.delenv(name, raising=False)
    with agent.client() as client:
        assert client.plan(design_example(), timeout=60).plan.transfers
