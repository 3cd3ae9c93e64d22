"""Plots like the paper's Figures 4 to 7: cost and time, for Set 1 and Set 2."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper.experiment import Results, mean_cost, mean_seconds
from benchmarks.paper.methods import Outcome
from benchmarks.paper.sets import SUBSETS, Subset

Measure = Callable[[list[Outcome]], float]

# Colour, then marker and line. Hollow markers of different shapes show where lines coincide.
_STYLES = {
    "Random": ("#7f8896", "x:"),
    "Greedy": ("#00875f", "v--"),
    "MMR": ("#e07b00", "^--"),
    "EDD-A": ("#9a56c4", "D-"),
    "AUTO": ("#1763c6", "o-"),
    "AUTO refined": ("#d1242f", "+-"),
    "EDD-IP": ("#17202e", "s:"),
}
_AXES = {
    "nodes": "Edge servers",
    "density": "Links per server",
    "ratio": "Share of destinations",
    "hops": "Hop limit",
}


def write_plots(results: Results, folder: Path) -> None:
    for name, small in ("set1", True), ("set2", False):
        subsets = [subset for subset in SUBSETS if subset.small == small]
        _figure(results, subsets, mean_cost, "Cost").savefig(folder / f"{name}-cost.png")
        times = _figure(results, subsets, mean_seconds, "Seconds to a verified plan")
        times.savefig(folder / f"{name}-time.png")


def _figure(results: Results, subsets: list[Subset], measure: Measure, label: str) -> Figure:
    figure = Figure(figsize=(13, 3.8), dpi=110, layout="constrained")
    for axes, subset in zip(figure.subplots(1, len(subsets)), subsets, strict=True):
        _panel(axes, results, subset, measure)
    figure.axes[0].set_ylabel(label)
    lines, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, names, loc="outside upper center", ncols=len(names), frameon=False)
    return figure


def _panel(axes: Axes, results: Results, subset: Subset, measure: Measure) -> None:
    values = [getattr(setting, subset.varied) for setting in subset.settings]
    runs = [results[setting] for setting in subset.settings]
    for method, first in runs[0].items():
        colour, style = _STYLES[method]
        label = method if len(first) == len(runs[0]["AUTO"]) else f"{method} (first {len(first)})"
        means = [measure(run[method]) for run in runs]
        axes.plot(values, means, style, color=colour, label=label, fillstyle="none", linewidth=1.3)
    axes.set(title=f"Set {subset.name}", xlabel=_AXES[subset.varied], xticks=values)
    if measure is mean_seconds:
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
