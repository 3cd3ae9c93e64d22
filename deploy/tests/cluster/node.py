"""A Kubernetes node: containerd, a kubelet and kube-proxy, which cannot change the machine."""

import json
import os

from deploy.tests.cluster.network import DNS_SERVER, HOSTS, PODS, SERVICES, ClusterHost, pod_subnet
from deploy.tests.testbed.namespaces import MTU, wait_for

USUAL_SOCKET = "/run/containerd/containerd.sock"
CPUS = 2
# The kubelet insists on these values, and would set them for the whole machine.
MACHINE_SYSCTLS = {
    "vm/overcommit_memory": 1,
    "vm/panic_on_oom": 0,
    "kernel/panic": 10,
    "kernel/panic_on_oops": 1,
    "kernel/keys/root_maxkeys": 1_000_000,
    "kernel/keys/root_maxbytes": 25_000_000,
}
# /var is in memory, where unpacking an image and deleting the node take a fraction of the time.
ISOLATE = """
hostname "$1"
mount -t tmpfs tmpfs /var
ln -s /run /var/run
mkdir /var/lib
mount --mkdir --bind "$2/log" /var/log
mount -t sysfs -o ro sysfs /sys
mount --bind /proc/sys/net /proc/sys/net
mount --rbind /proc/sys /proc/sys
mount -o remount,bind,ro /proc/sys
echo 1 >/proc/sys/net/ipv4/ip_forward
echo 1 >/proc/sys/net/bridge/bridge-nf-call-iptables
"""


class Node(ClusterHost):
    more_namespaces = ("--uts", "--ipc", "--cgroup")

    def __init__(self, folder, bridge, number, cgroup, socket=USUAL_SOCKET):
        self.launcher = cgroup.launcher
        super().__init__(folder, bridge, number)
        self.name, self.socket = folder.name, socket
        self.blobs = self.root / "var/lib/containerd/io.containerd.content.v1.content/blobs/sha256"
        self.sources.append(("ip", pod_subnet(number)))
        for private in ("log", "cni", "sysctls"):
            (folder / private).mkdir()
        self.run("sh", "-ec", ISOLATE, "sh", self.name, folder)
        for setting, value in MACHINE_SYSCTLS.items():
            stand_in = folder / "sysctls" / setting.replace("/", ".")
            stand_in.write_text(f"{value}\n")
            self.run("mount", "--bind", stand_in, f"/proc/sys/{setting}")
        cgroup.mount_in(self)
        self.run("mount", "--make-rshared", "/")

    def resolver_settings(self):
        """The kubelet adds a node's search domains to those of each pod."""
        return f"nameserver {DNS_SERVER}\n"

    def boot(
        self, control_plane, pause_image, labels, discard_unpacked_layers=False, with_docker=False
    ):
        if with_docker:
            self._start_dockers_containerd()
        self._configure_pod_network()
        self._start_containerd(control_plane.authority, pause_image, discard_unpacked_layers)
        self._start_kubelet(control_plane, labels)
        self.start(
            "kube-proxy",
            "kube-proxy",
            f"--kubeconfig={control_plane.new_kubeconfig('system:kube-proxy')}",
            f"--cluster-cidr={PODS}",
            "--conntrack-max-per-core=0",
            "--oom-score-adj=0",
        )

    def ctr(self, *arguments, **options):
        """Run `ctr` on the kubelet's images and containers."""
        return self.run(
            "ctr", "--address", self.socket, "--namespace", "k8s.io", *arguments, **options
        )

    def images(self):
        """Return each image's digest, by its name."""
        rows = (line.split() for line in self.ctr("images", "list").splitlines()[1:])
        return {row[0]: row[2] for row in rows}

    def _configure_pod_network(self):
        addresses = {
            "type": "host-local",
            "subnet": pod_subnet(self.number),
            "routes": [{"dst": each} for each in (HOSTS, PODS, SERVICES)],
        }
        bridge = {"isGateway": True, "hairpinMode": True, "mtu": MTU, "ipam": addresses}
        plugins = [
            {"type": "bridge", **bridge},
            {"type": "portmap", "capabilities": {"portMappings": True}},
            # As on each host, so that a busy CPU does not make TCP send bytes twice.
            {"type": "tuning", "sysctl": {"net.ipv4.tcp_early_retrans": "0"}},
        ]
        network = {"cniVersion": "0.4.0", "name": "pods", "plugins": plugins}
        (self.folder / "cni/pods.conflist").write_text(json.dumps(network))

    def _start_containerd(self, authority, pause_image, discard_unpacked_layers):
        settings = self.folder / "containerd.toml"
        settings.write_text(
            f"""
            version = 2
            grpc.address = "{self.socket}"
            # As on GKE, where the socket is not open to group 0.
            grpc.gid = 412
            [plugins."io.containerd.internal.v1.opt"]
            path = "/var/lib/opt"
            [plugins."io.containerd.grpc.v1.cri"]
            sandbox_image = "{pause_image}"
            restrict_oom_score_adj = true
            disable_apparmor = true
            containerd.discard_unpacked_layers = {json.dumps(discard_unpacked_layers)}
            cni.bin_dir = "/usr/lib/cni"
            cni.conf_dir = "{self.folder}/cni"
            """
        )
        trusting = ("env", f"SSL_CERT_FILE={authority.certificate}")
        self._containerd = (*trusting, "containerd", "--config", settings)
        self._run_containerd()

    def _start_dockers_containerd(self):
        """It has the usual socket, and the kubelet does not use it."""
        settings = self.folder / "docker.toml"
        settings.write_text(
            """
            version = 2
            root = "/var/lib/docker/containerd"
            state = "/run/docker/containerd"
            disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]
            """
        )
        self.start("docker", "containerd", "--config", settings)
        wait_for((self.root / USUAL_SOCKET[1:]).exists, "Docker's containerd")

    def restart_containerd(self):
        """Containers go on running, as they do when a node's containerd is upgraded."""
        self.kill("containerd")
        (self.root / self.socket[1:]).unlink()
        self._run_containerd()

    def _run_containerd(self):
        self.start("containerd", *self._containerd)
        wait_for((self.root / self.socket[1:]).exists, "containerd")

    def _start_kubelet(self, control_plane, labels):
        settings = {
            "apiVersion": "kubelet.config.k8s.io/v1beta1",
            "kind": "KubeletConfiguration",
            "authentication": {"x509": {"clientCAFile": str(control_plane.authority.certificate)}},
            "authorization": {"mode": "AlwaysAllow"},
            "containerRuntimeEndpoint": f"unix://{self.socket}",
            "cgroupDriver": "cgroupfs",
            "clusterDNS": [DNS_SERVER],
            "clusterDomain": "cluster.local",
            "failSwapOn": False,
            "oomScoreAdj": 0,
            "volumePluginDir": "/var/lib/volume-plugins",
            "systemReserved": {"cpu": str(max(0, os.cpu_count() - CPUS))},
            "evictionHard": {"nodefs.available": "100Mi"},
            "imageGCHighThresholdPercent": 100,
            # A changed Secret then reaches its pods in seconds, rather than in a minute.
            "syncFrequency": "10s",
        }
        (self.folder / "kubelet.json").write_text(json.dumps(settings))
        kubeconfig = control_plane.new_kubeconfig(f"system:node:{self.name}", "system:nodes")
        self.start(
            "kubelet",
            "kubelet",
            f"--config={self.folder}/kubelet.json",
            f"--kubeconfig={kubeconfig}",
            f"--node-ip={self.ipv4}",
            "--node-labels=" + ",".join(f"{key}={value}" for key, value in labels.items()),
        )
