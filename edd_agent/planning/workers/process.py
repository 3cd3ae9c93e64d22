"""One worker process, as the server sees it: started, given jobs, watched and killed."""

import contextlib
import math
import os
import queue
import signal
import socket
import struct
import subprocess
import sys
import time
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

import psutil

from edd_agent.planning.progress import Stop
from edd_agent.planning.workers.jobs import STOP_SIGNAL, Ended, Job, Message, Update

POLL_SECONDS = 0.05
_SILENCE_SECONDS = 5
_SILENCE_SECONDS_PER_ARC = 2e-5


@dataclass
class Assignment:
    """A job and its replies. Once the caller has left, the worker has until `kill_at` to stop."""

    job: Job
    replies: queue.SimpleQueue[Update | Ended] = field(default_factory=queue.SimpleQueue)
    kill_at: float = math.inf

    @property
    def abandoned(self) -> bool:
        return self.kill_at < math.inf


class WorkerLostError(Exception):
    """The worker is of no more use."""

    def __init__(self, detail: str, stop: Stop = Stop.WORKER_FAILED) -> None:
        super().__init__(detail)
        self.ended = Ended(stop, detail)


class Worker:
    """A fresh interpreter, not a fork: forking after gRPC has started can hang."""

    def __init__(self, memory_bytes: int) -> None:
        self._memory_bytes = memory_bytes
        ours, theirs = socket.socketpair()
        with ours, theirs:
            for timeout in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):
                ours.setsockopt(socket.SOL_SOCKET, timeout, struct.pack("ll", _SILENCE_SECONDS, 0))
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.inside.main", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,  # Out of reach of Ctrl-C, and killed whole with its child.
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
            self._connection = Connection(ours.detach())

    def has_started(self) -> bool:
        """Wait a moment for the worker to say that it is ready."""
        try:
            return self._connection.poll(POLL_SECONDS) and self._connection.recv() is None
        except (EOFError, OSError) as error:
            raise WorkerLostError("the worker could not start") from error

    def has_ended(self) -> bool:
        return self._connection.poll()  # An idle worker says nothing, so this is its end.

    def run(self, assignment: Assignment) -> None:
        """Pass on the worker's replies until the job ends, or raise WorkerLostError."""
        try:
            self._check_health()
            self._connection.send(assignment.job)
            self._relay(assignment)
        except (EOFError, OSError, psutil.Error) as error:
            raise WorkerLostError("the worker crashed, hung or was killed") from error

    def kill(self) -> None:
        if self._process.returncode is None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._connection.close()
        with contextlib.suppress(ChildProcessError):
            while True:  # As a container's first process, the server inherits the worker's child.
                os.waitpid(-self._process.pid, 0)

    def _relay(self, assignment: Assignment) -> None:
        arcs = len(assignment.job.best.problem.tail)
        patience = _SILENCE_SECONDS + _SILENCE_SECONDS_PER_ARC * arcs
        heard_at = checked_at = time.monotonic()
        while True:
            if self._connection.poll(POLL_SECONDS):
                message: Message = self._connection.recv()
                heard_at = time.monotonic()
                if message is not None:
                    assignment.replies.put(message)
                if isinstance(message, Ended):
                    return
            now = time.monotonic()
            if now > min(heard_at + patience, assignment.kill_at):
                raise WorkerLostError("the worker hung")
            if assignment.abandoned:
                os.kill(self._process.pid, STOP_SIGNAL)
            if now > checked_at + 4 * POLL_SECONDS:
                self._check_health()
                checked_at = now

    def _check_health(self) -> None:
        process = psutil.Process(self._process.pid)
        if process.status() == psutil.STATUS_STOPPED:
            raise WorkerLostError("the worker hung")
        used = process.memory_info().rss
        for child in process.children():
            with contextlib.suppress(psutil.Error):
                used += child.memory_full_info().uss
        if used > self._memory_bytes:
            detail = f"the worker passed its cap of {self._memory_bytes >> 20} MiB"
            raise WorkerLostError(detail, Stop.MEMORY_LIMIT)
