"""A file, which appears whole and verified or not at all."""

import hashlib
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, ContextManager, Dict, Optional

from .faults import NodeError
from .source import Source
from .store import Store


class FileStore(Store):
    """The file at the export's `--dest`, or at the node's own `edd_dest`."""

    def __init__(self, order: Dict[str, Any]) -> None:
        self._path = Path(order["dest"] or order["content"]["path"])
        self._digest: str = order["digest"]
        self._mode: Optional[int] = order["content"]["mode"]
        self._size: Optional[int] = order.get("size")
        self._verified_stamp: Optional[str] = order.get("stamp")
        if not self._path.is_absolute() or (self._path.exists() and not self._path.is_file()):
            raise NodeError(f"{self._path} is not the absolute path of a plain file")

    def check(self) -> Dict[str, Any]:
        if not self._path.exists():
            return {"ready": False, "digest": ""}
        stamp = self._stamp()
        digest = self._digest if stamp == self._verified_stamp else self._hash()
        return {"ready": digest == self._digest, "digest": digest, "stamp": stamp}

    def fetch(self, source: Source) -> Dict[str, Any]:
        folder = self._path.parent
        folder.mkdir(parents=True, exist_ok=True)
        prefix = f".edd-agent-{hashlib.sha256(os.fsencode(self._path.name)).hexdigest()[:12]}-"
        for cut_off in folder.glob(f"{prefix}*"):  # By a power cut or SIGKILL.
            cut_off.unlink()
        handle, name = tempfile.mkstemp(prefix=prefix, dir=str(folder))
        try:
            with os.fdopen(handle, "wb") as draft:
                draft.writelines(source.chunks(self._digest, self._size))
                draft.flush()
                self._set_permissions(handle)
                os.fsync(handle)
            Path(name).replace(self._path)
        finally:
            with suppress(FileNotFoundError):
                Path(name).unlink()
        return {"ready": True, "digest": self._digest, "stamp": self._stamp()}

    def offer(self) -> Dict[str, int]:
        if not self.check()["ready"]:
            raise NodeError("does not have the file")
        self._verified_stamp = self._stamp()
        return {self._digest: self._path.stat().st_size}

    def read(self, digest: str) -> ContextManager[IO[bytes]]:
        if self._stamp() != self._verified_stamp:
            raise NodeError("the file was replaced")
        return self._path.open("rb")

    def _hash(self) -> str:
        algorithm = self._digest.partition(":")[0]
        seen = hashlib.new(algorithm)
        with self._path.open("rb") as file:
            for chunk in iter(lambda: file.read(2**20), b""):
                seen.update(chunk)
        return f"{algorithm}:{seen.hexdigest()}"

    def _stamp(self) -> str:
        """Tell the file that was verified from any other, without reading it for every child."""
        status = self._path.stat()
        return f"{status.st_ino} {status.st_size} {status.st_mtime_ns}"

    def _set_permissions(self, handle: int) -> None:
        mode = 0o644
        if self._path.exists():
            old = self._path.stat()
            mode = stat.S_IMODE(old.st_mode)
            with suppress(PermissionError):
                os.fchown(handle, old.st_uid, old.st_gid)
        os.fchmod(handle, mode if self._mode is None else self._mode)
