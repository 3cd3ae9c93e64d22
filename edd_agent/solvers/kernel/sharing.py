"""Share kernels out among processes. Each process compiles a step once, however many use it."""

from collections.abc import Hashable, Mapping
from typing import TypeVar

Function = TypeVar("Function", bound=Hashable)

# A kernel's entry from Python takes about as long to compile as this much bytecode.
_WRAPPER_SIZE = 800


def share_out(sizes: Mapping[int, Mapping[Function, int]], processes: int) -> list[list[int]]:
    """Make the largest share small. `sizes` has each job's functions, and their bytecode's size."""

    def load(jobs: list[int]) -> int:
        functions = {function: size for job in jobs for function, size in sizes[job].items()}
        return sum(functions.values()) + _WRAPPER_SIZE * len(jobs)

    def burden(share: list[int], job: int) -> int:
        """Work that the job adds counts again, which draws it to the steps that it shares."""
        return 3 * load([*share, job]) - 2 * load(share)

    shares: list[list[int]] = [[] for _ in range(processes)]
    for job in sorted(sizes, key=lambda job: -load([job])):
        shares[min(range(processes), key=lambda place: burden(shares[place], job))].append(job)
    return [share for share in shares if share]
