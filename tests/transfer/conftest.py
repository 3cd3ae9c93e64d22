import pytest

from tests.transfer.fakes import FakeRegistry
from tests.transfer.fleet import Fleet

pytest.register_assert_rewrite("tests.transfer.storage.store_suite")


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("edd_agent.transfer.network.web._FIRST_PAUSE", 0.01)


@pytest.fixture
def registry():
    with FakeRegistry() as running:
        yield running


@pytest.fixture
def fleet(tmp_path):
    with Fleet(tmp_path) as nodes:
        yield nodes
