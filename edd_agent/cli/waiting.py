"""Wait for a long call: show progress on a terminal, and turn Ctrl-C into an early finish."""

import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from edd_agent.cli.terminal import say

_T = TypeVar("_T")

_QUIET_SECONDS = 0.3  # A quick call shows nothing.
_REDRAW_SECONDS = 0.1
_PATIENCE_SECONDS = 1.0


def wait_for(
    call: Callable[[threading.Event], _T], status: Callable[[], str], seconds: float
) -> _T:
    """Run `call`, and set its event at the first Ctrl-C. A second one gives up.

    The call has a thread of its own, so that Ctrl-C never lands in the middle of it.
    `seconds` is how long it is expected to take, or 0 if that is unknown.
    """
    stop = threading.Event()
    result: Future[_T] = Future()

    def work() -> None:
        try:
            result.set_result(call(stop))
        except BaseException as error:
            result.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
        _watch(result, status, seconds)
    except KeyboardInterrupt:
        stop.set()
        if not wait([result], _PATIENCE_SECONDS).done:
            say("finishing; press Ctrl-C again to quit with no result")
        if result.exception() is None:
            say("interrupted; this is the best found so far")
    return result.result()


def _watch(result: Future[_T], status: Callable[[], str], seconds: float) -> None:
    started = time.monotonic()
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if wait([result], _QUIET_SECONDS if on_terminal else None).done:
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    columns = (
        BarColumn(bar_width=12),
        TextColumn("{task.completed:.1f} s"),
        TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, auto_refresh=False) as progress:
        task = progress.add_task(status(), total=seconds or None)
        while not wait([result], _REDRAW_SECONDS).done:
            elapsed = time.monotonic() - started
            progress.update(task, completed=elapsed, description=status(), refresh=True)
