"""The programs that deploy/check installs, and where the files under test are."""

import random
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
CHART = ROOT / "deploy/helm/edd-agent"
TOOLS = ROOT / ".tools"
RELEASE, NAMESPACE = "edd-agent", "edge"


def attempt(*command, timeout=300, **options):
    return subprocess.run(
        list(map(str, command)), capture_output=True, encoding="utf-8", timeout=timeout, **options
    )


def run(*command, **options):
    """Return the output of a command that must succeed."""
    done = attempt(*command, **options)
    assert done.returncode == 0, f"{command[0]} failed:\n{done.stdout}{done.stderr}"
    return done.stdout


def free_port():
    """Choose from below the ports that Linux hands out, so that no connection takes it first."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_768)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def template_command(release=RELEASE, chart=CHART):
    """Return the `helm template` command that reads its values from standard input."""
    return "helm", "template", release, chart, "--namespace", NAMESPACE, "--values", "-"


def render(values, **where):
    return Manifests(run(*template_command(**where), input=yaml.safe_dump(values)))


def kustomize(folder):
    return Manifests(run("kubectl", "kustomize", ROOT / folder))


class Manifests(list):
    """Kubernetes objects, read from YAML."""

    def __init__(self, text):
        super().__init__(filter(None, yaml.safe_load_all(text)))

    def all(self, kind):
        return [each for each in self if each["kind"] == kind]

    def one(self, kind, name=None):
        (found,) = (each for each in self.all(kind) if name in (None, each["metadata"]["name"]))
        return found

    @property
    def agent_pod(self):
        return self.one("Deployment")["spec"]["template"]

    @property
    def pods(self):
        return [self.agent_pod, *self.all("Pod")]

    def check_schemas(self, version):
        """Return the finished check, whose exit code and output say what is wrong."""
        script = Path(__file__).with_name("check_schemas.py")
        return attempt(TOOLS / "venv/bin/python", script, version, input=yaml.safe_dump_all(self))
