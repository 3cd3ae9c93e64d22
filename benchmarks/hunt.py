"""Look for requests on which AUTO is far off: many seeds of each kind, with random settings.

Excess is over the best plan known, which is the best that any run has found. Those are kept in
a file, so a long refinement once serves later runs of the fast path.
"""

import argparse
import json
import statistics
from pathlib import Path
from typing import NamedTuple

from benchmarks import kinds
from edd_agent import Planner


class Run(NamedTuple):
    """One plan of one case, and the gap that it proved."""

    case: str
    cost: float
    gap: float


def run(planner: Planner, kind: str, seed: int, refine: list[float]) -> list[Run]:
    """Plan once for each time. A plan that is proven optimal stands for longer times too."""
    request, runs = kinds.draw(kind, seed), list[Run]()
    request.options.allow_partial = True
    for seconds in refine:
        if not runs or runs[-1].gap:
            request.options.refine_timeout.FromMilliseconds(round(1000 * seconds))
            response = planner.plan(request)
        runs.append(Run(f"{kind} {seed}", response.plan.total_cost, response.gap))
    return runs


def row(name: str, cases: list[list[Run]], known: dict[str, float]) -> str:
    cells = [name]
    for runs in zip(*cases, strict=True):
        excess = {each.case: each.cost / known[each.case] - 1 if each.cost else 0 for each in runs}
        worst = max(excess, key=excess.__getitem__)
        mean, gap = statistics.mean(excess.values()), statistics.mean(each.gap for each in runs)
        where = f" ({worst.removeprefix(f'{name} ')})" if excess[worst] >= 0.0005 else ""
        cells.append(f"{mean:.2%} / {excess[worst]:.1%}{where} / {gap:.1%}")
    return f"| {' | '.join(cells)} |"


def main() -> None:
    every_kind = [*kinds.COMMON, *kinds.DENSE]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=every_kind, default=every_kind)
    parser.add_argument("--seeds", type=int, default=30, help="how many of each kind")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--refine", type=float, nargs="*", default=[1.7, 5], metavar="SECONDS")
    parser.add_argument("--known", type=Path, default=Path("build/best-known.json"))
    args = parser.parse_args()
    known: dict[str, float] = json.loads(args.known.read_text()) if args.known.exists() else {}
    args.known.parent.mkdir(parents=True, exist_ok=True)
    refine = sorted({0, *args.refine})
    headings = [f"`AUTO`, {seconds:g} s" if seconds else "`AUTO`" for seconds in refine]
    print("Mean excess / worst excess (its seed) / mean proven gap\n")
    print(f"| Kind | {' | '.join(headings)} |\n{'| --- ' * (1 + len(refine))}|")
    common = []
    with Planner() as planner:
        planner.start()
        for kind in args.kinds:
            seeds = range(args.first_seed, args.first_seed + args.seeds)
            cases = [run(planner, kind, seed, refine) for seed in seeds]
            for each in (each for runs in cases for each in runs):
                known[each.case] = min(each.cost, known.get(each.case, each.cost))
            args.known.write_text(json.dumps(known, indent=0))
            print(row(kind, cases, known), flush=True)
            common += cases if kind in kinds.COMMON else []
    if common:
        print(row("**All common kinds**", common, known))


if __name__ == "__main__":
    main()
