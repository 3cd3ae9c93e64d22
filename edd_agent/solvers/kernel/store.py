"""The cache's files. Whatever is wrong with one, it merely counts as missing."""

import contextlib
import hashlib
import os
import stat
import tempfile
import uuid
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read(name: str) -> bytes | None:
    for folder in (_users_folder, _temporary_folder):
        with contextlib.suppress(OSError, RuntimeError):
            stored = (folder() / name).read_bytes()
            content = stored[_CHECKSUM_BYTES:]
            if stored[:_CHECKSUM_BYTES] == _checksum(name, content):
                return content
    return None


def write(name: str, content: bytes) -> Path | None:
    """Store the file in the first folder that takes it, if any does."""
    for folder in (_users_folder, _new_temporary_folder):
        with contextlib.suppress(OSError, RuntimeError):
            _replace(folder() / name, _checksum(name, content) + content)
            return folder() / name
    return None


def has_room() -> bool:
    probe = write(f"{uuid.uuid4().hex}.tmp", bytes(2**16))
    if probe:
        with contextlib.suppress(OSError):
            probe.unlink()
    return probe is not None


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _replace(path: Path, content: bytes) -> None:
    """Another process reads the whole file or none."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _users_folder() -> Path:
    if chosen := os.environ.get("EDD_AGENT_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edd-agent"


def _temporary_path() -> Path:
    return Path(tempfile.gettempdir()) / f"edd-agent-{os.getuid()}"


def _temporary_folder() -> Path:
    folder = _temporary_path()
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(f"others can write to {folder}, and a cache holds code")
    return folder


def _new_temporary_folder() -> Path:
    _temporary_path().mkdir(mode=0o700, exist_ok=True)
    return _temporary_folder()
