import pytest

import edd_agent
from deploy.tests import plain_manifests
from deploy.tests.pods import RunningPod, agent_container, assert_restricted
from deploy.tests.tools import kustomize


def test_the_manifests_match_the_chart():
    assert plain_manifests.FILE.read_text() == plain_manifests.generate(), "deploy/check manifests"


@pytest.mark.parametrize(
    ("folder", "oldest_kubernetes", "kinds"),
    [
        ("deploy/kubernetes", "1.25", ["Deployment", "Service", "Service"]),
        ("deploy/kubernetes/sidecar", "1.29", ["Deployment"]),
    ],
)
def test_kustomize_gives_valid_restricted_objects(folder, oldest_kubernetes, kinds):
    manifests = kustomize(folder)
    done = manifests.check_schemas(oldest_kubernetes)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sorted(each["kind"] for each in manifests) == kinds
    assert not any("namespace" in each["metadata"] for each in manifests)
    assert_restricted(manifests.agent_pod)
    assert agent_container(manifests.agent_pod)["image"] == f"edd-agent:{edd_agent.__version__}"


def test_the_sidecar_starts_and_passes_its_probes():
    with RunningPod(kustomize("deploy/kubernetes/sidecar").agent_pod) as sidecar:
        assert sidecar.probe() == {"startupProbe": True, "livenessProbe": True}
        assert sidecar.logs(event="listening")[0]["address"].startswith("127.0.0.1:")
