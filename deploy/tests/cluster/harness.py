"""A live Kubernetes cluster in namespaces with no way out. It ends with the process that made it.

control plane   etcd, API server, controller manager, scheduler, DNS, a public registry
origin          a registry that asks for a login
workstation     where kubectl and helm run; it reaches pods and Services too
node-1 ...      the odd ones are in zone-a, and the even ones in zone-b
"""

import json
import pickle
import shutil
import tempfile
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import yaml

from deploy.tests.cluster.authority import Authority
from deploy.tests.cluster.cgroups import new_cgroup
from deploy.tests.cluster.control_plane import ControlPlane
from deploy.tests.cluster.network import MOST_NODES, ORIGIN, WORKSTATION, ClusterHost
from deploy.tests.cluster.node import USUAL_SOCKET, Node
from deploy.tests.cluster.small_images import push_small_image
from deploy.tests.image_builder import Builder
from deploy.tests.testbed.namespaces import (
    UNSHARE,
    bytes_sent,
    new_bridge,
    wait_for,
    why_hosts_cannot_run,
)
from deploy.tests.testbed.registry import PASSWORD, USER, Registry
from deploy.tests.tools import CHART, ROOT, attempt

ZONE, REGION = "topology.kubernetes.io/zone", "topology.kubernetes.io/region"
VERSION = yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"]
REPOSITORIES = {"agent": "edd-agent", "node": "edd-agent-node"}
PROBE = """
cat /proc/sys/net/bridge/bridge-nf-call-iptables
iptables --table nat --append OUTPUT --match statistic --mode random --probability 0.5
mkdir "$0/upper" "$0/work"
mount -t overlay -o "lowerdir=/etc,upperdir=$0/upper,workdir=$0/work" overlay /etc
"""


def why_clusters_cannot_run():
    """Return what this machine lacks, or None."""
    if why := why_hosts_cannot_run():
        return why
    with tempfile.TemporaryDirectory(prefix="edd-probe-") as folder:
        if (probe := attempt(*UNSHARE, "sh", "-ec", PROBE, folder)).returncode:
            return f"it needs br_netfilter, iptables and overlayfs: {probe.stderr.strip()}"
        try:
            new_cgroup(Path(folder).name).close()
        except OSError as error:
            return f"it needs to make cgroups: {error}"
    return None


@contextmanager
def new_cluster(nodes=4):
    """With no nodes, it is only etcd, the API server, the controller manager and registries."""
    with ExitStack() as cleanup:
        folder = Path(tempfile.mkdtemp(prefix="edd-cluster-"))
        cleanup.callback(shutil.rmtree, folder)
        yield Cluster(folder, nodes, cleanup)


def running_cluster(folder):
    """Return the cluster that another process has left up."""
    return pickle.loads((Path(folder) / "cluster.pickle").read_bytes())


class Cluster:
    def __init__(self, folder, nodes, cleanup):
        def keep(sandbox):
            return cleanup.enter_context(closing(sandbox))

        self.folder, self.nodes = folder, {}
        self.authority = Authority(folder / "certificates")
        self._bridge = keep(new_bridge(folder / "bridge"))
        self.control_plane = keep(ControlPlane(folder / "control", self._bridge, self.authority))
        self.origin = keep(ClusterHost(folder / "origin", self._bridge, ORIGIN))
        self.workstation = keep(ClusterHost(folder / "workstation", self._bridge, WORKSTATION))
        self.registry = self._start_registry(self.origin)
        self.public_registry = self._start_registry(self.control_plane, public=True)
        self.workstation.environment |= {
            "KUBECONFIG": str(self.control_plane.kubeconfig),
            "REGISTRY": self.public_registry.name,
        }
        self.control_plane.boot()
        if nodes:
            self.control_plane.boot_for_pods()
            self.pause_image = push_small_image(self.public_registry, "pause:1").name
            for number in range(1, nodes + 1):
                self._start_node(cleanup, number, "zone-a" if number % 2 else "zone-b")
            self._wait_for_nodes()
        (folder / "cluster.pickle").write_bytes(pickle.dumps(self))

    def _start_registry(self, host, public=False):
        tls = self.authority.issue("registry", hosts=[host.ipv4])
        return Registry(host, 5000, host.folder / "storage", *tls, public=public)

    def _start_node(self, cleanup, number, zone, labels=None, socket=USUAL_SOCKET, **settings):
        name = f"node-{number}"
        cgroup = cleanup.enter_context(closing(new_cgroup(f"{self.folder.name}-{name}")))
        cleanup.callback(shutil.rmtree, self.folder / name, ignore_errors=True)
        node = Node(self.folder / name, self._bridge, number, cgroup, socket)
        self.nodes[name] = cleanup.enter_context(closing(node))
        cleanup.callback(self.nodes.pop, name)
        labels = {ZONE: zone, REGION: "region-1", **(labels or {})}
        node.boot(self.control_plane, self.pause_image, labels, **settings)
        return node

    def _wait_for_nodes(self):
        def all_take_pods():
            nodes = self.get("nodes")["items"]
            ready = {each["metadata"]["name"] for each in nodes if not each["spec"].get("taints")}
            return ready >= set(self.nodes)

        wait_for(all_take_pods, "the nodes to be ready", interval=1)

    @contextmanager
    def extra_node(self, zone="zone-a", **settings):
        """Join one more node meanwhile. Settings: `socket`, and those of `Node.boot`."""
        numbers = range(1, MOST_NODES + 1)
        number = next(each for each in numbers if not (self.folder / f"node-{each}").exists())
        with ExitStack() as cleanup:
            cleanup.callback(self.kubectl, "delete", "node", f"node-{number}", "--ignore-not-found")
            node = self._start_node(cleanup, number, zone, **settings)
            node.start_counting(self.hosts.values())
            self._wait_for_nodes()
            yield node

    def push_image(self, target, tag=VERSION, source=ROOT, registry=None):
        """Build a target of the Dockerfile in `source`, push it, and return its repository."""
        registry = registry or self.public_registry
        repository = f"{registry.name}/{REPOSITORIES[target]}"
        name = f"{repository}:{tag}"
        with Builder() as builder:
            builder.push(builder.build(target, source), registry, name)
        for node in self.nodes.values():  # A kubelet would keep the tag's earlier image.
            node.ctr("images", "remove", name)
        return repository

    def kubectl(self, *arguments, **options):
        return self.workstation.run("kubectl", *arguments, **options)

    def helm(self, *arguments, **options):
        return self.workstation.run("helm", *arguments, **options)

    def get(self, *arguments):
        return json.loads(self.kubectl("get", "--output=json", *arguments))

    def apply(self, *objects, namespace="default"):
        manifests = yaml.safe_dump_all(objects)
        self.kubectl("apply", "--namespace", namespace, "--filename=-", input=manifests)

    def create_namespace(self, name, profile="restricted"):
        """Make a namespace that enforces this pod security profile."""
        metadata = {"name": name, "labels": {"pod-security.kubernetes.io/enforce": profile}}
        self.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})
        self.kubectl("wait", "--namespace", name, "--for=create", "serviceaccount/default")

    def create_pull_secret(self, namespace, name, password=PASSWORD):
        """Store the login of `registry`."""
        self.kubectl(
            *("create", "secret", "docker-registry", name, "--namespace", namespace),
            f"--docker-server={self.registry.name}",
            f"--docker-username={USER}",
            f"--docker-password={password}",
        )

    @property
    def hosts(self):
        """The hosts whose traffic is counted: the nodes with their pods, and "origin"."""
        return {"origin": self.origin, **self.nodes}

    def start_counting(self):
        """Count from zero, and undo each host's `crawl` and `cut_off`."""
        for host in self.hosts.values():
            host.start_counting(self.hosts.values())

    def bytes_sent(self):
        """Return the count for each (sender, receiver) among `hosts`."""
        return bytes_sent(self.hosts)

    def describe(self):
        """Return what helps to explain a failure."""
        listings = (("pods", "--output=wide"), ("events", "--field-selector=type=Warning"))
        return "\n".join(
            self.workstation.attempt("kubectl", "get", "--all-namespaces", *each).stdout[-6000:]
            for each in listings
        )
