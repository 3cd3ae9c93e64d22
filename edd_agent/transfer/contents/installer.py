"""Hand blobs to the store and unpack images in the background, one job after another."""

from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Callable, Optional


class Installer:
    """A job cannot be cut short, but waiting for it can: `check` is called and may raise."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._executor = ThreadPoolExecutor(1)
        self._last: Optional[Future[object]] = None

    def submit(self, job: Callable[[], object]) -> "Future[object]":
        self._last = self._executor.submit(job)
        return self._last

    def is_busy(self) -> bool:
        # A cancelled job says at once that it is `done`, though an earlier one may still run.
        # `wait` counts it only when its turn has come.
        return self._last is not None and not wait([self._last], 0).done

    def wait(self, job: "Optional[Future[object]]" = None) -> None:
        """Wait for one job, and raise what it raised. Or wait for all, whatever came of them."""
        awaited = job or self._last
        while awaited and not wait([awaited], 0.1).done:
            self._check()
        if job:
            job.result()

    def close(self) -> None:
        self._executor.shutdown()
