"""Regenerate edd_agent/v1 from protos/. Give a folder to write there instead."""

import sys
import sysconfig
from importlib.resources import files
from pathlib import Path

from grpc_tools import protoc

PROJECT = Path(__file__).resolve().parent.parent


def generate(folder: Path) -> int:
    """Write the messages, the service and their type stubs; return protoc's exit code."""
    protos = PROJECT / "protos"
    plugins = Path(sysconfig.get_path("scripts"))
    common = ["protoc", f"-I{protos}", f"-I{files('grpc_tools') / '_proto'}"]
    messages = [
        f"--plugin={plugins / 'protoc-gen-mypy'}",
        f"--python_out={folder}",
        f"--mypy_out=quiet:{folder}",
        *map(str, sorted(protos.rglob("*.proto"))),
    ]
    service = [
        f"--plugin={plugins / 'protoc-gen-mypy_grpc'}",
        f"--grpc_python_out={folder}",
        f"--mypy_grpc_out=quiet:{folder}",
        str(protos / "edd_agent/v1/service.proto"),
    ]
    return int(protoc.main(common + messages) or protoc.main(common + service))


if __name__ == "__main__":
    sys.exit(generate(Path(sys.argv[1]) if len(sys.argv) > 1 else PROJECT))
