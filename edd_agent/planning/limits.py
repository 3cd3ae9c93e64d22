"""How large a request may be."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class RequestLimits:
    """Past these, a request is refused with `RequestTooLargeError`.

    `max_links` counts listed links and those that rules make.
    """

    max_nodes: int = 200_000
    max_links: int = 2_000_000
    max_refine_seconds: float = 300.0


DEFAULT_LIMITS = RequestLimits()
