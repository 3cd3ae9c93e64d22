"""Load kernels, and have those that the cache lacks compiled by other processes."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from edd_agent.solvers.kernel import store
from edd_agent.solvers.kernel.dispatchers import handling_misses

# A module's function that calls a group of kernels on a tiny input.
Exercise = Callable[[], object]
# Told how many kernels are compiled, and of how many, if that is known.
OnProgress = Callable[[int, int | None], None]


class _NotStoredError(Exception):
    pass


def load(
    exercises: Sequence[Exercise], announce: Callable[[], None], on_progress: OnProgress
) -> None:
    """Run the exercises. If a kernel has to be compiled, call `announce` first."""

    def give_up(*_: object) -> NoReturn:
        raise _NotStoredError

    with contextlib.suppress(_NotStoredError), handling_misses(give_up):
        return _run(exercises)
    announce()
    done = itertools.count(_compile_elsewhere(exercises, on_progress) if store.has_room() else 0)
    # Whatever the other processes failed to compile or to store is compiled here.
    with handling_misses(lambda *_: on_progress(next(done), None)):
        return _run(exercises)


def _run(exercises: Sequence[Exercise]) -> None:
    for exercise in exercises:
        exercise()


def _compile_elsewhere(exercises: Sequence[Exercise], on_progress: OnProgress) -> int:
    """Return how many kernels were stored. Forking here could hang, if gRPC has started."""
    names = [f"{each.__module__}:{each.__qualname__}" for each in exercises]
    try:
        compiler = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.side_by_side", *names],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            process_group=0,  # Out of reach of Ctrl-C, and killed whole with its children.
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )
    except OSError:
        return 0
    done = 0
    with compiler:
        try:
            for line in compiler.stdout or ():
                match line.split():
                    case [b"compiled", count, b"of", total]:
                        done = int(count)
                        on_progress(done, int(total))
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(compiler.pid, signal.SIGKILL)
    return done
