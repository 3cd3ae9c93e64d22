"""Checks on the flags that the benchmark's commands share."""

import argparse
from pathlib import Path

from edd_agent.planning.request.limits import RequestLimits


def count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1, not {text!r}")
    return int(text)


def seconds(text: str) -> float:
    most = RequestLimits().max_refine_seconds
    if not 0.001 <= float(text) <= most:
        raise argparse.ArgumentTypeError(f"must be from 0.001 to {most:g} seconds, not {text!r}")
    return float(text)


def make_folder(parser: argparse.ArgumentParser, folder: Path) -> None:
    """Fail before the long run, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"--out: cannot make the folder {folder}: {error.strerror}")
