"""The chart's controller and node pods, as rendered. `deploy/check cluster` runs them."""

import argparse
import os

import pytest
import yaml

from deploy.tests.pods import selects
from deploy.tests.tools import CHART, Manifests, attempt, render, run, template_command
from deploy.tests.value_sets import CONTROLLER, CONTROLLER_SETS, MUTUAL_TLS, TUNED_CONTROLLER
from edd_agent.cli.daemons import controller, node
from edd_agent.formats.price_sheet import load_price_sheet
from edd_agent.transfer.storage.discovery import SOCKETS


def pod_of(manifests, kind, name):
    return manifests.one(kind, name)["spec"]["template"]


def rendering_for(kubernetes, *flags):
    command = (*template_command(), "--kube-version", kubernetes, *flags)
    return attempt(*command, input=yaml.safe_dump(CONTROLLER))


@pytest.mark.parametrize("values", CONTROLLER_SETS.values(), ids=CONTROLLER_SETS)
def test_the_objects_are_clean_and_fit_their_schemas(values):
    run("helm", "lint", "--strict", CHART, "--values", "-", input=yaml.safe_dump(values))
    done = render(values).check_schemas("1.37")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("command", "kind", "name"),
    [(controller, "Deployment", "edd-agent-controller"), (node, "DaemonSet", "edd-agent-node")],
)
def test_each_command_takes_the_flags_that_the_chart_gives_it(command, kind, name):
    (container,) = pod_of(render(TUNED_CONTROLLER), kind, name)["spec"]["containers"]
    command.add_arguments(parser := argparse.ArgumentParser())
    assert parser.parse_known_args(container["args"])[1] == container["args"][:1]


def test_a_price_sheet_in_the_values_reads_as_it_was_written(tmp_path):
    settings = render(TUNED_CONTROLLER).one("ConfigMap", "edd-agent-controller")
    (tmp_path / "prices.yaml").write_text(settings["data"]["prices.yaml"])
    pricing = load_price_sheet(tmp_path / "prices.yaml").request.pricing
    assert (pricing.default_cloud_cost, pricing.currency) == (0.00002, "EUR")


def test_the_controller_passes_the_network_policy_and_is_scraped_as_its_own_job():
    manifests = render(TUNED_CONTROLLER | {"networkPolicy": {"enabled": True, "clients": []}})
    pod = pod_of(manifests, "Deployment", "edd-agent-controller")
    callers = manifests.one("NetworkPolicy", "edd-agent")["spec"]["ingress"][0]["from"]
    assert any(selects(each["podSelector"]["matchLabels"], pod) for each in callers)
    jobs = [
        endpoint["relabelings"][0]["replacement"]
        for monitor in manifests.all("ServiceMonitor")
        for endpoint in monitor["spec"]["endpoints"]
        for service in manifests.all("Service")
        if selects(monitor["spec"]["selector"]["matchLabels"], service)
        and selects(service["spec"]["selector"], pod)
        and endpoint["port"] in [port["name"] for port in service["spec"]["ports"]]
    ]
    assert jobs == ["edd-agent-controller"]


def host_paths(manifests):
    """Map each path in the node pod to the host's path that is mounted there."""
    pod = pod_of(manifests, "DaemonSet", "edd-agent-node")["spec"]
    volumes = {each["name"]: each["hostPath"] for each in pod["volumes"] if "hostPath" in each}
    mounts = [each for each in pod["containers"][0]["volumeMounts"] if each["name"] in volumes]
    assert all(each["readOnly"] for each in mounts)
    return {each["mountPath"]: volumes[each["name"]]["path"] for each in mounts}


@pytest.mark.parametrize(
    ("kubernetes", "root"),
    [
        ("v1.30.2-eks-1234567", "/var/lib/containerd"),
        ("v1.34.3+k3s1", "/var/lib/rancher/k3s/agent/containerd"),
        ("v1.34.3+rke2r1", "/var/lib/rancher/rke2/agent/containerd"),
        ("v1.34.3+k0s", "/var/lib/k0s/containerd"),
    ],
)
def test_a_pod_sees_every_usual_socket_and_the_disk_of_its_blobs(kubernetes, root):
    folders = [*map(os.path.dirname, SOCKETS), f"{root}/io.containerd.content.v1.content"]
    manifests = Manifests(rendering_for(kubernetes).stdout)
    assert host_paths(manifests) == {each: each for each in folders}


def test_a_socket_that_is_named_is_the_only_one():
    paths = host_paths(render(CONTROLLER | {"node": {"containerdSocket": "/run/own.sock"}}))
    assert [each for each in paths.values() if "content" not in each] == ["/run/own.sock"]


def test_node_pods_are_refused_where_one_could_pose_as_another():
    assert "need Kubernetes 1.30" in rendering_for("v1.29.4").stderr
    assert rendering_for("v1.29.4", "--set=node.enabled=false").returncode == 0


@pytest.mark.parametrize("tolerations", [[], [{"operator": "Exists"}]])
def test_tolerations_that_are_given_are_the_only_ones(tolerations):
    manifests = render(CONTROLLER | {"node": {"tolerations": tolerations}})
    assert pod_of(manifests, "DaemonSet", "edd-agent-node")["spec"]["tolerations"] == tolerations


def test_without_node_pods_nothing_is_mounted_from_the_host():
    assert not render(CONTROLLER | {"node": {"enabled": False}}).all("DaemonSet")


def test_a_controller_with_no_certificate_that_the_agent_trusts_is_refused():
    done = attempt(*template_command(), input=yaml.safe_dump(CONTROLLER | MUTUAL_TLS))
    assert "controller.clientSecretName" in done.stderr
