"""List, lease and move what containerd has through its own API, which needs only its socket.

`ctr` takes a process for each question, cannot start in the middle of a blob, waits for an answer
to each small piece that it moves, and hashes what containerd hashes again.
"""

import io
import os
import socket
from contextlib import closing, contextmanager, suppress
from typing import (
    IO,
    Any,
    Callable,
    Dict,
    Generator,
    Iterator,
    List,
    Mapping,
    NamedTuple,
    Optional,
    Set,
    Tuple,
    Union,
)

from ..errors import NodeError
from .grpc_call import Call, StatusError, read_varint, varint
from .store import Record

_CONTENT = "/containerd.services.content.v1.Content"
_IMAGES = "/containerd.services.images.v1.Images"
_CONTAINERS = "/containerd.services.containers.v1.Containers"
_INTROSPECTION = "/containerd.services.introspection.v1.Introspection"
_LEASES = "/containerd.services.leases.v1.Leases"
_SNAPSHOTS = "/containerd.services.snapshots.v1.Snapshots"
_COMMITTED = 3
_NOT_FOUND, _ALREADY_EXISTS = 5, 6
_WRITE, _COMMIT = 1, 2
_PIECE = 2**18
_Pieces = Generator[memoryview, None, None]


class Api(NamedTuple):
    """One namespace of containerd. A call fails if containerd is silent for `seconds`."""

    address: str
    namespace: str
    seconds: float

    def images(self) -> Dict[str, Record]:
        """An Image has its name in field 1, its labels in 2, and in 3 its digest in field 2."""
        records = {}
        for image in self._list(_IMAGES, {}):
            digest = _text(_first(image, 3), 2)
            records[_text(image, 1)] = Record(digest, _labels(image, 2))
        return records

    def blobs(self) -> Set[str]:
        return {_text(info, 1) for info in self._list(_CONTENT, {})}

    def blob_labels(self) -> Iterator[str]:
        """Yield the key of every label of every blob."""
        return (key for info in self._list(_CONTENT, {}) for key in _labels(info, 5))

    def snapshots(self, snapshotter: str) -> Set[str]:
        """An Info has its name in field 1, and its kind in 3."""
        infos = self._list(_SNAPSHOTS, {1: snapshotter.encode()})
        return {_text(info, 1) for info in infos if (3, _COMMITTED) in _fields(info)}

    def has_container(self, label: str, value: str = "") -> bool:
        """With no value, any will do."""
        test = f'labels."{label}"' + (value and f'=="{value}"')
        return bool(list(self._list(_CONTAINERS, {1: test.encode()})))

    def content_folder(self) -> str:
        """A Plugin has what it exports in field 5."""
        request = _message({1: b"type==io.containerd.content.v1"})
        (answer,) = self._ask(_INTROSPECTION, "Plugins", request)
        return _labels(_first(answer, 1), 5).get("root", "")

    def leases(self) -> Dict[str, Dict[str, str]]:
        """Give each lease's labels, by its name."""
        return {_text(lease, 1): _labels(lease, 3) for lease in self._list(_LEASES, {})}

    def leased(self, lease: str) -> Set[str]:
        """Name the blobs and snapshots in a lease."""
        answers = self._ask(_LEASES, "ListResources", _message({1: lease.encode()}), _NOT_FOUND)
        return {_text(resource, 1) for answer in answers for resource in _every(answer, 1)}

    def create_lease(self, name: str, labels: Mapping[str, str], digest: str) -> None:
        """Make a lease on one blob, which need not be there yet."""
        lease = _message({1: name.encode()})
        self._ask(_LEASES, "Create", lease + _map(3, labels))
        resource = _message({1: digest.encode(), 2: b"content"})
        self._ask(_LEASES, "AddResource", lease + _message({2: resource}))

    def delete_lease(self, name: str) -> None:
        self._ask(_LEASES, "Delete", _message({1: name.encode()}), _NOT_FOUND)

    def open(self, digest: str) -> IO[bytes]:
        """Return a stream that can seek. It is empty if containerd lacks the blob."""
        return io.BufferedReader(_Blob(lambda offset: self._pieces(digest, offset)))

    def write(self, digest: str, file: IO[bytes], labels: Mapping[str, str]) -> None:
        """Hand over a blob, which containerd checks. Only a lease or an image keeps it there."""
        # containerd resumes a half-written blob of the same name, whatever its bytes were.
        name = f"edd-agent-{os.urandom(8).hex()}".encode()
        try:
            with self._call(_CONTENT, "Write", _ALREADY_EXISTS) as call:
                call.ignore_answers()
                size = file.seek(0, io.SEEK_END)
                file.seek(0)
                # The fields of a WriteContentRequest: action, ref, total, expected, offset, data.
                blob: Dict[int, Union[int, bytes]] = {2: name, 3: size, 4: digest.encode()}
                for offset in range(0, size, _PIECE):
                    call.send(_message({1: _WRITE, **blob, 5: offset, 6: file.read(_PIECE)}))
                call.send(_message({1: _COMMIT, **blob, 5: size}) + _map(7, labels))
                list(call.answers())
        except NodeError:
            with suppress(NodeError):
                self._ask(_CONTENT, "Abort", _message({1: name}))
            raise

    def _pieces(self, digest: str, offset: int) -> _Pieces:
        with self._call(_CONTENT, "Read", _NOT_FOUND) as call:
            call.send(_message({1: digest.encode(), 2: offset}))
            # A ReadContentResponse has the bytes in field 2.
            yield from filter(None, (_first(answer, 2) for answer in call.answers()))

    def _list(self, service: str, request: Dict[int, Union[int, bytes]]) -> Iterator[memoryview]:
        with self._call(service, "List") as call:
            call.send(_message(request))
            for answer in call.answers():
                yield from _every(answer, 1)

    def _ask(
        self, service: str, method: str, request: bytes, harmless: int = 0
    ) -> List[memoryview]:
        answers: List[memoryview] = []
        with self._call(service, method, harmless) as call:
            call.send(request)
            answers += call.answers()
        return answers

    @contextmanager
    def _call(self, service: str, method: str, harmless: int = 0) -> Iterator[Call]:
        metadata = {"containerd-namespace": self.namespace}
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(self.seconds)
                connection.connect(self.address)
                with closing(Call(connection, f"{service}/{method}", metadata)) as call:
                    yield call
        except OSError as error:
            if not isinstance(error, StatusError) or error.errno != harmless:
                cause = error.strerror or error
                what = service.rpartition(".")[2]
                raise NodeError(
                    f"containerd cannot {method} {what}: ".lower() + str(cause)
                ) from None


class _Blob(io.RawIOBase):
    """A file over `read_from`, which gives the pieces from an offset on."""

    def __init__(self, read_from: Callable[[int], _Pieces]) -> None:
        self._read_from = read_from
        self._position = 0
        self._pieces: Optional[_Pieces] = None
        self._piece = memoryview(b"")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            raise io.UnsupportedOperation("a blob's size is in its manifest")
        position = offset + (self._position if whence == io.SEEK_CUR else 0)
        if position != self._position:
            self._hang_up()
            self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if not self._piece:
            self._pieces = self._pieces or self._read_from(self._position)
            self._piece = next(self._pieces, self._piece)
        size = min(len(buffer), len(self._piece))
        buffer[:size], self._piece = self._piece[:size], self._piece[size:]
        self._position += size
        return size

    def close(self) -> None:
        self._hang_up()
        super().close()

    def _hang_up(self) -> None:
        if self._pieces:
            self._pieces.close()
        self._pieces, self._piece = None, memoryview(b"")


def _message(fields: Dict[int, Union[int, bytes]]) -> bytes:
    """Write protobuf, given each field by its number."""
    return b"".join(
        varint(number << 3) + varint(value)
        if isinstance(value, int)
        else varint(number << 3 | 2) + varint(len(value)) + value
        for number, value in fields.items()
    )


def _map(field: int, entries: Mapping[str, str]) -> bytes:
    pairs = (_message({1: key.encode(), 2: value.encode()}) for key, value in entries.items())
    return b"".join(_message({field: pair}) for pair in pairs)


def _fields(message: memoryview) -> Iterator[Tuple[int, Union[int, memoryview]]]:
    """Read protobuf. These messages have only whole numbers, and fields with a length."""
    at = 0
    while at < len(message):
        key, at = read_varint(message, at)
        value, at = read_varint(message, at)
        has_length = key & 7 == 2
        yield key >> 3, message[at : at + value] if has_length else value
        at += value if has_length else 0


def _every(message: memoryview, field: int) -> Iterator[memoryview]:
    found = (value for number, value in _fields(message) if number == field)
    return (value for value in found if not isinstance(value, int))


def _first(message: memoryview, field: int) -> memoryview:
    return next(_every(message, field), message[:0])


def _text(message: memoryview, field: int) -> str:
    return str(_first(message, field), "utf-8", "replace")


def _labels(message: memoryview, field: int) -> Dict[str, str]:
    return {_text(entry, 1): _text(entry, 2) for entry in _every(message, field)}
