"""Where a node keeps the content."""

from typing import IO, Any, ContextManager, Dict

from .source import Source


class Store:
    """Holds the content with one digest."""

    def check(self) -> Dict[str, Any]:
        """Say what is here: `ready` if the content can be used, and the `digest` found."""
        raise NotImplementedError

    def fetch(self, source: Source) -> Dict[str, Any]:
        """Make the content ready, and answer as `check` would."""
        raise NotImplementedError

    def offer(self) -> Dict[str, int]:
        """Return the size of each part by its digest, or raise `NodeError` if one is lacking."""
        raise NotImplementedError

    def read(self, digest: str) -> ContextManager[IO[bytes]]:
        raise NotImplementedError
