"""Wait longer after each failure, so that a fleet does not overwhelm a recovering server."""

import asyncio
import random

_FIRST_SECONDS = 0.5
_LONGEST_SECONDS = 30.0


class Backoff:
    """Each wait is about twice the last, and random, so that nodes do not all return at once."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._seconds = _FIRST_SECONDS

    async def wait(self) -> None:
        seconds, self._seconds = self._seconds, min(2 * self._seconds, _LONGEST_SECONDS)
        await asyncio.sleep(seconds * random.uniform(0.5, 1.5))
