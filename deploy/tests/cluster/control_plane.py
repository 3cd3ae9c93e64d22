"""etcd, the API server, the controller manager, the scheduler and DNS, on one host."""

import base64
import json

from deploy.tests.cluster.network import API_SERVICE, CONTROL_PLANE, SERVICES, ClusterHost
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import run

# As in k3s, an answer about a Service is cached for 5 s. No other name is looked up.
COREFILE = """
.:53 {{
    errors
    kubernetes cluster.local in-addr.arpa {{
        kubeconfig {kubeconfig} test
    }}
    cache 30
}}
"""
# A namespace is `restricted` unless its label says otherwise. As on GKE, a pod may have a
# system priority class only where a quota allows it.
ADMISSION = """
apiVersion: apiserver.config.k8s.io/v1
kind: AdmissionConfiguration
plugins:
  - name: PodSecurity
    configuration:
      apiVersion: pod-security.admission.config.k8s.io/v1
      kind: PodSecurityConfiguration
      defaults: {enforce: restricted}
  - name: ResourceQuota
    configuration:
      apiVersion: apiserver.config.k8s.io/v1
      kind: ResourceQuotaConfiguration
      limitedResources:
        - resource: pods
          matchScopes:
            - scopeName: PriorityClass
              operator: In
              values: [system-node-critical, system-cluster-critical]
"""


class ApiHost:
    """etcd and the API server, for a host that has the methods of a `Sandbox`."""

    port, etcd_ports, more_flags = 6443, (2379, 2380), ()

    def prepare(self, authority):
        self.authority = authority
        self.url = f"https://{self.ipv4}:{self.port}"
        self.kubeconfig = self.new_kubeconfig("admin", "system:masters")
        (self.folder / "admission.yaml").write_text(ADMISSION)
        self._token_key = self.folder / "service-accounts.key"
        run("openssl", "ecparam", "-genkey", "-name", "P-256", "-noout", "-out", self._token_key)

    def new_kubeconfig(self, user, group=None):
        """Return a kubeconfig file for a user of this name."""
        certificate, key = self.authority.issue(user, group)
        cluster = {
            "server": self.url,
            "certificate-authority-data": _encoded(self.authority.certificate),
        }
        login = {"client-certificate-data": _encoded(certificate), "client-key-data": _encoded(key)}
        settings = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "test", "user": login}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "current-context": "test",
        }
        path = key.with_suffix(".kubeconfig")
        path.touch(0o600)
        path.write_text(json.dumps(settings))
        return path

    def start_etcd(self):
        clients, peers = (f"http://127.0.0.1:{port}" for port in self.etcd_ports)
        self.start(
            *("etcd", "etcd", "--data-dir", self.folder / "etcd", "--logger=zap"),
            *(f"--listen-client-urls={clients}", f"--advertise-client-urls={clients}"),
            *(f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}"),
            *(f"--initial-cluster=default={peers}", "--unsafe-no-fsync"),
        )
        wait_for(lambda: self.listens_on(self.etcd_ports[0]), "etcd")

    def start_api_server(self):
        ca = self.authority.certificate
        names = (self.ipv4, API_SERVICE, "kubernetes.default.svc")
        certificate, key = self.authority.issue("kube-apiserver", hosts=names)
        self.start(
            "kube-apiserver",
            "kube-apiserver",
            f"--etcd-servers=http://127.0.0.1:{self.etcd_ports[0]}",
            f"--secure-port={self.port}",
            f"--advertise-address={self.ipv4}",
            f"--service-cluster-ip-range={SERVICES}",
            f"--tls-cert-file={certificate}",
            f"--tls-private-key-file={key}",
            f"--client-ca-file={ca}",
            "--authorization-mode=Node,RBAC",
            "--enable-admission-plugins=NodeRestriction",
            f"--admission-control-config-file={self.folder}/admission.yaml",
            "--allow-privileged",
            "--service-account-issuer=https://kubernetes.default.svc",
            f"--service-account-key-file={self._token_key}",
            f"--service-account-signing-key-file={self._token_key}",
            f"--kubelet-client-certificate={certificate}",
            f"--kubelet-client-key={key}",
            "--kubelet-preferred-address-types=InternalIP",
            *self.more_flags,
        )
        wait_for(lambda: self.listens_on(self.port), "the API server to listen")
        ready = ("kubectl", "--kubeconfig", self.kubeconfig, "get", "--raw", "/readyz")
        wait_for(lambda: self.attempt(*ready).returncode == 0, "the API server", interval=0.5)

    def stop_api_server(self):
        self.kill("kube-apiserver")

    def restart_api_server(self):
        self.stop_api_server()
        self.start_api_server()


class ControlPlane(ApiHost, ClusterHost):
    def __init__(self, folder, bridge, authority):
        super().__init__(folder, bridge, CONTROL_PLANE)
        self.prepare(authority)

    def boot(self):
        """Start what a cluster with no kubelets needs."""
        self.start_etcd()
        self.start_api_server()
        self._start_controller(
            "kube-controller-manager",
            "--use-service-account-credentials",
            f"--root-ca-file={self.authority.certificate}",
            f"--service-account-private-key-file={self._token_key}",
            f"--flex-volume-plugin-dir={self.folder}/volume-plugins",
        )

    def boot_for_pods(self):
        self._start_controller("kube-scheduler")
        (self.folder / "Corefile").write_text(COREFILE.format(kubeconfig=self.kubeconfig))
        self.start("coredns", "coredns", "-conf", self.folder / "Corefile")
        wait_for(lambda: self.listens_on(53), "DNS")

    def _start_controller(self, program, *flags):
        alone = ("--leader-elect=false", "--secure-port=0")
        self.start(program, program, f"--kubeconfig={self.kubeconfig}", *alone, *flags)


def _encoded(path):
    return base64.b64encode(path.read_bytes()).decode()
