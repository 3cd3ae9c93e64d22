"""The chart with its controller, installed and upgraded as people really do it."""

import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from deploy.tests.cluster.gitops import apply_as_argo_cd
from deploy.tests.cluster.network import FAST_MBPS
from deploy.tests.cluster.rollouts.installation import (
    NAMESPACE,
    NODE_NAMESPACE,
    PULL_SECRET,
    RELEASE,
    Installation,
)
from deploy.tests.cluster.rollouts.rollouts import MB, layer, new_image, rollout
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import CHART, ROOT, Manifests, run

UNREACHABLE = "node.kubernetes.io/unreachable"
PROXY_PORT = 3128
# The last commit of the release 0.1.0, whose chart and images every later one must upgrade.
RELEASED = "05eaae8"


@pytest.fixture
def installation(cluster, agent_image, node_image):
    made = Installation(cluster, agent_image)
    made.create_namespaces()
    cluster.start_counting()
    yield made
    cluster.start_counting()
    for host in cluster.hosts.values():
        host.limit_upload(FAST_MBPS)
    cluster.helm("uninstall", RELEASE, "--namespace", NAMESPACE, "--ignore-not-found")
    cluster.kubectl("delete", "--filename", CHART / "crds", "--ignore-not-found")
    cluster.kubectl("delete", "namespace", NAMESPACE, NODE_NAMESPACE)


def node_pods(cluster):
    """Return the generation of the template that each node's running pod was made from."""
    return {
        pod["spec"]["nodeName"]: pod["metadata"]["labels"]["pod-template-generation"]
        for pod in cluster.get("pods", "--namespace", NODE_NAMESPACE)["items"]
        if pod["status"]["phase"] == "Running" and "deletionTimestamp" not in pod["metadata"]
    }


def take_offline(cluster, *names):
    def is_noticed(name):
        taints = cluster.get("node", name)["spec"].get("taints", ())
        return any(each["key"] == UNREACHABLE for each in taints)

    for name in names:
        cluster.nodes[name].cut_off()
    wait_for(lambda: all(map(is_noticed, names)), "the nodes to count as offline", interval=2)


def bring_back(cluster, generation):
    for node in cluster.nodes.values():
        node.reconnect()
    everywhere = dict.fromkeys(cluster.nodes, generation)
    wait_for(lambda: node_pods(cluster) == everywhere, "a new pod on every node", 300, interval=2)


def test_a_third_offline_with_private_images_behind_a_proxy(cluster, installation):
    installation.image = cluster.push_image("agent", registry=cluster.registry)
    cluster.push_image("node", registry=cluster.registry)
    host, script = cluster.workstation, Path(__file__).with_name("proxy.py")
    host.start("proxy", sys.executable, script, PROXY_PORT, cluster.registry.name)
    proxy = [
        {"name": name, "value": f"http://{host.ipv4}:{PROXY_PORT}"}
        for name in ("HTTPS_PROXY", "https_proxy")
    ]
    flags = (
        f"--set=imagePullSecrets[0].name={PULL_SECRET},image.pullPolicy=Always",
        *(f"--set=controller.extraEnv[{n}].{k}={v}" for n in (0, 1) for k, v in proxy[n].items()),
    )
    with ExitStack() as cleanup:
        cleanup.callback(host.kill, Path(sys.executable).name)
        till, last = (cleanup.enter_context(cluster.extra_node()).name for _ in range(2))
        cluster.kubectl("taint", "node", till, "shop.example/till:NoSchedule")
        take_offline(cluster, "node-4", last)
        installation.install(*flags)
        assert node_pods(cluster).keys() == cluster.nodes.keys() - {"node-4", last}
        bring_back(cluster, "1")

        take_offline(cluster, "node-2", "node-3")
        installation.install(*flags, "--set=node.stallSeconds=11")
        online = cluster.nodes.keys() - {"node-2", "node-3"}
        assert node_pods(cluster).items() >= dict.fromkeys(online, "2").items()
        installation.apply("till", [image := new_image(cluster.registry, layer(2))])
        installation.wait("till", lambda status: status["nodes"]["ready"] == 4, "serve the others")
        bring_back(cluster, "2")
        installation.wait_until_ready("till")
        installation.assert_held([image])
    assert set((host.folder / "proxy.log").read_text().split()) == {cluster.registry.name}


def test_manifests_as_argo_cd_and_flux_apply_them(cluster, installation, tmp_path):
    def sync(*flags):
        rendering = ("template", RELEASE, CHART, "--include-crds", *installation.flags(), *flags)
        applied = apply_as_argo_cd(cluster, Manifests(cluster.helm(*rendering)))
        cluster.kubectl("rollout", "status", "--namespace", NODE_NAMESPACE, "daemonset")
        return applied

    def signing_key():
        return cluster.get("secret", f"{RELEASE}-authority", "--namespace", NAMESPACE)["data"]

    applied = sync()
    try:
        # Helm waits with the library that Flux judges health by.
        (tmp_path / "templates").mkdir()
        (tmp_path / "Chart.yaml").write_text("{apiVersion: v2, name: till, version: 1.0.0}")
        image = new_image(cluster.registry, layer(2))
        resource = rollout("till", [image], pullSecrets=[PULL_SECRET])
        (tmp_path / "templates/rollout.yaml").write_text(yaml.safe_dump(resource))
        cluster.helm("install", "till", tmp_path, "--wait", "--timeout=4m")
        installation.assert_held([image])

        key = signing_key()
        sync("--set=node.stallSeconds=11")
        installation.apply("camera", [new_image(cluster.registry, layer(2))])
        installation.wait_until_ready("camera")
        assert signing_key() == key
    finally:
        cluster.helm("uninstall", "till", "--ignore-not-found")
        cluster.kubectl("delete", "--filename=-", input=yaml.safe_dump_all(applied))
    wait_for(lambda: not cluster.get("leases", "-n", NAMESPACE)["items"], "the Lease to go")


def test_an_upgrade_from_the_release_in_the_middle_of_a_rollout(cluster, installation, tmp_path):
    run(
        "bash",
        "-eo",
        "pipefail",
        "-c",
        f'git archive {RELEASED} | tar -xC "$0"',
        tmp_path,
        cwd=ROOT,
    )
    chart = tmp_path / CHART.relative_to(ROOT)
    for target in ("agent", "node"):
        cluster.push_image(target, tag="0.1.0", source=tmp_path)
    cluster.kubectl("delete", "--filename", CHART / "crds", "--ignore-not-found")
    # The released pod is not user 0, and needs the group that these nodes' sockets have.
    installation.install("--set=node.podSecurityContext.runAsGroup=412", chart=chart)
    done = new_image(cluster.registry, layer(5))
    installation.apply("camera", [done])
    finished = installation.wait_until_ready("camera")

    image = new_image(cluster.registry, *(layer(5) for _ in range(8)))
    cluster.start_counting()
    cluster.origin.limit_upload(2)
    installation.apply("till", [image])
    wait_for(lambda: sum(cluster.bytes_sent().values()) > 25 * MB, "layers", 240, interval=1)
    before = installation.wait("till", lambda status: float(status["deliveredCost"]), "pay")

    upgrade = ("upgrade", RELEASE, CHART, "-n", NAMESPACE, "--reset-then-reuse-values", "--wait")
    assert "kubectl apply --filename" in cluster.workstation.attempt("helm", *upgrade).stderr
    cluster.kubectl("apply", "--filename", CHART / "crds")
    upgrading = cluster.workstation.start("upgrade", "helm", *upgrade)
    bills = [float(before["deliveredCost"])]
    while upgrading.poll() is None:
        assert all(done.name in installation.pinned(node) for node in cluster.nodes)
        bills.append(float(cluster.get("imagerollout", "till")["status"]["deliveredCost"]))
    assert upgrading.returncode == 0
    assert not any(image.name in node.images() for node in cluster.nodes.values())
    cluster.origin.limit_upload(FAST_MBPS)

    status = installation.wait_until_ready("till")
    installation.assert_held([image, done])
    bills.append(float(status["deliveredCost"]))
    print(f"\nBill {bills[0]} before, {bills[-1]} after, {installation.measured_bill()} measured")
    assert bills == sorted(bills)
    assert bills[-1] == pytest.approx(installation.measured_bill(), rel=0.05)
    assert installation.wait_until_ready("camera")["deliveredCost"] == finished["deliveredCost"]
    for node in cluster.nodes:
        assert {image.name, done.name} <= installation.pinned(node)
    installation.delete_all()
    wait_for(lambda: done.name not in installation.pinned("node-2"), "the old pins to end")
