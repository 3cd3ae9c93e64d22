"""What the server and a refinement worker say to each other."""

import signal
from typing import Any, NamedTuple

from edd_agent.model.fleet import Tree
from edd_agent.model.problem import Floats, Ints
from edd_agent.planning.progress import Settings, Stop
from edd_agent.solvers.incumbent import Incumbent

# Unlike a message, a signal cannot block the sender when the worker has hung.
STOP_SIGNAL = signal.SIGUSR1


class Job(NamedTuple):
    """`deadline` is on the `time.monotonic` clock, which all processes share."""

    best: Incumbent[Any]
    settings: Settings
    deadline: float
    cpus: int


class Update(NamedTuple):
    """A worker's best plan, and its bound for each component."""

    plan: Ints | Tree
    bounds: Floats


class Ended(NamedTuple):
    """The last message about a job."""

    stop: Stop
    detail: str = ""


# None only says that the worker is alive.
Message = Update | Ended | None
