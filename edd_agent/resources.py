"""The CPUs and memory that this process may really use, and the defaults that follow from them."""

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

GIB = 2**30


class Resources(NamedTuple):
    """What the host, the affinity mask and the control groups allow between them."""

    cpus: int
    memory: int

    @property
    def worker_cpus(self) -> int:
        return min(self.cpus, 2)

    @property
    def workers(self) -> int:
        return max(1, min(self.cpus // 2, self.memory // (2 * GIB), 8))

    @property
    def concurrency(self) -> int:
        """At least two, so that one large request does not hold up every small one."""
        return max(2, min(self.cpus, 16))

    @property
    def queue_memory(self) -> int:
        return self.memory // 8

    def worker_memory(self, workers: int) -> int:
        """Workers share half of the memory, so their cap is met before the container's."""
        return min(self.memory // 2 // workers, 4 * GIB)


def available_resources(root: Path = Path("/")) -> Resources:
    cpus = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    memory = psutil.virtual_memory().total
    for group in _control_groups(root, "cpu"):
        quota = _numbers(group / "cpu.max") or (
            _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        )
        if len(quota) == 2:
            cpus = min(cpus, math.ceil(quota[0] / quota[1]))
    for group in _control_groups(root, "memory"):
        limits = _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
        memory = min([memory, *limits])
    return Resources(cpus, memory)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield this process's groups, v1 or v2, and their ancestors, whose limits bind it too."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            group = Path(name.lstrip("/"))
            yield from (mount / part for part in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """Leave out "max" and -1, which stand for no limit."""
    return [int(word) for word in _text(path).split() if word.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
