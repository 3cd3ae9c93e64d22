"""Call another node.

`GET /KEY/DIGEST` fetches a blob of one delivery, from an offset if there is a `Range`. `HEAD` waits
a few seconds for the blob, and `HEAD /KEY/` only says that the caller may still need this node.
"""

import ssl
from http import HTTPStatus
from urllib.parse import quote, unquote

from ..errors import NotFoundError, SourceError, StuckError, UnreachableError
from ..orders import Source
from .trust import Trust
from .web import Headers, Response, Session, starting_at

# The node that a request is meant for, since two sites may use one address.
MEANT_FOR = "X-Edd-For"
WAIT_SECONDS = "X-Edd-Wait"
# Why a blob is not sent.
REASON = "X-Edd-Reason"
# With COMING, the chain of nodes that wait for each other. A caller in it would wait for itself.
WAITS_FOR = "X-Edd-Waits-For"

COMING = HTTPStatus.ACCEPTED  # The node lacks the blob, and is making progress.
STUCK = HTTPStatus.CONFLICT  # It is not, but its sources may come back.
LACKING = HTTPStatus.NOT_FOUND  # It will not get the blob.
_ANSWERS = (HTTPStatus.OK, HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)


class Peer:
    """One source of one delivery."""

    def __init__(self, source: Source, key: str, trust: Trust, session: Session) -> None:
        self._source, self._trust, self._session = source, trust, session
        host = f"[{source.address}]" if ":" in source.address else source.address
        self._url = f"https://{host}:{source.port}/{quote(key, safe='')}/"

    def open(self, digest: str, offset: int) -> Response:
        """Ask for a blob. The answer is its bytes, or else `COMING`."""
        return self._call("GET", digest, starting_at(offset))

    def wait_for(self, digest: str, seconds: float) -> None:
        """Return when the blob is there or the time is up."""
        self._call("HEAD", digest, {WAIT_SECONDS: f"{seconds:.3f}"}).discard()

    def greet(self) -> None:
        self._call("HEAD", "", {}).discard()

    def _call(self, method: str, digest: str, headers: Headers) -> Response:
        headers = {**headers, **self._trust.headers(), MEANT_FOR: quote(self._source.node)}
        try:
            response = self._session.request(
                self._url + digest, headers, self._trust.client_context(), method, None, self._check
            )
        except SourceError as error:  # Even a bad certificate may be about to be replaced.
            raise UnreachableError(str(error)) from None
        if response.status in (*_ANSWERS, COMING):
            return response
        response.discard()
        reason = "".join(filter(str.isprintable, unquote(response.header(REASON))[:300]))
        # Any other refusal may only mean that its orders are a little later than this node's.
        kind = {LACKING.value: NotFoundError, STUCK.value: StuckError}.get(response.status)
        raise (kind or UnreachableError)(reason or f"answered {response.status}")

    def _check(self, connection: ssl.SSLSocket) -> None:
        if not self._trust.is_node(connection, self._source.node):
            raise SourceError("another node answers at its address")
