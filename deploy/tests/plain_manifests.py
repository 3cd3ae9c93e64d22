"""Write deploy/kubernetes/edd-agent.yaml from the chart's default values."""

import re

from deploy.tests.tools import ROOT, run, template_command

FILE = ROOT / "deploy/kubernetes/edd-agent.yaml"
HEADER = "# Generated from deploy/helm/edd-agent by `deploy/check manifests`. Do not edit.\n"
# Without these, kubectl chooses the namespace and nothing claims to belong to Helm.
HELMS_LINES = r"(?m)^(# Source| +namespace| +helm\.sh/chart| +app\.kubernetes\.io/managed-by):.*\n"


def generate():
    return HEADER + re.sub(HELMS_LINES, "", run(*template_command(), "--skip-tests", input=""))


if __name__ == "__main__":
    FILE.write_text(generate())
