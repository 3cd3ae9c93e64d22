import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

PROJECT = Path(__file__).parent.parent
BUF = Path(sysconfig.get_path("scripts")) / "buf"
BASELINE = PROJECT / "protos" / "released.binpb"


def buf(*arguments, folder=PROJECT):
    return subprocess.run([BUF, *arguments], cwd=folder, capture_output=True, text=True)


def test_the_generated_code_is_what_the_protos_give(tmp_path):
    subprocess.run([sys.executable, PROJECT / "scripts/generate_protos.py", tmp_path], check=True)

    def generated(root):
        return {path.name: path.read_text() for path in root.glob("edd_agent/v1/*_pb2*")}

    assert generated(PROJECT) == generated(tmp_path), "run scripts/generate_protos.py"


@pytest.mark.parametrize(
    "check", [["lint"], ["format", "--diff", "--exit-code"], ["breaking", "--against", BASELINE]]
)
def test_buf_finds_no_fault(check):
    result = buf(*check)
    assert result.returncode == 0, result.stdout + result.stderr


def test_buf_breaking_notices_a_renamed_field(tmp_path):
    for source in [PROJECT / "buf.yaml", *PROJECT.glob("protos/**/*.proto")]:
        copy = tmp_path / source.relative_to(PROJECT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(source.read_text().replace("double total_cost", "double whole_cost"))
    result = buf("breaking", "--against", BASELINE, folder=tmp_path)
    assert result.returncode != 0
    assert "whole_cost" in result.stdout
