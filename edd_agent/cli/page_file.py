"""The `--html` flag."""

import argparse
import os
from pathlib import Path

from edd_agent.formats.errors import InputError
from edd_agent.model.errors import EddError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--html", metavar="FILE", type=Path, help="also write a page that draws it")


def check(args: argparse.Namespace) -> None:
    """Refuse a place that cannot be written before the planning, which may take minutes."""
    path = args.html
    try:
        inputs = {"request": args.request, "previous plan": getattr(args, "previous", None)}
        problem = path and _obstacle(path, inputs)
    except OSError as error:
        problem = error.strerror
    if problem:
        raise InputError(f"--html: cannot write {path}: {problem}")


def _obstacle(path: Path, inputs: dict[str, str | None]) -> str:
    if path.is_dir():
        return "it is a folder"
    if not path.parent.is_dir():
        return "its folder does not exist"
    for role, name in inputs.items():
        if name and path.exists() and Path(name).exists() and path.samefile(name):
            return f"it is the {role}"
    return "" if os.access(path if path.exists() else path.parent, os.W_OK) else "no permission"


def write(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise EddError(f"--html: cannot write {path}: {error.strerror}") from None
