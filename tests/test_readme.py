import os
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

PROJECT = Path(__file__).parent.parent
PAGES = [PROJECT / "README.md", PROJECT / "CHANGELOG.md", PROJECT / "examples/README.md"]
PAGES += PROJECT.glob("docs/*.md")


def test_the_readmes_examples_run(tmp_path, agent):
    (tmp_path / "examples").symlink_to(PROJECT / "examples")
    # `deploy/check cluster` runs the part that needs a cluster.
    readme = re.sub(r"(?ms)^## In a cluster$.*?(?=^## )", "", PAGES[0].read_text(encoding="utf-8"))
    blocks = re.findall(r"(?ms)^```(\w+)\n(.*?)^```", readme)
    shell, shown, python = (
        "".join(text for language, text in blocks if language == wanted)
        for wanted in ("sh", "text", "python")
    )
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])

    def output(*command):
        return subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, text=True
        )

    install, _, commands = shell.partition("\n")
    assert install.startswith("scripts/setup")
    printed = output("bash", "-eo", "pipefail", "-c", commands)
    assert set(shown.splitlines()) <= set(printed.splitlines())
    assert (tmp_path / "rollout/playbook.yml").exists()
    assert "4.92 EUR" in printed
    assert (tmp_path / "plan.html").exists()
    python = python.replace("127.0.0.1:50051", agent.address)
    cost, gap = map(float, output(sys.executable, "-c", python).split())
    assert (cost, gap) == (pytest.approx(4.92), 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{file}#{anchor}"
