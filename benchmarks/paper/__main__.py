"""Run Sets 1.1 to 2.4 of the paper. Write CSV and plots, and print a summary beside its figures."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks.paper.arguments import count, make_folder, seconds
from benchmarks.paper.experiment import Effort, run_sets
from benchmarks.paper.plots import write_plots
from benchmarks.paper.sets import SUBSETS
from benchmarks.paper.summary import markdown, write_csv
from edd_agent.formats.importer import ImportOptions, import_request
from edd_agent.model.errors import EddError
from edd_agent.planning.planner import Planner
from edd_agent.v1.topology_pb2 import Node

_FULL = Effort(repeats=100, refined_repeats=5, refine_seconds=2.0)
_QUICK = Effort(repeats=3, refined_repeats=1, refine_seconds=0.5)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(arguments)
    default = _QUICK if args.quick else _FULL
    effort = Effort(
        repeats=args.repeats or default.repeats,
        refined_repeats=args.refined_repeats or default.refined_repeats,
        refine_seconds=args.refine or default.refine_seconds,
    )
    make_folder(parser, args.out)
    with Planner() as planner:
        planner.start()
        results = run_sets(planner, effort, args.sites)
    write_csv(results, args.out)
    write_plots(results, args.out)
    summary = markdown(results, effort)
    (args.out / "summary.md").write_text(summary, encoding="utf-8")
    print(summary, end="")
    print(f"CSV files and plots are in {args.out}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help=f"{_QUICK.repeats} repeats, and little refinement")
    add("--repeats", type=count, help=f"graphs per setting (default {_FULL.repeats})")
    add(
        "--refined-repeats",
        type=count,
        help=f"how many of them are refined in Set 2 (default {_FULL.refined_repeats})",
    )
    add(
        "--refine",
        type=seconds,
        metavar="SECONDS",
        help=f"time for refinement and for EDD-IP (default {_FULL.refine_seconds:g})",
    )
    add("--sites", type=_sites, default=(), metavar="EUA.csv", help="sample the servers from it")
    add("--out", type=Path, default=Path("build/paper"), help="folder (default %(default)s)")
    return parser


def _sites(path: str) -> list[Node]:
    try:
        sites = list(import_request([path], ImportOptions(nearest=0)).topology.nodes)
    except EddError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    needed = max(setting.nodes for subset in SUBSETS for setting in subset.settings)
    if len(sites) < needed:
        raise argparse.ArgumentTypeError(f"{path} has {len(sites)} sites; Set 2.1 needs {needed}")
    return sites


if __name__ == "__main__":
    main()
