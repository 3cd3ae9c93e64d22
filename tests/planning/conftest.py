import pytest

from edd_agent import Planner


@pytest.fixture(scope="session")
def planner():
    with Planner() as shared:
        yield shared
