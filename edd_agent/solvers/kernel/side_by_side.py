"""The process that fills the cache, given exercises as `MODULE:FUNCTION` arguments.

Numba learns a kernel's argument types from a call, and each call needs the results of the last.
So the exercises first run with the missing kernels as plain Python. That lists them and their
types, and forked children then compile them, one on each core.
"""

import contextlib
import gc
import itertools
import multiprocessing
import os
import pkgutil
import signal
import sys
import threading
import zlib
from typing import NoReturn

from numba.core.bytecode import FunctionIdentity

from edd_agent.resources import available_resources
from edd_agent.solvers.kernel.dispatchers import Call, Kernel, handling_misses
from edd_agent.solvers.kernel.fingerprint import Signature, code_sizes, file_name
from edd_agent.solvers.kernel.loading import Exercise
from edd_agent.solvers.kernel.sharing import share_out

# Plain Python is slow. After this much CPU time with no new find, the finds are compiled first.
_PATIENCE_SECONDS = 0.3
_MOST_PROCESSES = 4
_BYTES_PER_PROCESS = 160 * 2**20
_NEW_OBJECTS_PER_COLLECTION = 50_000  # The compiler makes millions, and few are garbage.
_WAITING, _TAKEN, _STORED = range(3)

Job = tuple[Kernel, Signature]


def fill_cache(exercises: list[Exercise]) -> None:
    jobs: list[Job] = []
    while True:
        done = len(jobs)
        for exercise in exercises:
            survey(exercise, jobs)
        if len(jobs) == done:
            return
        _compile_in_children(jobs, done)


def survey(exercise: Exercise, jobs: list[Job]) -> None:
    """Add the missing kernels to `jobs`, as far as plain Python gets."""

    def interpret(kernel: Kernel, signature: Signature) -> Call:
        if (kernel, signature) not in jobs:
            jobs.append((kernel, signature))
            signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE_SECONDS)
        source: Call = kernel.py_func
        return source

    def interrupt(*_: object) -> NoReturn:
        raise TimeoutError

    signal.signal(signal.SIGVTALRM, interrupt)
    with contextlib.suppress(Exception), handling_misses(interpret):
        try:
            exercise()
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def _compile_in_children(jobs: list[Job], done: int) -> None:
    """Compile all but the first `done`. A child that ends its own share helps with the others."""
    forking = multiprocessing.get_context("fork")
    # It needs no lock: at worst, two children compile the same kernel.
    states = forking.RawArray("b", [_STORED] * done + [_WAITING] * (len(jobs) - done))

    def report() -> None:
        os.write(1, f"compiled {list(states).count(_STORED)} of {len(jobs)}\n".encode())

    def work(turns: list[int]) -> None:
        for job in turns:
            if states[job] == _WAITING:
                states[job] = _TAKEN
                _compile(*jobs[job])
                states[job] = _STORED
                report()

    report()
    sizes = {job: code_sizes(jobs[job][0]) for job in range(done, len(jobs))}
    smallest_first = sorted(sizes, key=lambda job: sum(sizes[job].values()))
    jobs[0][0].targetctx.refresh()  # Once, rather than in each child.
    gc.freeze()  # Or their collectors would copy every page that they share.
    gc.set_threshold(_NEW_OBJECTS_PER_COLLECTION)
    children = [
        forking.Process(target=work, args=[share + smallest_first])
        for share in share_out(sizes, _processes())
    ]
    for child in children:
        child.start()
    for child in children:
        child.join()
    if any(child.exitcode for child in children):  # Such as for want of memory.
        _quit()


def _compile(kernel: Kernel, signature: Signature) -> None:
    # Numba tells functions' symbols apart by a count, which the children would otherwise share.
    first_number = zlib.crc32(file_name(kernel, signature).encode())
    FunctionIdentity._unique_ids = itertools.count(first_number)
    with contextlib.suppress(Exception):
        kernel.compile(signature)
    if not kernel.is_stored(signature):  # The caller has to compile it, and will show any error.
        _quit()


def _processes() -> int:
    cpus, memory = available_resources()
    affordable = memory // _BYTES_PER_PROCESS - 2  # The caller and this process need room too.
    return max(1, min(cpus, affordable, _MOST_PROCESSES))


def _quit_with_caller() -> None:
    os.read(0, 1)  # Its end closes however it ends.
    _quit()


def _quit() -> None:
    os.killpg(0, signal.SIGKILL)  # This process and its children.


if __name__ == "__main__":
    os.setpgid(0, 0)
    threading.Thread(target=_quit_with_caller, daemon=True).start()
    fill_cache([pkgutil.resolve_name(name) for name in sys.argv[1:]])
    os._exit(0)  # The caller is waiting, and Numba is slow to take apart.
