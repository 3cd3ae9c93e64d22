import pytest

from tests.agent_process import AgentProcess


@pytest.fixture(scope="session")
def plain_agent():
    """An agent with its default settings."""
    with AgentProcess() as process:
        yield process
