"""The results as CSV files, and as Markdown beside the paper's figures."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.paper import published
from benchmarks.paper.experiment import Effort, Results, advantage, mean_cost, mean_seconds
from benchmarks.paper.methods import BASELINES, METHODS, TIMED, Outcome
from benchmarks.paper.sets import SUBSETS, Setting

ENDS_HEADINGS = [f"n = {setting.nodes}" for setting in published.ENDS]
_OUR_COMPARISONS = [
    *((name, "AUTO", rival) for name in "12" for rival in ("EDD-A", "Greedy")),
    ("1", "EDD-IP", "AUTO"),
    *(("2", "EDD-A", rival) for rival in reversed(BASELINES)),
    ("2", "AUTO refined", "AUTO"),
]


def write_csv(results: Results, folder: Path) -> None:
    """Write every run to runs.csv, and each plotted point to means.csv."""
    groups = [
        ([subset.name, *setting, method], outcomes)
        for subset in SUBSETS
        for setting in subset.settings
        for method, outcomes in results[setting].items()
    ]
    keys = ["set", *Setting._fields, "method"]
    runs = [[*key, seed, *one] for key, outcomes in groups for seed, one in enumerate(outcomes)]
    means = [[*key, len(each), mean_cost(each), mean_seconds(each)] for key, each in groups]
    save_csv(folder / "runs.csv", [*keys, "seed", *Outcome._fields], runs)
    save_csv(folder / "means.csv", [*keys, "repeats", "cost", "seconds"], means)


def save_csv(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([headings, *rows])


def markdown(results: Results, effort: Effort) -> str:
    refined = min(effort.refined_repeats, effort.repeats)
    sections = [
        f"Repeats: {effort.repeats}, of which {refined} refined in Set 2. Refinement and EDD-IP "
        f"get at most {effort.refine_seconds:g} s. Proven optimal: {_proofs(results)}.",
        "Mean cost at the ends of Sets 1.1 and 2.1, with the paper's in brackets:",
        table(["Method", *ENDS_HEADINGS], (_costs(results, method) for method in METHODS)),
        "How much cheaper one method is than another, on the same requests:",
        table(["Set", "Method", "Against", "Ours", "Paper"], _advantages(results)),
    ]
    return "\n\n".join(sections) + "\n"


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _costs(results: Results, method: str) -> list[str]:
    cells = [method]
    for index, setting in enumerate(published.ENDS):
        runs = results[setting]
        ours, theirs = runs.get(method), published.COSTS.get(method, [None] * 4)[index]
        cell = f"{mean_cost(ours):,.1f}" if ours else "–"
        if ours and len(ours) < len(runs["AUTO"]):
            cell += f" (AUTO on these {len(ours)}: {mean_cost(runs['AUTO'][: len(ours)]):,.1f})"
        cells.append(f"{cell} [{theirs:,.1f}]" if theirs else cell)
    return cells


def _advantages(results: Results) -> list[list[str]]:
    rows = []
    for key in sorted([*published.ADVANTAGES, *_OUR_COMPARISONS], key=lambda key: key[0]):
        ours, theirs = advantage(results, *key), published.ADVANTAGES.get(key)
        if ours is not None:
            rows.append([*key, f"{ours:.2%}", f"{theirs:.2f}%" if theirs else "–"])
    return rows


def _proofs(results: Results) -> str:
    counts = []
    for name, small in ("1", True), ("2", False):
        settings = {s for subset in SUBSETS if subset.small == small for s in subset.settings}
        for method in "AUTO", *TIMED:
            if proven := [one.optimal for s in settings for one in results[s].get(method, [])]:
                counts.append(f"{method} {sum(proven):,} of {len(proven):,} in Set {name}")
    return "; ".join(counts)
