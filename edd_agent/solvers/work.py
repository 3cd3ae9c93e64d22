"""Work is counted in units of about a nanosecond of a current core, so results repeat exactly.

The searches are generators, which yield the work that they have done since their last pause.
"""

import threading
from typing import Protocol

WORK_BETWEEN_PAUSES = 20_000_000


class Stopping(Protocol):
    """Tells a solver that cannot pause when to stop. `deadline` is a `time.monotonic` reading."""

    @property
    def deadline(self) -> float: ...

    @property
    def stop(self) -> threading.Event: ...


def in_parts(work: int, fewest: int = 1) -> list[int]:
    count = max(fewest, work // WORK_BETWEEN_PAUSES)
    return [work // count] * count


def in_proportion(work: int, need: float) -> int:
    """Return all of the work where `need` is 1 or more, and never less than a quarter."""
    return int(work * min(max(need, 0.25), 1))
