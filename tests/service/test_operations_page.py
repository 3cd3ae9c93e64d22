"""The tables of docs/operations.md say what the code does."""

import re
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from edd_agent.cli.daemons.serve import FLAGS
from harness.requests.instances import design_example

PAGE = (Path(__file__).parents[2] / "docs/operations.md").read_text(encoding="utf-8")


def table(heading):
    """Return each row's cells, each as the names that it has in backticks, or else as text."""
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]
    return [[re.findall("`(.+?)`", cell) or cell.split() for cell in row] for row in rows]


def test_the_flag_table_has_every_flag_and_its_default():
    defaults = {name: default for (name,), default, _ in table("Flags")}
    assert list(defaults) == [flag.name for flag in FLAGS]
    assert all(defaults[flag.name] == [flag.default] for flag in FLAGS if flag.default)


def test_the_metric_table_has_every_metric_with_its_type_and_labels(agent, client):
    request = design_example()
    request.data.name = "documented"  # Only a plan with a name has the rollout's gauges.
    client.plan(request)
    served = {
        family.name + "_total" * (family.type == "counter"): (
            family.type,
            set(family.samples[0].labels) - {"le"},
        )
        for family in text_string_to_metric_families(agent.get("/metrics")[1])
        if not family.name.startswith("process_")
    }
    assert served == {
        name: (kind, set(labels))
        for names, (kind,), labels, _ in table("Metrics")
        for name in names
    }


def test_the_log_table_has_every_field_of_a_plans_line(agent, client):
    client.plan(design_example(), request_id="documented")
    logged = set(agent.wait_for_log(request_id="documented")) - {"event", "level", "timestamp"}
    assert logged | {"error"} == {name for names, _ in table("Logs") for name in names}
