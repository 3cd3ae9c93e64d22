"""The Dockerfile's lint, and the examples in docs/deployment.md."""

import json
import re

import yaml
from google.protobuf.json_format import Parse

from deploy.tests.guide import GUIDE, examples
from deploy.tests.tools import CHART, ROOT, render, run
from edd_agent import PlanResponse


def test_hadolint_passes_the_dockerfile():
    run("hadolint", ROOT / "Dockerfile")


def test_the_grpcurl_example_gets_a_plan(plain_agent):
    (script,) = re.findall(r"(?m)^grpcurl .*", (ROOT / "docs/callers.md").read_text())
    output = run("sh", "-ec", script.replace("127.0.0.1:50051", plain_agent.address), cwd=ROOT)
    assert Parse(output, PlanResponse()).plan.total_cost == 19


def test_the_values_examples_render():
    chart_values = [each for each in examples("yaml") if not each.startswith("scrape_configs")]
    assert chart_values
    for values in chart_values:
        assert render(yaml.safe_load(values)) != render({})


def test_the_guide_names_every_alert():
    alerts = re.findall(r"alert: (\w+)", (CHART / "files/alerts.yaml").read_text())
    assert [name for name in alerts if f"`{name}`" not in GUIDE] == []


def test_each_value_that_the_guide_names_exists():
    values = json.loads((CHART / "values.schema.json").read_text())["properties"]
    named = re.findall(r"`(agent|controller|node|grafanaDashboard)\.(\w+)", GUIDE)
    assert named
    assert [key for group, key in named if key not in values[group]["properties"]] == []
