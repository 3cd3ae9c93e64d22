"""What a node is set up with, whatever its orders."""

from typing import NamedTuple, Optional

from .room import Disk


class Settings(NamedTuple):
    """How long a node waits, and what it runs.

    Attributes:
        stall_seconds: A source is left if an answer, or 64 KiB, takes longer. Its speed is
            judged over this time too.
        outage_seconds: How long a source that is alive but stuck is preferred to the origin. It is
            often stuck because the origin is down, and would lose all its children on its return.
        give_up_seconds: A delivery fails after this long without progress, and at once if no
            source is worth asking again. With None it goes on until it is withdrawn.
        recheck_seconds: How often a delivery with nothing to do takes stock again, or never.
        disk: How much of its disks to leave free.
        platform: Such as `linux/arm/v7`. Empty for the node's own.
    """

    stall_seconds: float = 30
    outage_seconds: float = 180
    give_up_seconds: Optional[float] = None
    recheck_seconds: Optional[float] = 60
    platform: str = ""
    disk: Disk = Disk()
