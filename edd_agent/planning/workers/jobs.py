"""What the server and a refinement worker say to each other."""

import signal
from typing import NamedTuple

from edd_agent.model.problem import Floats, Ints, Problem
from edd_agent.planning.progress import Settings, Stop

# Unlike a message, a signal cannot block the sender when the worker has hung.
STOP_SIGNAL = signal.SIGUSR1


class Job(NamedTuple):
    """`deadline` is on the `time.monotonic` clock, which all processes share."""

    problem: Problem
    parents: Ints
    bounds: Floats
    settings: Settings
    deadline: float
    cpus: int


class News(NamedTuple):
    """A worker's best plan, and its bound for each component."""

    parents: Ints
    bounds: Floats


class Ended(NamedTuple):
    """The last message about a job."""

    stop: Stop
    detail: str = ""


# None only says that the worker is alive.
Message = News | Ended | None
