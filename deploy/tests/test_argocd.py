"""Argo CD's health check for rollouts, in the version of Lua that Argo CD has."""

import pytest
import yaml

from deploy.tests.tools import ROOT, run

(SCRIPT,) = yaml.safe_load((ROOT / "deploy/argocd/health.yaml").read_text())["data"].values()


def status(generation, ready, reason):
    planned = '{type = "Planned", status = "True", reason = "Planned"}'
    conditions = f'{planned}, {{type = "Ready", status = "{ready}", reason = "{reason}"}}'
    return f"{{observedGeneration = {generation}, conditions = {{{conditions}}}}}"


@pytest.mark.parametrize(
    ("given", "health"),
    [
        ("nil", "Progressing"),
        ("{observedGeneration = -1}", "Progressing"),
        (status(1, True, "Delivered"), "Progressing"),
        (status(2, False, "Delivering"), "Progressing"),
        (status(2, False, "Suspended"), "Suspended"),
        (status(2, False, "InvalidSpec"), "Degraded"),
        (status(2, True, "Delivered"), "Healthy"),
    ],
)
def test_a_rollout_is_healthy_only_when_its_present_spec_is_ready(given, health):
    program = f"obj = {{metadata = {{generation = 2}}, status = {given}}}\n"
    program += f"print((function() {SCRIPT} end)().status)"
    assert run("lua5.1", "-", input=program).strip() == health
