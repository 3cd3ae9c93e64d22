"""What a delivery brings to a node: images, or a file."""

from typing import IO, ContextManager, Iterator, NamedTuple, Optional, Tuple

from ..network.origin import Origin
from ..network.web import Response
from ..oci.manifests import Part
from ..storage.spool import Draft


class Stock(NamedTuple):
    """The fields of a report that say what is here."""

    has: Tuple[str, ...]
    lacks: Tuple[str, ...]
    missing_bytes: Optional[int]
    needed_bytes: Optional[int] = None
    needs: str = ""
    discarded: str = ""


class Offer(NamedTuple):
    """A verified blob to send, open at its first byte."""

    size: int
    stream: ContextManager[IO[bytes]]


class Payload:
    """One thread does the work. Any may call `stock`, and those from `can_offer` on."""

    def take_stock(self) -> None:
        """Look at what is on the node."""
        raise NotImplementedError

    def stock(self) -> Stock:
        raise NotImplementedError

    def is_complete(self) -> bool:
        """Say whether there is nothing to fetch or to install, for itself or for a child."""
        raise NotImplementedError

    def find_drafts(self) -> None:
        """Count in what an earlier process had begun, without installing anything."""

    def drop_drafts(self) -> None:
        raise NotImplementedError

    def end_lease(self) -> None:
        """Let the store drop what belongs to no image. This may wait for the store."""

    def working(self) -> ContextManager[None]:
        """Return the block in which `wanted` may be called. Its end waits for installations.

        After an exception, one that is under way goes on in the background.
        """
        raise NotImplementedError

    def wanted(self) -> Iterator[Tuple[Part, Draft]]:
        """Yield each lacking part once, and install whatever the caller's fetches complete."""
        raise NotImplementedError

    def check_room(self) -> None:
        """Raise `NoRoomError` if a draft may grow no further."""

    def from_origin(self, origin: Origin, part: Part, offset: int) -> Response:
        raise NotImplementedError

    def can_offer(self, digest: str) -> bool:
        """Say whether this blob is part of the content, and is here."""
        raise NotImplementedError

    def offer(self, digest: str) -> Offer:
        raise NotImplementedError

    def draft_of(self, digest: str) -> Optional[Draft]:
        """Return the draft of this blob, if it is part of the content and on its way in."""
        raise NotImplementedError

    def why_lacking(self) -> str:
        """Tell a child why something cannot be offered."""
        raise NotImplementedError

    def is_discarded(self, digest: str) -> bool:
        """Say whether this is a layer that is not here, and that the node itself does not need."""
        return False

    def is_requested(self, digest: str) -> bool:
        return False

    def request(self, digest: str) -> None:
        """Want a discarded layer for a child's sake, until it is here."""

    def drop_requests(self) -> bool:
        """Say whether there were any."""
        return False
