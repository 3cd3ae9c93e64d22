"""What the chart looks up in a cluster, and what it needs when no Helm talks to the cluster."""

import copy
import json

import pytest
import yaml

from deploy.tests.cluster.gitops import apply_as_argo_cd
from deploy.tests.cluster.rollouts.made_up import Command
from deploy.tests.tools import CHART, NAMESPACE, Manifests, render, template_command
from deploy.tests.value_sets import CONTROLLER
from harness.kubernetes_nodes import made_up_node

NODE_NAMESPACE = "edge-nodes"
VALUES = CONTROLLER | {"node": {"namespace": NODE_NAMESPACE}}


@pytest.fixture(scope="module")
def cluster(_control_plane):
    for name in (NAMESPACE, NODE_NAMESPACE):
        _control_plane.cluster.kubectl("create", "namespace", name)
    return _control_plane.cluster


def try_rendering(cluster, values=VALUES):
    command = (*template_command(), "--dry-run=server")
    return cluster.workstation.attempt(*command, input=yaml.safe_dump(values))


def node_pod(manifests):
    return manifests.one("DaemonSet")["spec"]["template"]["spec"]


def test_node_pods_tolerate_the_clusters_own_taints_but_not_an_offline_node(cluster):
    offline = [f"node.kubernetes.io/{each}" for each in ("unreachable", "not-ready")]
    taints = [{"key": key, "effect": "NoSchedule"} for key in ("shop.example/till", *offline)]
    cluster.apply(made_up_node("tainted", taints=taints))
    try:
        tolerations = node_pod(Manifests(try_rendering(cluster).stdout))["tolerations"]
    finally:
        cluster.kubectl("delete", "node", "tainted")
    keys = {each.get("key") for each in tolerations if each["effect"] == "NoSchedule"}
    assert "shop.example/till" in keys
    assert not keys & {None, *offline}


def test_a_pull_secret_is_copied_to_the_node_pods_unless_they_have_one_of_that_name(cluster):
    cluster.create_pull_secret(NAMESPACE, "ours")
    for namespace in (NAMESPACE, NODE_NAMESPACE):
        cluster.create_pull_secret(namespace, "both")
    names = [{"name": each} for each in ("ours", "both", "later")]
    manifests = Manifests(try_rendering(cluster, VALUES | {"imagePullSecrets": names}).stdout)
    (made,) = (each for each in manifests.all("Secret") if "data" in each)
    source = cluster.get("secret", "ours", "--namespace", NAMESPACE)
    assert (made["type"], made["data"]) == (source["type"], source["data"])
    assert made["metadata"]["namespace"] == NODE_NAMESPACE
    assert node_pod(manifests)["imagePullSecrets"] == [
        {"name": made["metadata"]["name"]},
        *names[1:],
    ]


def test_the_chart_is_refused_while_a_definition_lacks_a_field(cluster):
    ours = yaml.safe_load((CHART / "crds/nodedeliveries.yaml").read_text())
    older = copy.deepcopy(ours)
    status = older["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["status"]
    del status["properties"]["rollouts"]["additionalProperties"]["properties"]["tally"]
    cluster.apply(older)
    try:
        assert "kubectl apply --filename" in try_rendering(cluster).stderr
    finally:
        cluster.apply(ours)
    assert try_rendering(cluster).returncode == 0


def test_a_controller_that_argo_cd_installed_leads_with_the_charts_rights(cluster, tmp_path):
    host, name = cluster.control_plane, "edd-agent-controller"
    apply_as_argo_cd(cluster, render(CONTROLLER | {"node": {"enabled": False}}))
    settings = json.loads(host.kubeconfig.read_text())
    token = cluster.kubectl("create", "token", name, "--namespace", NAMESPACE).strip()
    settings["users"][0]["user"] = {"token": token}
    (tmp_path / "config").write_text(json.dumps(settings))
    flags = (f"--namespace={NAMESPACE}", f"--owner={name}", "--metrics-listen=off")
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(host.environment, "KUBECONFIG", str(tmp_path / "config"))
        controller = Command(host, "own-account", "controller", *flags, "--server=127.0.0.1:1")
    try:
        controller.wait_for_log("leading")
    finally:
        assert controller.stop() == 0
    (owner,) = cluster.get("lease", name, "-n", NAMESPACE)["metadata"]["ownerReferences"]
    assert owner["uid"] == cluster.get("clusterrole", name)["metadata"]["uid"]
