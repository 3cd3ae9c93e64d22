"""Run OR-Tools in a forked copy of the worker, which can be killed at once and at no cost."""

import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from multiprocessing.connection import Pipe

from edd_agent.planning.workers.jobs import Update


class ForkedTask:
    """Forking is safe here: a worker has one thread, and has never started gRPC."""

    def __init__(self, task: Callable[[], Iterator[Update]]) -> None:
        self._reader, writer = Pipe(duplex=False)
        self.running, self.failed = True, False
        parent = os.getpid()
        self._pid = os.fork()
        if self._pid == 0:
            status = 1
            try:
                self._reader.close()
                threading.Thread(target=_die_with, args=(parent,), daemon=True).start()
                for update in task():
                    writer.send(update)
                status = 0
            except BrokenPipeError:
                pass
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(status)
        writer.close()

    def latest(self, wait: float) -> Update | None:
        """Return the latest that the task has sent, waiting a little for it."""
        latest = None
        try:
            while self.running and self._reader.poll(wait):
                latest, wait = self._reader.recv(), 0
        except (EOFError, OSError):
            self.failed = self._reap() != 0
        return latest

    def kill(self) -> None:
        if self.running:
            os.kill(self._pid, signal.SIGKILL)
            self._reap()

    def _reap(self) -> int:
        self.running = False
        self._reader.close()
        return os.waitpid(self._pid, 0)[1]


def _die_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(1)
