"""Read content from any source: in bounded time, and checked against its digest."""

import hashlib
import time
from contextlib import contextmanager
from http.client import HTTPException, HTTPResponse
from typing import Iterator, Optional

from .faults import SourceError, WrongBytesError
from .waiting import within

CHUNK = 2**16
LARGEST_MANIFEST = 2**22  # As in containerd.
_RESUMPTIONS = 5


class Source:
    """Has `stall` seconds for each answer and each chunk, and `attempt` seconds in all."""

    resumes = False

    def __init__(self, stall: float, attempt: float) -> None:
        self.stall = stall
        self._attempt = attempt
        self._deadline = time.monotonic() + attempt

    def request(self, digest: str, manifest: bool, offset: int) -> HTTPResponse:
        raise NotImplementedError

    def close(self) -> None:
        """Let go of any connection."""

    @contextmanager
    def answering(self) -> Iterator[None]:
        if time.monotonic() > self._deadline:
            raise SourceError(f"took more than {self._attempt:g} s")
        try:
            with within(self.stall, SourceError(f"stalled for {self.stall:g} s")):
                yield
        except OSError as error:
            raise SourceError(str(getattr(error, "reason", error))) from None
        except (HTTPException, ValueError) as error:  # Their messages may quote a secret.
            raise SourceError(f"the exchange failed with {type(error).__name__}") from None

    def chunks(self, digest: str, most: Optional[int], manifest: bool = False) -> Iterator[bytes]:
        """Yield up to `most` bytes. They can be trusted only once the iteration has ended."""
        algorithm, _, expected = digest.partition(":")
        seen, size = hashlib.new(algorithm), 0
        for chunk in self._unchecked_chunks(digest, manifest):
            size += len(chunk)
            if most is not None and size > most:
                raise WrongBytesError(f"sent too many bytes for {digest}")
            seen.update(chunk)
            yield chunk
        if seen.hexdigest() != expected:
            raise WrongBytesError(f"sent wrong bytes for {digest}")

    def _unchecked_chunks(self, digest: str, manifest: bool) -> Iterator[bytes]:
        offset, resumptions = 0, _RESUMPTIONS if self.resumes else 0
        while True:
            start = offset
            try:
                for chunk in self._rest(digest, manifest, offset):
                    offset += len(chunk)
                    yield chunk
                return
            except SourceError:
                if offset == start or not resumptions:
                    raise
                resumptions -= 1

    def _rest(self, digest: str, manifest: bool, offset: int) -> Iterator[bytes]:
        with self.answering():
            response = self.request(digest, manifest, offset)
        with response:
            if response.status != (206 if offset else 200):
                raise SourceError("broke off" if offset else f"answered {response.status}")
            while True:
                with self.answering():
                    chunk = response.read(CHUNK)
                if not chunk:
                    break
                yield chunk
            if response.length:
                raise SourceError("broke off")
