"""Whole rollouts of a file on loopback, with the exported code and a loop in Ansible's place."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import yaml

from edd_agent.cli import main
from edd_agent.export.ansible.plugins.plugin_utils.report import report
from edd_agent.export.ansible.plugins.plugin_utils.run import Run
from tests.export.ansible.origins import DATA, DIGEST, origin
from tests.export.exports import export, fleet

MODULE = """
import json, sys
from plugins.module_utils.orders import carry_out
print(json.dumps(carry_out(json.load(sys.stdin))))
"""


@pytest.fixture
def play(tmp_path):
    """Export once, and return a function that runs the steps and returns the report."""
    request, plan = fleet(destinations=["a", "c", "held"])
    with origin() as server:
        flags = ("--file", server.url, "--checksum", DIGEST, "--dest", tmp_path / "unused")
        assert export(tmp_path, "ansible", *flags, given=(request, plan)) == 0
        (tmp_path / "held").write_bytes(DATA)
        yield lambda **options: run_steps(tmp_path, **options)


def run_steps(folder, down=(), dry_run=False, **variables):
    def call(order):
        if Path(order["dest"]).name in down:
            return {"fault": "unreachable", "problem": "unreachable"}
        done = subprocess.run(
            [sys.executable, "-Sc", MODULE],
            input=json.dumps(order).encode(),
            stdout=subprocess.PIPE,
            cwd=folder / "out/collections/ansible_collections/edd_agent/rollout",
            env={},
            timeout=60,
        )
        return json.loads(done.stdout)

    def lookup(host, name):
        return {"edd_dest": folder / host, "edd_port": 0, **variables}.get(name)

    run = Run(folder / "out", Path(tempfile.mkdtemp(dir=folder)), call, lookup, dry_run)
    groups = yaml.safe_load((folder / "out/inventory.yml").read_text())["edd_nodes"]["children"]
    for group in groups.values():
        for node, own in group["hosts"].items():
            for step in own["edd_steps"]:
                run.take(node, step)
    for source in run.leftovers():
        run.close(source)
    return report(run, list(run.nodes))


def real_cost(folder, capsys):
    capsys.readouterr()
    main(
        [
            "evaluate",
            str(folder / "request.json"),
            str(folder / "out/delivered.json"),
            "--output=json",
        ]
    )
    return json.loads(capsys.readouterr().out)["plan"]["totalCost"]


def test_a_dry_run_changes_nothing(play, tmp_path):
    assert play(dry_run=True).lines[1:] == [f"Lacks it: '{node}'" for node in "abc"]
    assert not [*tmp_path.glob("[abc]"), *tmp_path.glob("out/deliver*")]


def test_a_second_run_completes_the_record_of_the_first(play, tmp_path, capsys):
    first = play(down=["a"])
    assert first.not_served == ["a"]
    assert "Fell back: 'b' to 'held': a: unreachable" in first.lines
    assert real_cost(tmp_path, capsys) == 2 + 1
    assert not play().not_served
    assert real_cost(tmp_path, capsys) == 10 + 2 + 1
    assert all((tmp_path / node).read_bytes() == DATA for node in "abc")


def test_a_holder_of_another_file_serves_nothing_and_is_not_written_to(play, tmp_path):
    (tmp_path / "held").write_text("private")
    ending = play(down=["b"])
    assert ending.not_served == ["held", "c"]
    assert "Not served: 'c': b: unreachable; held: does not have the file" in ending.lines
    assert "Could not relay: 'b': unreachable" in ending.lines
    assert (tmp_path / "held").read_text() == "private"


def test_a_node_that_had_it_already_is_named(play, tmp_path):
    (tmp_path / "a").write_bytes(DATA)
    assert "Had it already, so name them with --holders to price that: 'a'" in play().lines


def test_a_bad_variable_is_named(play):
    assert "Not served: 'a': edd_port must be a port number" in play(edd_port="http").lines
