"""A real control plane with made-up nodes, and the controller and the agent as plain processes."""

import json
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil

from deploy.tests.cluster.harness import new_cluster
from deploy.tests.cluster.rollouts.rollouts import Rollouts
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import CHART, free_port

KERNELS = os.environ.get("EDD_AGENT_CACHE_DIR") or Path.home() / ".cache/edd-agent"
EDD_AGENT = ("env", f"EDD_AGENT_CACHE_DIR={KERNELS}", sys.executable, "-m", "edd_agent")
FETCH = "import sys, urllib.request as http; print(http.urlopen(sys.argv[1]).read().decode())"


class Command:
    """A running `edd-agent` command."""

    def __init__(self, host, log, *arguments):
        self._log = host.folder / f"{log}.log"
        self._outer = host.start(log, *EDD_AGENT, *arguments)
        (self.process,) = wait_for(psutil.Process(self._outer.pid).children, f"{log} to start")

    def logged(self, event):
        lines = self._log.read_text().splitlines()
        return [entry for entry in map(json.loads, lines) if entry["event"] == event]

    def wait_for_log(self, event, count=1):
        wait_for(lambda: len(self.logged(event)) >= count, f"{event} in {self._log}", 300, 0.2)

    def resume(self):
        """`nsenter` stops itself along with its child."""
        self.process.resume()
        self._outer.send_signal(signal.SIGCONT)

    def stop(self):
        """Return the exit code."""
        if self._outer.poll() is None:
            self.process.terminate()
        return self._outer.wait(60)


class MadeUpCluster(Rollouts):
    def __init__(self, cluster):
        super().__init__(cluster)
        self.registry = cluster.registry
        self.host, self._started = cluster.workstation, 0
        self._agent_address = f"127.0.0.1:{free_port()}"
        cluster.kubectl("apply", "--filename", CHART / "crds")
        cluster.kubectl("wait", "--for=condition=Established", "crds", "--all")
        cluster.create_pull_secret("default", "login")
        self.start_agent()

    def start_agent(self):
        self.agent = Command(
            self.host, "agent", "serve", f"--listen={self._agent_address}", "--metrics-listen=off"
        )
        self.agent.wait_for_log("ready")

    def start_controller(self, *flags):
        """Each flag is NAME=VALUE, and replaces the usual one of that name."""
        self._started += 1
        usual = (
            f"--registry-ca={self.cluster.authority.certificate}",
            "--metrics-listen=127.0.0.1:0",
            f"--server={self._agent_address}",
        )
        chosen = {flag.partition("=")[0]: flag for flag in (*usual, *flags)}
        return Command(self.host, f"controller-{self._started}", "controller", *chosen.values())

    def metrics(self, controller):
        address = controller.logged("started")[0]["metrics"]
        return self.host.run(sys.executable, "-Ic", FETCH, f"http://{address}/metrics")

    def apply(self, name, images, nodes=None, **spec):
        super().apply(name, images, nodes, **{"pullSecrets": ["login"]} | spec)


@contextmanager
def made_up_cluster():
    with new_cluster(nodes=0) as cluster:
        # The controller manager would soon mark nodes that have no kubelet as not ready.
        cluster.kubectl("wait", "--for=create", "serviceaccount/default", "--timeout=4m")
        cluster.control_plane.kill("kube-controller-manager")
        yield MadeUpCluster(cluster)
