"""What JSON and YAML are read into: mappings, lists and scalars that are still text."""

from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

from edd_agent.formats.errors import InputError
from edd_agent.model.errors import quoted

# A dict, a list, a str, None, or JSON's True and False. A number stays as it was typed until
# a reader knows which type the field has.
Tree = Any
_T = TypeVar("_T")

MAX_DEPTH = 64
TOO_DEEP = f"is nested more than {MAX_DEPTH} levels deep"
# What `str.strip` drops, and the spaces of no width that come with text from a web page.
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\u2060\ufeff"


class NullWord(str):
    """YAML's bare `null` or `~`: no value, except where an id is expected."""


def is_null(value: Tree) -> bool:
    return value is None or isinstance(value, NullWord)


def described(value: Tree) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return "nothing" if value is None else str(value).lower()


def as_mapping(value: Tree) -> dict[str, Tree]:
    if is_null(value):
        return {}
    if not isinstance(value, dict):
        raise InputError(f"expected a mapping of keys to values, found {described(value)}")
    return value


def as_list(value: Tree) -> list[Tree]:
    if is_null(value):
        return []
    if not isinstance(value, list):
        raise InputError(f"expected a list, found {described(value)}")
    return value


def as_text(value: Tree) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        raise InputError(f"expected text, found {described(value)}")
    if not value.isascii():
        try:
            value.encode()
        except UnicodeEncodeError:
            raise InputError(f"{quoted(value)} holds half of a surrogate pair") from None
    return value


def trimmed(text: str) -> str:
    return text.strip(_SPACES)


def as_name(value: Tree) -> str:
    return trimmed(as_text(value))


def without_stray_spaces(tree: Tree, depth: int = 0) -> Tree:
    """Trim each key and each value."""
    if depth > MAX_DEPTH:
        raise InputError(TOO_DEEP)
    if isinstance(tree, list):
        return [without_stray_spaces(item, depth + 1) for item in tree]
    if not isinstance(tree, dict):
        return trimmed(tree) if type(tree) is str else tree
    clean = {trimmed(key): without_stray_spaces(item, depth + 1) for key, item in tree.items()}
    if len(clean) < len(tree):
        key = Counter(map(trimmed, tree)).most_common(1)[0][0]
        raise InputError(f"the key {quoted(key)} is given twice, once with spaces around it")
    return clean


class Cursor:
    """A place in a document of someone else's schema. A missing key leads to an empty place."""

    def __init__(self, value: Tree, path: tuple[str | int, ...] = ()) -> None:
        self.value = value
        self.path = path

    def __getitem__(self, key: str) -> "Cursor":
        return Cursor(self.read(as_mapping).get(key), (*self.path, key))

    def first(self, *keys: str) -> "Cursor":
        """Follow whichever spelling of a key is there."""
        mapping = self.read(as_mapping)
        return self[next((key for key in keys if key in mapping), keys[0])]

    def each(self) -> list["Cursor"]:
        return [Cursor(item, (*self.path, index)) for index, item in enumerate(self.read(as_list))]

    def read(self, convert: Callable[[Tree], _T]) -> _T:
        try:
            return convert(self.value)
        except InputError as error:
            raise error.inside(*self.path) from None

    def optional(self, convert: Callable[[Tree], _T], default: _T) -> _T:
        return default if is_null(self.value) else self.read(convert)

    def text(self) -> str:
        return self.optional(as_text, "")
