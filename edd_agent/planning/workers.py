"""The pool of refinement workers."""

from typing import NamedTuple


class PoolStats(NamedTuple):
    """How the workers are doing."""

    size: int
    ready: int
    busy: int
    restarts: int


class WorkerPool:
    """Worker processes that refine plans."""

    def __init__(self, size: int, memory_bytes: int, cpus_each: int = 2) -> None:
        self._size = size

    def start(self) -> None:
        pass

    def close(self) -> None:
        pass

    def stats(self) -> PoolStats:
        return PoolStats(self._size, 0, 0, 0)
