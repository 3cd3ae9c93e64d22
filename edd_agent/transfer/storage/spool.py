"""Blobs on their way in. They stay on disk until the store has them, so no source starts afresh."""

import hashlib
import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Callable, Collection, Dict, Iterable, Iterator, NamedTuple, Optional, Set

from ..errors import NodeError
from ..ledger import Ledger

STALE_SECONDS = 7 * 86400
_QUIET_SECONDS = 0.1


class Sender(NamedTuple):
    """Who gave bytes to a draft, and from which `Draft.attempt` of its own if it had one."""

    ledger: Ledger
    source: str
    attempt: str = ""


class Draft:
    """The start of one blob, or all of it. Only the holder of `lock` may change it.

    Attributes:
        attempt: `NAME.NUMBER`. The name is this draft's, and the number grows when it is discarded.
    """

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self.digest = path, digest
        self.lock = threading.Lock()
        self.attempt = f"{os.urandom(6).hex()}.0"
        self._changed = threading.Condition()
        self._reset()
        self._load()

    def _reset(self) -> None:
        self.whole, self.size = False, 0
        self._hash = hashlib.new(self.digest.partition(":")[0])
        self._senders: Dict[Sender, int] = {}

    def _load(self) -> None:
        with suppress(FileNotFoundError), os.fdopen(self._open(os.O_RDONLY), "rb") as file:
            for chunk in iter(lambda: file.read(2**20), b""):
                self._hash.update(chunk)
                self.size += len(chunk)
            self.verify()

    def append(self, chunk: bytes, sender: Sender) -> None:
        with os.fdopen(self._open(os.O_WRONLY | os.O_CREAT), "wb") as file:
            if os.fstat(file.fileno()).st_size < self.size:
                self.discard()
                raise NodeError(f"another process has removed {self.path}")
            file.seek(self.size)  # Over whatever a write that failed has left.
            file.write(chunk)
        with self._changed:
            self.size += len(chunk)
            self._changed.notify_all()
        self._hash.update(chunk)
        self._senders[sender] = self._senders.get(sender, 0) + len(chunk)

    def verify(self) -> bool:
        """Set `whole` if the bytes so far are the blob."""
        if self._hash.hexdigest() == self.digest.partition(":")[2]:
            handle = self._open(os.O_WRONLY | os.O_CREAT)  # An empty blob has no file yet.
            os.ftruncate(handle, self.size)
            os.close(handle)
            with self._changed:
                self.whole = True
                self._changed.notify_all()
        return self.whole

    def is_all_from(self, sender: Sender) -> bool:
        return self._senders.get(sender, 0) == self.size

    def is_taken_back_by(self, sender: Sender) -> bool:
        """Say whether a sender has since discarded a draft from which it gave bytes to this one."""
        name = sender.attempt.partition(".")[0]
        attempts = {each.attempt for each in self._senders} - {"", sender.attempt}
        return any(each.partition(".")[0] == name for each in attempts)

    def follow(self, attempt: str, offset: int, portion: Callable[[], int]) -> Iterator[bytes]:
        """Yield one attempt's bytes as they arrive, and now and then nothing while none do."""
        with suppress(FileNotFoundError), os.fdopen(self._open(os.O_RDONLY), "rb", 0) as file:
            file.seek(offset)
            while True:
                with self._changed:
                    if self.attempt == attempt and self.size == offset and not self.whole:
                        self._changed.wait(_QUIET_SECONDS)
                    size = self.size - offset
                    if self.attempt != attempt or size < 0 or (self.whole and not size):
                        return
                chunk = file.read(min(size, portion()))
                if size and not chunk:
                    return
                offset += len(chunk)
                yield chunk

    def discard(self) -> None:
        """Start again, and count the bytes as wasted by those who sent them."""
        for sender, size in self._senders.items():
            sender.ledger.count(sender.source, wasted=size)
        name, _, number = self.attempt.partition(".")
        self._remove(f"{name}.{int(number) + 1}")

    def close(self) -> None:
        """End it for good. That says nothing against its bytes, so children keep theirs."""
        for sender, size in self._senders.items():
            sender.ledger.count(sender.source, wasted=0 if self.whole else size)
        self._remove(f"{os.urandom(6).hex()}.0")

    def _remove(self, next_attempt: str) -> None:
        with self._changed:
            self.attempt = next_attempt
            self._reset()
            self._changed.notify_all()
        with suppress(FileNotFoundError):
            self.path.unlink()

    def _open(self, flags: int) -> int:
        if flags & os.O_CREAT and not self.size:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        # A file's draft is beside its destination, where other users may be able to write.
        handle = os.open(str(self.path), flags | os.O_NOFOLLOW | os.O_NONBLOCK, 0o600)
        if not self.size and os.fstat(handle).st_uid != os.geteuid():
            os.close(handle)
            raise NodeError(f"{self.path} belongs to another user")
        return handle


class Spool:
    """The drafts in one folder. Deliveries share them, and each lasts while any has a claim."""

    def __init__(self, folder: Path, prefix: str = "blob-") -> None:
        self.folder, self._prefix = folder, prefix
        self._lock = threading.Lock()
        self._drafts: Dict[str, Draft] = {}
        self._claims: Dict[str, Set[str]] = {}

    def claim(self, owner: str, digest: str) -> Draft:
        with self._lock:
            if digest not in self._drafts:
                self._drafts[digest] = Draft(self.folder / self._name(digest), digest)
            self._claims.setdefault(digest, set()).add(owner)
            return self._drafts[digest]

    def release(self, owner: str, digests: Optional[Iterable[str]] = None) -> None:
        """End an owner's claims on these blobs, or on all."""
        with self._lock:
            for digest in set(self._claims if digests is None else digests) & set(self._claims):
                self._claims[digest].discard(owner)
                if not self._claims[digest]:
                    del self._claims[digest]
                    self._drafts.pop(digest).close()

    def keep_only(self, owner: str, digests: Collection[str]) -> None:
        self.release(owner, self._claims.copy().keys() - digests)

    def find(self, digest: str) -> Optional[Draft]:
        return self._drafts.get(digest)

    def whole(self, digest: str) -> Optional[Draft]:
        draft = self.find(digest)
        return draft if draft and draft.whole else None

    def sweep(self, older_than: float = STALE_SECONDS, unwanted: Iterable[str] = ()) -> None:
        """Remove what earlier processes left and nobody has claimed, if it is old or unwanted."""
        names = set(map(self._name, unwanted))
        with self._lock:
            claimed = {draft.path for draft in self._drafts.values()}
            for path in set(self.folder.glob(f"{self._prefix}*")) - claimed:
                with suppress(OSError):
                    if path.name in names or path.lstat().st_mtime < time.time() - older_than:
                        path.unlink()

    def _name(self, digest: str) -> str:
        return self._prefix + digest.partition(":")[2][:64]
