"""The chart, installed with its controller as docs/cluster.md has it."""

from contextlib import suppress

import psutil

from deploy.tests.cluster.rollouts.rollouts import Rollouts
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import CHART

RELEASE = "edd-agent"
NAMESPACE, NODE_NAMESPACE = "rollouts", "rollouts-nodes"
PULL_SECRET = "private-registry"
PINNED = "io.cri-containerd.pinned=pinned"
# The example prices, per GB.
FROM_ORIGIN, BETWEEN_ZONES = 0.09, 0.01


class Installation(Rollouts):
    def __init__(self, cluster, image):
        super().__init__(cluster)
        self.image = image

    def create_namespaces(self):
        self.cluster.create_namespace(NAMESPACE, "restricted")
        self.cluster.create_namespace(NODE_NAMESPACE, "privileged")
        self.cluster.create_pull_secret(NAMESPACE, PULL_SECRET)

    def install(self, *flags, chart=CHART):
        waiting = ("--wait", "--timeout=280s")
        self.cluster.helm("upgrade", "--install", RELEASE, chart, *waiting, *self.flags(), *flags)

    def flags(self):
        return (
            *("--namespace", NAMESPACE, "--set", f"image.repository={self.image}"),
            *("--set", f"controller.enabled=true,node.namespace={NODE_NAMESPACE}"),
            *("--set-file", f"controller.registryCa={self.cluster.authority.certificate}"),
            # Only one node then has to unpack the agent's image, which takes a while.
            *("--set", r"replicaCount=1,nodeSelector.kubernetes\.io/hostname=node-1"),
            *("--set", "minReadySeconds=0,agent.drainDelaySeconds=0,node.stallSeconds=10"),
        )

    def uninstall(self):
        self.cluster.helm("uninstall", RELEASE, "--namespace", NAMESPACE, "--wait")

    def apply(self, name, images, nodes=None, **spec):
        super().apply(name, images, nodes, **{"pullSecrets": [PULL_SECRET]} | spec)

    def node_pod(self, node):
        """Wait for the node's running pod."""

        def running():
            on_node = f"--field-selector=spec.nodeName={node},status.phase=Running"
            pods = self.cluster.get("pods", "--namespace", NODE_NAMESPACE, on_node)["items"]
            return next((pod for pod in pods if "deletionTimestamp" not in pod["metadata"]), None)

        return wait_for(running, f"a pod on {node}", interval=0.5)

    def process_of(self, command, node="node-1"):
        def matching():
            with suppress(psutil.Error):  # One may end while they are listed.
                processes = self.cluster.nodes[node].init.children(recursive=True)
                return [each for each in processes if each.cmdline()[2:3] == [command]]

        (process,) = wait_for(matching, f"edd-agent {command} on {node}")
        return process

    def pinned(self, node):
        lines = self.cluster.nodes[node].ctr("images", "list").splitlines()
        return {line.split()[0] for line in lines if PINNED in line}

    def assert_held(self, images, nodes=None):
        """Ask containerd itself, and read every blob's file."""
        for name in nodes or self.cluster.nodes:
            node = self.cluster.nodes[name]
            held = node.images()
            for image in images:
                assert held.get(image.name) == held.get(image.by_digest) == image.digest, name
                for digest, size in image.blobs.items():
                    assert (node.blobs / digest.removeprefix("sha256:")).stat().st_size == size

    def measured_bill(self):
        def price(sender, receiver):
            if "origin" in (sender, receiver):
                return FROM_ORIGIN * (sender == "origin")
            return BETWEEN_ZONES * (self.cluster.nodes[sender].number % 2 != int(receiver[-1]) % 2)

        return sum(count * price(*link) for link, count in self.cluster.bytes_sent().items()) / 1e9
