"""One source's turn: take all that it has, for as long as it makes progress."""

import time
from functools import partial
from typing import Callable, NamedTuple, Optional, Sequence

from .contents.payload import Payload
from .errors import (
    CancelledError,
    NoRoomError,
    NotFoundError,
    SourceError,
    StuckError,
    TooSlowError,
    UnreachableError,
    WrongBytesError,
)
from .ledger import Ledger
from .network.peer import Standing
from .network.web import CHUNK, Response, backoff
from .oci.manifests import LARGEST_DOCUMENT, Part
from .orders import Source
from .pacing import BYTES_PER_MEGABIT, Pacer
from .sources import Sample, Sources
from .storage.spool import Draft, Sender
from .suppliers import Supplier

# A transfer that spends this share of its time in pauses is held back by its own limit.
_LIMITED_SHARE = 0.1
_LITTLE_TO_REPEAT = 2**20


class Terms(NamedTuple):
    """What a delivery gives one turn.

    Attributes:
        node: This node's name.
        source: Whose turn it is.
        sources: Is told how the turn goes, and may end it in favour of another source.
        ledger: For the bytes.
        pacer: Keeps to this source's limit.
        show: Is called as bytes arrive, or else with the nodes that are waited for.
        probe: Asks a peer about a draft's blob.
        wake_children: Is called when there is something new to serve.
    """

    node: str
    source: Source
    sources: Sources
    ledger: Ledger
    pacer: Pacer
    show: Callable[[Sequence[str]], None]
    probe: Callable[[Draft, Source], Optional[Standing]]
    wake_children: Callable[[], None]


class Turn:
    """Fetches one blob at a time, since that lets children start on each soonest."""

    def __init__(self, terms: Terms, supplier: Supplier, payload: Payload) -> None:
        self._terms, self._supplier, self._payload = terms, supplier, payload
        self._session, self._ledger, self._pacer = supplier.session, terms.ledger, terms.pacer
        self._last_progress = self._sample_began = time.monotonic()
        self._failures = self._bytes_since_progress = self._sample_bytes = 0
        self._sample_pauses = 0.0

    def take(self) -> None:
        """Fetch all that is wanted, or raise `SourceError`."""
        lacked, stopped = None, time.monotonic()
        for part, draft in self._payload.wanted():
            self._terms.wake_children()  # The parts before this one can now be served.
            self._last_progress = time.monotonic()  # Time spent on this node is not the source's.
            self._sample_began += self._last_progress - stopped
            try:
                self._fetch(part, draft)
            except NotFoundError as error:  # It may have the other parts.
                lacked = lacked or error
            stopped = time.monotonic()
        if lacked:
            raise lacked

    def _fetch(self, part: Part, draft: Draft) -> None:
        stall = self._session.stall_seconds
        while not draft.whole:
            if self._terms.sources.prefers_another_to(self._terms.source):
                raise CancelledError
            self._payload.check_room()
            self._sample(draft)
            self._pace(0, draft)
            try:
                if not self._download(part, draft):
                    self._wait_for(part, draft)
            except StuckError:
                raise
            except UnreachableError as error:
                pause = error.retry_after + backoff(self._failures, stall / 4)
                if time.monotonic() + pause > self._last_progress + stall:
                    raise
                self._failures += 1
                self._session.pause(pause)
                self._restart_sample()  # An outage is not slowness.
        self._progress()

    def _wait_for(self, part: Part, draft: Draft) -> None:
        if self._terms.node in self._supplier.waits_for:
            raise StuckError("is waiting for this node")
        self._progress(self._supplier.waits_for)
        self._supplier.wait_for(part, draft.size)
        self._excuse_the_wait()

    def _excuse_the_wait(self) -> None:
        """Time that a source spent waiting for its own is not held against its later bytes."""
        if not self._terms.sources.is_on_trial(self._terms.source):
            self._restart_sample()

    def _download(self, part: Part, draft: Draft) -> bool:
        """Return False if the source is not ready. The draft is not held while waiting for it."""
        while not draft.lock.acquire(timeout=0.2):  # Another delivery is fetching this blob.
            self._session.pause(0)
            self._progress()
            self._restart_sample()
        try:
            if draft.whole:
                return True
            self._session.fit_window(self._pacer.limit())
            try:
                response = self._supplier.open(part, draft.size)
            finally:
                is_taken_back = draft.is_taken_back_by(self._sender())
                if is_taken_back:
                    draft.discard()
            if response and not is_taken_back:
                self._receive(part, draft, response)
            return response is not None
        finally:
            draft.lock.release()

    def _receive(self, part: Part, draft: Draft, response: Response) -> None:
        most = LARGEST_DOCUMENT if part.is_manifest and part.size is None else part.size
        if response.status == 416:
            response.discard()
        else:
            try:
                is_over = self._copy(response, draft, most)
            finally:  # An interruption may come after the last byte.
                draft.verify()
            if draft.whole and not self._supplier.vouches_for(response):
                self._excuse_the_wait()
            if draft.whole or not is_over:
                return
            if not self._supplier.vouches_for(response):
                self._progress()  # Whether its bytes were wrong, the source will find and tell.
                return
            if draft.size < (part.size or 0) and not response.has_length:
                raise UnreachableError("broke off")
        self._reject(draft, "wrong")

    def _reject(self, draft: Draft, what: str) -> None:
        # Wrong bytes in a blob from several sources could be anybody's, so this one starts again.
        to_blame = draft.is_all_from(self._sender())
        draft.discard()
        if to_blame:
            raise WrongBytesError(f"sent {what} bytes for {draft.digest}")

    def _copy(self, response: Response, draft: Draft, most: Optional[int]) -> bool:
        """Add a body to the draft. Return False if it was broken off, and is to be asked again."""
        sender, is_first = self._sender(), True
        repeated = draft.size - response.first_byte()  # A server may ignore `Range`.
        if repeated < 0:
            raise SourceError("answered with another range than was asked for")
        can_resume = not repeated

        def keep(chunk: bytes) -> bool:
            nonlocal repeated
            new = chunk[repeated:]
            repeated -= len(chunk) - len(new)
            if most is not None and draft.size + len(new) > most:
                self._ledger.count(sender.source, len(chunk), wasted=len(chunk))
                self._reject(draft, "too many")
                return False
            try:
                draft.append(new, sender)
            finally:
                unread = self._session.queued_bytes()
                self._ledger.count(sender.source, len(chunk), len(chunk) - len(new), unread)
            self._bytes_since_progress += len(new)
            return True

        try:
            for chunk in response.chunks(self._pacer.portion):
                if not keep(chunk):
                    return False
                if is_first:
                    self._terms.wake_children()
                is_first = False
                self._sample_bytes += len(chunk)
                if self._bytes_since_progress >= CHUNK:
                    self._progress()
                self._payload.check_room()
                self._pace(len(chunk), draft)
                if draft.size == most:
                    continue
                self._sample(draft)
                is_cheap_to_ask_again = response.takes_ranges or draft.size < _LITTLE_TO_REPEAT
                may_reconnect = can_resume and is_cheap_to_ask_again
                if may_reconnect and not self._session.suits(self._pacer.limit()):
                    all(map(keep, response.break_off()))
                    return False
            return True
        except (CancelledError, NoRoomError, TooSlowError):
            all(map(keep, response.break_off()))
            raise
        finally:
            self._ledger.forget_unread()

    def _pace(self, size: int, draft: Draft) -> None:
        def pause(seconds: float) -> None:
            self._session.pause(seconds)
            self._sample_pauses += seconds
            self._progress()  # This node is the one that waits, so the source has not stalled.
            self._sample(draft)

        self._pacer.spend(size, pause)

    def _sample(self, draft: Draft) -> None:
        seconds = time.monotonic() - self._sample_began
        if seconds >= self._session.stall_seconds:
            mbps = self._sample_bytes / BYTES_PER_MEGABIT / seconds
            was_limited = self._sample_pauses > _LIMITED_SHARE * seconds
            sample = Sample(mbps, was_limited, self._payload.stock().missing_bytes)
            probe = partial(self._terms.probe, draft)
            if self._terms.sources.review(self._terms.source, sample, probe):
                raise CancelledError
            self._restart_sample()

    def _restart_sample(self) -> None:
        self._sample_began, self._sample_bytes, self._sample_pauses = time.monotonic(), 0, 0.0

    def _sender(self) -> Sender:
        return Sender(self._ledger, self._supplier.name, self._supplier.attempt())

    def _progress(self, waits_for: Sequence[str] = ()) -> None:
        self._last_progress = time.monotonic()
        self._failures = self._bytes_since_progress = 0
        self._terms.sources.progressed(self._terms.source)
        self._ledger.forget_failure(self._supplier.name)
        self._terms.show(waits_for)
