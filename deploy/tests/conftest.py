"""Each check is marked with its tier, and a run takes the checks of one tier."""

import signal
from pathlib import Path

import pytest

from harness.agent_process import AgentProcess

DEFAULT_TIER = "deployment"
TIERS = {"test_image.py": "image", "test_memory.py": "memory"} | {
    folder: folder for folder in ("rollout", "sites", "cluster")
}


def pytest_addoption(parser):
    add = parser.addoption
    add("--tier", default=DEFAULT_TIER, choices=[DEFAULT_TIER, *TIERS.values()])
    add("--use", metavar="FOLDER", help="cluster: one that --up has started")
    add("--nodes", type=int, help="cluster: 4 by default; rollout: benchmark with up to 90")
    add("--megabytes", type=int, default=20, help="rollout: the size of what is measured")
    add("--node-python", default="/usr/bin/python3", help="rollout: the nodes' interpreter")
    add("--seeds", default="1:3", help="sites: the soak's runs, as FIRST:AFTER_LAST")
    add("--minutes", type=int, default=5, help="sites: how long an idle node is measured")


def pytest_configure():
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that fixtures clean up.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    here, tier = Path(__file__).parent, config.getoption("tier")
    for item in items:
        if item.path.is_relative_to(here):
            item.add_marker(TIERS.get(item.path.relative_to(here).parts[0], DEFAULT_TIER))
    others = [e for e in items if e.path.is_relative_to(here) and not e.get_closest_marker(tier)]
    config.hook.pytest_deselected(items=others)
    items[:] = [item for item in items if item not in others]


@pytest.fixture(scope="session")
def plain_agent():
    """An agent with its default settings."""
    with AgentProcess() as process:
        yield process
