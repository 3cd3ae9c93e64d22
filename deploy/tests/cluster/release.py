"""The chart in the namespace `edge`, and an operator who follows docs/deployment.md."""

import shutil
from pathlib import Path

from deploy.tests.cluster.harness import VERSION
from deploy.tests.guide import examples
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.tools import CHART, NAMESPACE, RELEASE, ROOT

# The chart as it was first released, which every later one must be able to upgrade.
RELEASED_CHART = Path(__file__).with_name("released-chart.tgz")
SERVICE = f"{RELEASE}.{NAMESPACE}.svc:50051"
HEADLESS = f"dns:///{RELEASE}-headless.{NAMESPACE}.svc:50051"
LONGEST_SECONDS = 900


class Release:
    """`folder` is the operator's copy of the repository."""

    def __init__(self, cluster, image, folder):
        self.cluster, self.image, self.folder = cluster, image, folder
        for part in ("deploy/helm", "deploy/kubernetes", "examples/go"):
            shutil.copytree(ROOT / part, folder / part)

    def shell_command(self, script, **variables):
        settings = (f"{name}={value}" for name, value in variables.items())
        return "env", f"--chdir={self.folder}", *settings, "bash", "-eo", "pipefail", "-c", script

    def run(self, script, **variables):
        command = self.shell_command(script, **variables)
        return self.cluster.workstation.run(*command, timeout=LONGEST_SECONDS)

    def follow(self, heading, **variables):
        """Run every command under a heading of the guide."""
        scripts = examples("sh", heading)
        assert scripts
        return "".join(self.run(script, **variables) for script in scripts)

    def kubectl(self, *arguments, **options):
        arguments = ("--namespace", NAMESPACE, *arguments)
        return self.cluster.kubectl(*arguments, timeout=LONGEST_SECONDS, **options)

    def helm(self, verb, *arguments):
        where = (RELEASE, "--namespace", NAMESPACE, "--timeout=10m")
        return self.cluster.helm(verb, *where, *arguments, timeout=LONGEST_SECONDS)

    def install(self, *flags, chart=CHART, replicas=2):
        # An earlier chart would ask for the image of its own version.
        image = f"--set=image.repository={self.image},image.tag={VERSION}"
        self.helm("install", chart, "--create-namespace", image, *flags)
        if replicas:
            self.wait_for_pods(replicas)

    def get(self, *arguments):
        return self.cluster.get("--namespace", NAMESPACE, *arguments)

    def pods(self):
        """Return the agent's pods by name, those that are stopping included."""
        pods = self.get("pods", "--selector=app.kubernetes.io/component=agent")["items"]
        return {pod["metadata"]["name"]: pod for pod in pods}

    def ready_pods(self):
        return {name: pod for name, pod in self.pods().items() if _is_ready(pod)}

    def wait_for_pods(self, count=2, without=()):
        """Wait until this many are ready and no others exist, and return them."""

        def settled():
            pods = self.pods()
            wanted = [name for name in pods if name not in without and _is_ready(pods[name])]
            return len(pods) == len(wanted) == count and pods

        return wait_for(settled, f"{count} ready pods", LONGEST_SECONDS, interval=2)

    def objects(self):
        """Name what is in the namespace or has the chart's label, and all custom definitions."""
        in_namespace = self._names("--namespaced=true")
        labelled = self._names("--namespaced=false", "--selector=app.kubernetes.io/name=edd-agent")
        definitions = self.kubectl("get", "customresourcedefinitions", "--output=name").split()
        in_every_namespace = {"serviceaccount/default", "configmap/kube-root-ca.crt"}
        return {*in_namespace, *labelled, *definitions} - in_every_namespace

    def _names(self, scope, *flags):
        kinds = self.kubectl("api-resources", scope, "--verbs=list,delete", "--output=name")
        lasting = ",".join(kind for kind in kinds.split() if not kind.startswith("events"))
        return self.kubectl("get", lasting, "--output=name", *flags).split()

    def close(self):
        # A namespace that still has pods takes half a minute to go.
        self.kubectl("delete", "deployments,replicasets", "--all")
        self.kubectl("delete", "pods", "--all", "--now")
        self.kubectl("delete", "namespace", NAMESPACE, "--ignore-not-found")


def _is_ready(pod):
    conditions = {each["type"]: each["status"] for each in pod["status"].get("conditions", [])}
    return conditions.get("Ready") == "True" and "deletionTimestamp" not in pod["metadata"]
