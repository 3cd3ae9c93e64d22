import os
import re
import subprocess
import sys

import pytest

from edd_agent.cli import main
from edd_agent.formats.request_file import load_request
from edd_agent.formats.tables.column_names import LINK_COLUMNS, NODE_COLUMNS
from edd_agent.planning.planner import plan
from tests.formats.files import EXAMPLES, imported, saved

DOCS = EXAMPLES.parent / "docs"
# The shell's stand-ins for the installed command, and for a cluster.
PRELUDE = """
edd-agent() { "$PYTHON" -m edd_agent "$@"; }
kubectl() { cat examples/kubernetes/nodes.yaml; }
"""


def page(name):
    return (DOCS / f"{name}.md").read_text(encoding="utf-8")


def blocks(name):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page(name))


@pytest.mark.parametrize("name", ["cli", "inputs", "releases", "walkthrough"])
@pytest.mark.slow
def test_the_commands_run_and_print_what_is_shown(tmp_path, name):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    printed = None
    for language, text in blocks(name):
        if language == "sh":
            done = subprocess.run(
                ["bash", "-e", "-o", "pipefail", "-c", PRELUDE + text],
                cwd=tmp_path,
                env={**os.environ, "PYTHON": sys.executable},
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
            printed = (done.stdout + done.stderr).splitlines()
        elif language == "text":
            assert set(text.splitlines()) <= set(printed)
    assert printed


def test_the_request_and_the_price_sheet_work(tmp_path):
    request, sheet = (text for language, text in blocks("inputs") if language == "yaml")
    loaded = load_request(saved(tmp_path, request))
    loaded.options.refine_timeout.FromSeconds(120)  # A busy machine may miss the page's own.
    assert plan(loaded).plan.total_cost == 28
    nodes = (EXAMPLES / "kubernetes/nodes.yaml").read_bytes()
    assert imported(tmp_path, nodes, sheet).topology.nodes[-1].cloud_cost == 0.6


def test_every_column_is_documented():
    for field in {*NODE_COLUMNS.values(), *LINK_COLUMNS.values()}:
        assert f"`{field}`" in page("inputs")


def test_the_reference_lists_exactly_the_flags_that_exist(capsys):
    for command in ("plan", "evaluate", "sweep", "import"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    flags = set(re.findall(r"(?m)^  (--[a-z-]+)", capsys.readouterr().out))
    assert set(re.findall(r"`(--[a-z-]+)", page("cli"))) == flags
