"""Load the kernels that a task needs, and tell a person who waits for them how far they are."""

import sys
import time

import numpy as np

from edd_agent.model.network import Network
from edd_agent.planning.request.task import Task
from edd_agent.solvers.kernel.loading import Exercise
from edd_agent.solvers.warm_up import (
    ALL_KERNELS,
    basic_kernels,
    capped_kernels,
    packing_kernels,
    rewiring_kernels,
    skeleton_kernels,
    spreading_kernels,
    standby_kernels,
    warm_up,
)

_SECONDS_BETWEEN_LINES = 2.0


def load_kernels(task: Task | None = None) -> None:
    """With no task, load them all, as a worker does."""
    groups = ALL_KERNELS if task is None or task.settings.refine_seconds > 0 else _needed_by(task)
    lines = ProgressLines()
    warm_up(lines.announce, groups=groups, on_progress=lines.advance)


def _needed_by(task: Task) -> list[Exercise]:
    groups: list[Exercise] = [basic_kernels, spreading_kernels]
    if task.standbys:
        groups.append(standby_kernels)
    # Under cut-through, rates turn into caps.
    network = task.network
    capped = network.has_caps or (network.cut_through and task.limit.timed)
    if network.cut_through or _may_tie(network):
        groups.append(packing_kernels)
    if task.previous is not None or capped:
        groups.append(capped_kernels)
    if capped:
        groups.append(rewiring_kernels)
    if capped and len(network.blocks.rule):
        groups.append(skeleton_kernels)
    return groups


def _may_tie(network: Network) -> bool:
    """Tell whether a link could cost as much as the cloud."""
    least_entry = network.cloud.cost.min(where=network.cloud_feeds, initial=np.inf)
    return bool((network.terms.cost >= least_entry).any())


class ProgressLines:
    """Whole lines, which read as well in a log as on a terminal."""

    def __init__(self) -> None:
        self._said_at, self._said_done = 0.0, 0

    def announce(self) -> None:
        self._say("compiling the solvers, which later runs load from a cache")

    def advance(self, done: int, total: int | None) -> None:
        due = done == total or time.monotonic() >= self._said_at + _SECONDS_BETWEEN_LINES
        if due and done > self._said_done:
            self._said_done = done
            self._say(f"kernels compiled: {done}" + (f" of {total}" if total else ""))

    def _say(self, message: str) -> None:
        self._said_at = time.monotonic()
        print(f"edd-agent: {message}", file=sys.stderr, flush=True)
