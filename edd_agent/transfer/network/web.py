"""HTTP in which every wait is bounded, and which another thread can cut off."""

import base64
import email.utils
import random
import re
import socket
import ssl
import threading
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import Any, Callable, Dict, Iterator, Optional, Tuple
from urllib.parse import SplitResult, quote, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

from ..errors import (
    BusyError,
    CancelledError,
    NotFoundError,
    RefusedError,
    SourceError,
    UnreachableError,
)
from . import window

CHUNK = 2**16
_TLS_RECORD, _LEAST_PAYLOAD_SHARE = 2**14, 0.9
_FIRST_PAUSE = 0.25
Headers = Dict[str, str]


class NoTlsError(SourceError):
    """The server answered a TLS greeting with something else."""


def backoff(failures: int, longest: float) -> float:
    """Return a pause that doubles with each failure, with jitter so that nodes fall out of step."""
    return min(_FIRST_PAUSE * 2.0 ** min(failures, 30), longest) * random.uniform(0.5, 1)


def basic_login(username: str, password: str) -> str:
    return f"Basic {base64.b64encode(f'{username}:{password}'.encode()).decode()}"


def starting_at(offset: int) -> Headers:
    return {"Range": f"bytes={offset}-"} if offset else {}


class Response:
    """An answer whose body has not been read. It is good until the session's next request."""

    def __init__(self, session: "Session", raw: HTTPResponse) -> None:
        self._session, self._raw = session, raw
        self._is_intact = True  # No read has lost a part of the body.
        self.status = raw.status
        # Without a length, a connection that breaks looks like the end of the body.
        self.has_length = raw.length is not None or bool(raw.chunked)
        self.takes_ranges = raw.status in (203, 206) or self.header("Accept-Ranges") == "bytes"

    def header(self, name: str) -> str:
        return self._raw.getheader(name) or ""

    def first_byte(self) -> int:
        """Return the offset at which the body starts."""
        found = re.match(r"bytes (\d{1,19})-", self.header("Content-Range"))
        if self.status == 206 and not found:
            raise SourceError("answered 206 with no range")
        return int(found.group(1)) if self.status in (203, 206) and found else 0

    def chunks(self, portion: Callable[[], int] = lambda: CHUNK) -> Iterator[bytes]:
        """Yield the body as it arrives. Each 64 KiB has the session's time, so a trickle stalls."""
        left, owed = self._session.stall_seconds, CHUNK
        while True:
            began = time.monotonic()
            with self._session.bounded(left):
                self._is_intact = False
                chunk = self._read_what_is_here(portion())
                if not chunk and self._raw.length:
                    raise UnreachableError("broke off")
            self._is_intact = True
            if not chunk:
                self._raw.close()
                self._session.keep_connection()
                return
            left, owed = left - (time.monotonic() - began), owed - len(chunk)
            if owed <= 0:
                left, owed = self._session.stall_seconds, CHUNK
            yield chunk

    def break_off(self) -> Iterator[bytes]:
        """Stop the server, and yield what had already arrived. That has been paid for."""
        self._session.cut()
        with suppress(OSError, HTTPException, ValueError):
            if self._is_intact:
                yield from iter(lambda: self._raw.read1(CHUNK), b"")
        self._session.close()

    def read(self, most: int) -> bytes:
        body = bytearray()
        for chunk in self.chunks():
            body += chunk
            if len(body) > most:
                raise SourceError(f"answered with more than {most} bytes")
        return bytes(body)

    def discard(self) -> None:
        """Read a short body to its end, so that the connection can be used again."""
        with suppress(SourceError):
            self.read(CHUNK)

    def failure(self, who: str = "") -> SourceError:
        """Return the error that this status stands for."""
        self.discard()
        message = f"{who} answered {self.status}".strip()
        if self.status in (401, 403):
            return RefusedError(message)
        if self.status in (404, 410):
            return NotFoundError(message)
        if self.status == 429:
            return BusyError(message, self._retry_after())
        if self.status == 408 or self.status >= 500:
            return UnreachableError(message, self._retry_after())
        return SourceError(message)

    def _read_what_is_here(self, most: int) -> bytes:
        """`read1` gives one TLS record, too little on a fast link. `read` waits for all it asks."""
        here = int(_LEAST_PAYLOAD_SHARE * self._session.queued_bytes()) - _TLS_RECORD
        if here > _TLS_RECORD:
            return self._raw.read(min(here, most))
        return self._raw.read1(min(CHUNK, most))

    def _retry_after(self) -> float:
        text = self.header("Retry-After").strip()
        with suppress(ValueError, OverflowError):
            date = email.utils.parsedate_tz(text)
            seconds = email.utils.mktime_tz(date) - time.time() if date else int(text)
            return min(max(seconds, 0), 86400)
        return 0


class Session:
    """One request at a time, on a connection that is kept for the next one to the same site."""

    def __init__(self, stall_seconds: float, use_proxies: bool = False) -> None:
        self.stall_seconds = stall_seconds
        self._was_cut = False
        self._use_proxies = use_proxies
        self._connection: Optional[HTTPConnection] = None
        self._site: Tuple[str, str] = ("", "")
        self._idle = False
        self._cancelled = threading.Event()
        # A socket's own timeout starts again with every byte, so a watchdog keeps the deadline.
        self._guard = threading.Lock()
        self._deadline: Optional[float] = None
        self._socket: Optional[socket.socket] = None
        self._limit_mbps: Optional[float] = None
        self._buffer: Optional[int] = None
        self._round_trip = 0.0  # To the present server.
        self._least_round_trips: Dict[Tuple[str, int], float] = {}

    def request(
        self,
        url: str,
        headers: Headers,
        context: ssl.SSLContext,
        method: str = "GET",
        body: Optional[bytes] = None,
        check_server: Optional[Callable[[Any], None]] = None,
    ) -> Response:
        """Send a request. `check_server` sees a new connection before anything is sent on it."""
        with self.bounded(self.stall_seconds):
            parts = urlsplit(quote(url, safe="!#$%&'()*+,/:;=?@[]~"))
            proxy = self._proxy(parts)
            target = (parts.path or "/") + (parts.query and f"?{parts.query}")
            headers = {"User-Agent": "edd-agent", **headers}
            if proxy and parts.scheme == "http":
                target, headers = f"http://{parts.netloc}{target}", {**headers, **_login_for(proxy)}
            reusable, self._idle = self._idle and self._site == parts[:2], False
            if reusable and self._connection and self._connection.sock:
                with suppress(ConnectionError, ssl.SSLError):  # The server may have closed it.
                    self._connection.request(method, target, body, headers)
                    return Response(self, self._connection.getresponse())
            connection = self._connect(parts, proxy, context)
            if check_server:
                check_server(connection.sock)
            connection.request(method, target, body, headers)
            return Response(self, connection.getresponse())

    def suits(self, limit_mbps: Optional[float]) -> bool:
        """Say whether the present connection's receive buffer will do for a limit."""
        wanted = window.buffer_for(limit_mbps, self._round_trip)
        return not self._socket or window.will_do(self._buffer, wanted)

    def fit_window(self, limit_mbps: Optional[float]) -> None:
        """Suit the next request to a limit, with a new connection if need be."""
        self._limit_mbps = limit_mbps
        if not self.suits(limit_mbps):
            self.close()

    def queued_bytes(self) -> int:
        return window.queued_bytes(self._socket) if self._socket else 0

    def keep_connection(self) -> None:
        self._idle = True

    def pause(self, seconds: float) -> None:
        if self._cancelled.wait(seconds):
            raise CancelledError

    def cancel(self) -> None:
        """Make whatever waits in this session raise `CancelledError`. Any thread may call this."""
        self._cancelled.set()
        self.cut()

    def cut(self) -> None:
        """Let nothing more arrive. What has arrived can still be read, until `close`."""
        with self._guard, suppress(OSError):
            self._was_cut = True
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        with self._guard:
            for each in (self._connection, self._socket):
                if each:
                    each.close()
            self._connection = self._socket = None
            self._was_cut = False

    @contextmanager
    def bounded(self, seconds: float) -> Iterator[None]:
        """Give a block this long, and turn whatever goes wrong in it into a `SourceError`."""
        self.pause(0)
        self._deadline = time.monotonic() + seconds
        try:
            yield
            if self._was_cut:  # To `http.client` that can look like a regular end.
                raise socket.timeout
        except (OSError, HTTPException, ValueError, SourceError) as error:
            stalled = self._was_cut or isinstance(error, socket.timeout)
            self.close()
            self.pause(0)
            if stalled:
                raise UnreachableError(f"stalled for {self.stall_seconds:g} s") from None
            raise _explained(error) from None
        finally:
            self._deadline = None

    def _proxy(self, parts: SplitResult) -> Optional[SplitResult]:
        proxy = getproxies().get(parts.scheme) if self._use_proxies else None
        if not proxy or proxy_bypass(parts.netloc) or is_loopback(parts.hostname or ""):
            return None
        return urlsplit(proxy if "://" in proxy else f"http://{proxy}")

    def _connect(
        self, parts: SplitResult, proxy: Optional[SplitResult], context: ssl.SSLContext
    ) -> HTTPConnection:
        self.close()
        host, port = parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)
        first_hop = (proxy.hostname or "", proxy.port or 80) if proxy else (host, port)
        connection = HTTPConnection(*first_hop)
        if parts.scheme == "https":
            connection = HTTPSConnection(*first_hop, context=context)
            if proxy:
                connection.set_tunnel(host, port, _login_for(proxy))
        connection._create_connection = self._open_socket  # type: ignore[attr-defined]
        self._connection, self._site = connection, (parts.scheme, parts.netloc)
        connection.connect()
        return connection

    def _open_socket(self, address: Tuple[str, int], *_: object) -> socket.socket:
        """Connect as `socket.create_connection` does, but with the watchdog on from the start."""
        problem = OSError("the name has no address")
        places = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
        for family, kind, protocol, _name, place in places:
            try:
                with socket.socket(family, kind, protocol) as trial:
                    self._watch(trial.dup())  # TLS takes the original over.
                    trial.settimeout(self.stall_seconds / min(len(places), 3))
                    self._connect_with_window(trial, place, address)
                    trial.settimeout(self.stall_seconds)
                    return trial.dup()
            except OSError as error:
                problem = error
        raise problem

    def _connect_with_window(
        self, trial: socket.socket, place: Any, server: Tuple[str, int]
    ) -> None:
        # Only the least time counts, or each full queue on the way would call for a new connection.
        known = self._least_round_trips.get(server)
        self._buffer = window.buffer_for(self._limit_mbps, known or 0)
        if self._buffer:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, self._buffer)
        began = time.monotonic()
        trial.connect(place)
        taken = time.monotonic() - began
        self._round_trip = self._least_round_trips[server] = min(taken, known or taken)

    def _watch(self, watched: socket.socket) -> None:
        def watch() -> None:
            while self._socket is watched:
                time.sleep(min(self.stall_seconds / 4, 1))
                if (self._deadline or float("inf")) < time.monotonic():
                    self.cut()

        with self._guard:
            if self._socket:
                self._socket.close()
            self._socket = watched
        self.pause(0)
        threading.Thread(target=watch, daemon=True).start()


def is_loopback(host: str) -> bool:
    with suppress(OSError):
        return host in ("localhost", "::1") or socket.inet_pton(socket.AF_INET, host)[0] == 127
    return False


def _login_for(proxy: SplitResult) -> Headers:
    login = basic_login(unquote(proxy.username or ""), unquote(proxy.password or ""))
    return {"Proxy-Authorization": login} if proxy.username else {}


def _explained(error: Exception) -> SourceError:
    if isinstance(error, SourceError):
        return error
    cause = str(getattr(error, "reason", ""))
    if cause in ("WRONG_VERSION_NUMBER", "UNKNOWN_PROTOCOL", "RECORD_LAYER_FAILURE"):
        return NoTlsError("does not speak TLS")
    if cause == "CERTIFICATE_VERIFY_FAILED" or isinstance(error, ssl.CertificateError):
        why = getattr(error, "verify_message", error)
        return SourceError(f"its certificate is not trusted: {why}")
    if isinstance(error, OSError):
        return UnreachableError(error.strerror or str(error))
    # The messages of the rest may quote a URL or a header, and so a secret.
    kind = SourceError if isinstance(error, ValueError) else UnreachableError
    return kind(f"the exchange failed with {type(error).__name__}")
