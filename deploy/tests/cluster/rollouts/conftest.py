import pytest

from deploy.tests.cluster.network import FAST_MBPS
from deploy.tests.cluster.rollouts.installation import NAMESPACE, NODE_NAMESPACE, Installation
from harness.kubernetes_nodes import made_up_node


def install_with_a_third_offline(cluster, installation):
    """The offline nodes are made up, and are deleted afterwards."""
    names = [f"offline-{number}" for number in range(len(cluster.nodes) // 2)]
    silent = {"status": {"conditions": [{"type": "Ready", "status": "Unknown"}]}}
    cluster.apply(*(made_up_node(name) | silent for name in names))
    try:
        installation.install()
    finally:
        cluster.kubectl("delete", "node", *names)


@pytest.fixture(scope="package")
def _installed(cluster, agent_image, node_image):
    installation = Installation(cluster, agent_image)
    installation.create_namespaces()
    try:
        install_with_a_third_offline(cluster, installation)
        yield installation
        installation.uninstall()
    finally:
        cluster.kubectl("delete", "namespace", NAMESPACE, NODE_NAMESPACE)


@pytest.fixture
def installed(cluster, _installed):
    cluster.start_counting()
    yield _installed
    cluster.start_counting()
    for host in cluster.hosts.values():
        host.limit_upload(FAST_MBPS)
    _installed.delete_all()
