"""Blobs on their way in. They stay on disk until they are installed, so no source starts afresh."""

import hashlib
import os
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Dict, Iterable, Optional, Set, Tuple

from ..errors import NodeError
from ..ledger import Ledger

STALE_SECONDS = 7 * 86400


class Draft:
    """The start of one blob, or all of it. Only the holder of `lock` may change it."""

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self.digest = path, digest
        self.lock = threading.Lock()
        self._reset()
        self._load()

    def _reset(self) -> None:
        self.whole, self.size = False, 0
        self._hash = hashlib.new(self.digest.partition(":")[0])
        self._senders: Dict[Tuple[Ledger, str], int] = {}

    def _load(self) -> None:
        with suppress(FileNotFoundError), os.fdopen(self._open(os.O_RDONLY), "rb") as file:
            for chunk in iter(lambda: file.read(2**20), b""):
                self._hash.update(chunk)
                self.size += len(chunk)
            self.verify()

    def append(self, chunk: bytes, ledger: Ledger, source: str) -> None:
        with os.fdopen(self._open(os.O_WRONLY | os.O_CREAT), "wb") as file:
            if os.fstat(file.fileno()).st_size < self.size:
                self.discard()
                raise NodeError(f"another process has removed {self.path}")
            file.seek(self.size)  # Over whatever a write that failed has left.
            file.write(chunk)
        self._hash.update(chunk)
        self.size += len(chunk)
        self._senders[ledger, source] = self._senders.get((ledger, source), 0) + len(chunk)

    def verify(self) -> bool:
        """Set `whole` if the bytes so far are the blob."""
        if self._hash.hexdigest() == self.digest.partition(":")[2]:
            handle = self._open(os.O_WRONLY | os.O_CREAT)  # An empty blob has no file yet.
            os.ftruncate(handle, self.size)
            os.close(handle)
            self.whole = True
        return self.whole

    def is_all_from(self, ledger: Ledger, source: str) -> bool:
        return self._senders.get((ledger, source), 0) == self.size

    def discard(self) -> None:
        """Start again, and count the bytes as wasted by those who sent them."""
        for (ledger, source), size in self._senders.items():
            ledger.count(source, wasted=size)
        self.remove()

    def remove(self) -> None:
        self._reset()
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
        self._folder, self._prefix = folder, prefix
        self._lock = threading.Lock()
        self._drafts: Dict[str, Draft] = {}
        self._claims: Dict[str, Set[str]] = {}

    def claim(self, owner: str, digest: str) -> Draft:
        with self._lock:
            if digest not in self._drafts:
                name = self._prefix + digest.partition(":")[2][:64]
                self._drafts[digest] = Draft(self._folder / name, digest)
            self._claims.setdefault(digest, set()).add(owner)
            return self._drafts[digest]

    def release(self, owner: str, digests: Optional[Iterable[str]] = None) -> None:
        """End an owner's claims on these blobs, or on all."""
        with self._lock:
            for digest in set(self._claims if digests is None else digests) & set(self._claims):
                self._claims[digest].discard(owner)
                if not self._claims[digest]:
                    del self._claims[digest]
                    self._drafts.pop(digest).remove()

    def find(self, digest: str) -> Optional[Draft]:
        return self._drafts.get(digest)

    def whole(self, digest: str) -> Optional[Draft]:
        draft = self.find(digest)
        return draft if draft and draft.whole else None

    def sweep(self, older_than: float = STALE_SECONDS) -> None:
        """Remove what earlier processes left, and nobody has come back for."""
        with self._lock:
            claimed = {draft.path for draft in self._drafts.values()}
            for path in set(self._folder.glob(f"{self._prefix}*")) - claimed:
                with suppress(OSError):
                    if path.lstat().st_mtime < time.time() - older_than:
                        path.unlink()
