"""What each source has sent to one delivery, and how it last failed."""

import json
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Dict, Iterable, List, Optional, Tuple

from .errors import SourceError
from .orders import Failure, Received

FILE_PREFIX = "counts-"


def read_counts(path: Path) -> Tuple[str, List[Received]]:
    """Return the tally and the counts in a ledger's file, or nothing if it cannot be read."""
    with suppress(OSError, ValueError, TypeError), path.open() as file:
        tally, counts = json.loads(file.readline())
        return str(tally), [Received(*each) for each in counts]
    return "", []


class Ledger:
    """Any thread may use it. Sources go by their names, and the origin's is empty.

    The counts are written to `path` as they grow, so a process that is killed between two reports
    loses none. They go on from there, or from the `earlier` ones if those are higher.
    """

    def __init__(self, tally: str, path: Path, earlier: Iterable[Received] = ()) -> None:
        self.tally = tally
        self._path: Optional[Path] = path
        self._lock = threading.Lock()
        self._received: Dict[str, Received] = {}
        self._failures: Dict[str, Failure] = {}
        self._unread = "", 0
        stored_tally, stored = read_counts(path)
        for each in (*earlier, *(stored if stored_tally == tally else ())):
            self._received[each.source] = max(each, self._received.get(each.source, each))

    def count(
        self, source: str, total: int = 0, wasted: int = 0, unread: Optional[int] = None
    ) -> None:
        """Add bytes from a source, and perhaps say how many more wait `unread` in its socket.

        A process that is killed loses those, so the file has them as wasted until they are read.
        """
        with self._lock:
            self._received[source] = _plus(self._received, source, total, wasted)
            if unread is not None:
                self._unread = source, unread
            self._write()

    def forget_unread(self) -> None:
        with self._lock:
            self._unread = "", 0
            self._write()

    def note_failure(self, source: str, error: SourceError) -> None:
        with self._lock:
            self._failures[source] = Failure(source, error.reason, str(error))

    def forget_failure(self, source: str) -> None:
        with self._lock:
            self._failures.pop(source, None)

    def received(self) -> Tuple[Received, ...]:
        with self._lock:
            return tuple(self._received.values())

    def failures(self) -> Tuple[Failure, ...]:
        with self._lock:
            return tuple(self._failures.values())

    def close(self) -> None:
        """End this count, and remove its file."""
        with self._lock, suppress(OSError):
            path, self._path = self._path, None
            if path:
                path.unlink()

    def _write(self) -> None:
        if not self._path:
            return
        received, (source, unread) = dict(self._received), self._unread
        if unread:
            received[source] = _plus(received, source, unread, unread)
        line = json.dumps([self.tally, list(received.values())]) + "\n"
        # On a full disk the counts in memory must still be reported.
        with suppress(OSError):
            # One write over the old line, since truncating would leave a moment with no counts.
            handle = os.open(str(self._path), os.O_WRONLY | os.O_CREAT, 0o600)
            try:
                os.write(handle, line.encode())
            finally:
                os.close(handle)


def _plus(received: Dict[str, Received], source: str, total: int, wasted: int) -> Received:
    old = received.get(source, Received(source))
    return Received(source, old.total + total, old.wasted + wasted)
