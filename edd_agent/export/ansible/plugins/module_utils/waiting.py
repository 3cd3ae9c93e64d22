"""Bound every wait, and end with the Ansible run."""

import os
import select
import signal
import sys
import threading
from contextlib import contextmanager, suppress
from typing import Iterator


@contextmanager
def within(seconds: float, error: BaseException) -> Iterator[None]:
    """Raise `error` in a block that lasts too long. A socket's timeout would miss a trickle."""

    def give_up(*_: object) -> None:
        raise error

    previous = signal.signal(signal.SIGALRM, give_up)
    signal.setitimer(signal.ITIMER_REAL, max(seconds, 0.001))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous or signal.SIG_DFL)


def exit_when_abandoned() -> None:
    """Unwind once nobody reads this process's output. Without a terminal, ssh sends no signal."""
    main_thread = threading.get_ident()
    endings = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)

    def unwind(*_: object) -> None:
        for number in endings:
            signal.signal(number, signal.SIG_IGN)
        sys.exit(1)

    def watch() -> None:
        output = select.poll()
        output.register(1, select.POLLERR | select.POLLHUP)
        with suppress(OSError):
            while not output.poll(1000):
                os.write(1, b"\n")  # ssh learns that its reader has gone only by writing to it.
        signal.pthread_kill(main_thread, signal.SIGTERM)

    for number in endings:
        signal.signal(number, unwind)
    threading.Thread(target=watch, daemon=True).start()
