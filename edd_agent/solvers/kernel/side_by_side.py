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
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import NoReturn

from numba.core.bytecode import FunctionIdentity

from edd_agent.resources import available_resources
from edd_agent.solvers.kernel.dispatchers import Call, Kernel, handling_misses
from edd_agent.solvers.kernel.fingerprint import Signature, code_size, file_name
from edd_agent.solvers.kernel.loading import Exercise

# Plain Python is slow. After this much CPU time with no new find, the finds are compiled first.
_PATIENCE_SECONDS = 0.3
_MOST_PROCESSES = 4
_BYTES_PER_PROCESS = 160 * 2**20

_found: list[tuple[Kernel, Signature]] = []  # The children inherit it.


def fill_cache(exercises: list[Exercise]) -> None:
    done = 0
    while True:
        for exercise in exercises:
            survey(exercise)
        missing = sorted(range(done, len(_found)), key=lambda job: -code_size(_found[job][0]))
        if not missing:
            return
        _report(done)
        _found[0][0].targetctx.refresh()  # Once, rather than in each child.
        gc.freeze()  # Or their collectors would copy every page that they share.
        forking = multiprocessing.get_context("fork")
        pool = ProcessPoolExecutor(min(len(missing), _processes()), forking, _let_go_of_stdout)
        for stored in as_completed([pool.submit(_compile, job) for job in missing]):
            if not stored.result():
                _quit()
            done += 1
            _report(done)
        pool.shutdown()


def survey(exercise: Exercise) -> None:
    """Note the kernels that are missing, as far as plain Python gets."""

    def interpret(kernel: Kernel, signature: Signature) -> Call:
        if (kernel, signature) not in _found:
            _found.append((kernel, signature))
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


def _compile(job: int) -> bool:
    """Return whether the kernel is stored. If not, the caller has to compile it, and says why."""
    kernel, signature = _found[job]
    # Numba tells functions' symbols apart by a count, which the children would otherwise share.
    FunctionIdentity._unique_ids = itertools.count(
        zlib.crc32(file_name(kernel, signature).encode())
    )
    with contextlib.suppress(Exception):
        kernel.compile(signature)
    return kernel.is_stored(signature)


def _processes() -> int:
    cpus, memory = available_resources()
    affordable = memory // _BYTES_PER_PROCESS - 2  # The caller and this process need room too.
    return max(1, min(cpus, affordable, _MOST_PROCESSES))


def _report(done: int) -> None:
    print(f"compiled {done} of {len(_found)}", flush=True)


def _let_go_of_stdout() -> None:
    """The caller reads it to its end, which must come even if this child is left behind."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _quit_with_caller() -> None:
    os.read(0, 1)  # Its end closes however it ends.
    _quit()


def _quit() -> None:
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_quit_with_caller, daemon=True).start()
    fill_cache([pkgutil.resolve_name(name) for name in sys.argv[1:]])
    os._exit(0)  # The caller is waiting, and Numba is slow to take apart.
