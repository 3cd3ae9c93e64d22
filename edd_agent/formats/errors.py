"""How readers refuse input, and how they tell what they made of it."""

import difflib
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from edd_agent.model.errors import EddError, quoted

# Whatever a reader assumes or leaves out is said here.
notes = logging.getLogger("edd_agent.formats")

_LONGEST_LIST = 8


class InputError(EddError):
    """A file or a flag cannot be used. `path` leads to the field at fault, if there is one."""

    def __init__(self, message: str, path: Sequence[str | int] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.path = list(path)

    def inside(self, *steps: str | int) -> "InputError":
        """Put `steps` in front of the path, as the error travels up a document."""
        self.path[:0] = steps
        return self

    def __str__(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        path = "".join(steps).removeprefix(".")
        return f"{path}: {self.message}" if path else self.message


@contextmanager
def located(place: str) -> Iterator[None]:
    """Name a file, line or column in any `InputError` raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = len(names) - _LONGEST_LIST
    return ", ".join(map(quoted, names[:_LONGEST_LIST])) + (f" and {more} more" * (more > 0))


def folded(name: str) -> str:
    """Drop what people vary in a name: case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def nearest(name: str, names: Iterable[str], cutoff: float = 0.6) -> str | None:
    spellings = {folded(known): known for known in names}
    matches = difflib.get_close_matches(folded(name[:200]), spellings, n=1, cutoff=cutoff)
    return spellings[matches[0]] if matches else None


def suggestion(name: str, names: Iterable[str]) -> str:
    match = nearest(name, names)
    return f"; did you mean {quoted(match)}?" if match else ""
