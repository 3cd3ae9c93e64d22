"""Build trees from YAML's events.

PyYAML's own loaders would turn `no` and `007` into False and 7, keep the last of two equal keys,
and recurse as deep as a file is nested.
"""

import re
from typing import Any

import yaml

from edd_agent.formats.errors import InputError
from edd_agent.formats.text.tree import MAX_DEPTH, TOO_DEEP, NullWord, Tree, as_mapping
from edd_agent.model.errors import quoted

# Aliases may stand for this many values, and this many more for each value written out.
_ALIASED_VALUES = 100_000
_ALIASED_PER_WRITTEN = 20
_CHARACTERS_PER_VALUE = 100

_NULL_WORDS = frozenset({"null", "Null", "NULL", "~"})
_MERGE_KEY = "<<"
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse_yaml(text: str) -> list[Tree]:
    # Text copied from a web page has no-break spaces where YAML needs plain ones.
    if pasted := re.search(r"(?m)^[ -]*(\w+:?)?\xa0", text) if "\xa0" in text else None:
        line = text.count("\n", 0, pasted.end()) + 1
        raise InputError(f"line {line} has a no-break space where YAML needs a plain space")
    try:
        return _Builder(text).documents()
    except yaml.MarkedYAMLError as error:
        raise InputError(_explain(error, text)) from None
    except yaml.reader.ReaderError as error:
        problem = f"holds the control character U+{error.character:04X}, which YAML does not allow"
        raise InputError(problem) from None


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    row, column = (mark.line, mark.column) if (mark := error.problem_mark) else (0, 0)
    line = "".join(text.split("\n", row + 1)[row : row + 1])
    problem = "a tab cannot indent; use spaces" if re.match(r" *\t", line) else error.problem
    return f"line {row + 1}, column {column + 1}: not valid YAML: {problem}"


class _Builder:
    def __init__(self, text: str) -> None:
        self._next_event: Any = _Loader(text).get_event
        self._anchors: dict[str, tuple[Tree, int]] = {}
        self._written = 0
        self._aliased = 0

    def documents(self) -> list[Tree]:
        documents = []
        while not isinstance(event := self._next_event(), yaml.StreamEndEvent):
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(self._value(self._next_event(), 0))
        return [document for document in documents if document is not None]

    def _value(self, event: Any, depth: int) -> Tree:
        kind = type(event)
        if kind is yaml.AliasEvent:
            return self._alias(event.anchor)
        before = self._written + self._aliased
        self._written += 1
        if kind is yaml.ScalarEvent:
            value = event.value
            self._written += len(value) // _CHARACTERS_PER_VALUE
            if (not value or value in _NULL_WORDS) and event.implicit[0]:
                value = NullWord(value) if value else None
        elif depth >= MAX_DEPTH:
            raise yaml.MarkedYAMLError(problem=f"it {TOO_DEEP}", problem_mark=event.start_mark)
        elif kind is yaml.MappingStartEvent:
            value = self._mapping(depth + 1)
        else:
            value = self._list(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._written + self._aliased - before
        return value

    def _alias(self, anchor: str) -> Tree:
        if anchor not in self._anchors:
            raise InputError(f"the alias {quoted(anchor)} has no finished anchor above it")
        value, size = self._anchors[anchor]
        self._aliased += size
        if self._aliased > _ALIASED_VALUES + _ALIASED_PER_WRITTEN * self._written:
            raise InputError("YAML aliases expand to far more than the file holds")
        return value

    def _list(self, depth: int) -> list[Tree]:
        items: list[Tree] = []
        try:
            while type(event := self._next_event()) is not yaml.SequenceEndEvent:
                items.append(self._value(event, depth))
        except InputError as error:
            raise error.inside(len(items)) from None
        return items

    def _mapping(self, depth: int) -> dict[str, Tree]:
        mapping: dict[str, Tree] = {}
        while type(event := self._next_event()) is not yaml.MappingEndEvent:
            key = self._value(event, depth)
            if not isinstance(key, str):
                raise InputError(f"the key on line {event.start_mark.line + 1} is not text")
            if key in mapping:
                raise InputError(f"is given twice (line {event.start_mark.line + 1})", [key])
            try:
                mapping[key] = self._value(self._next_event(), depth)
            except InputError as error:
                raise error.inside(key) from None
        if isinstance(merged := mapping.get(_MERGE_KEY), dict | list):
            del mapping[_MERGE_KEY]
            for base in merged if isinstance(merged, list) else [merged]:
                mapping = as_mapping(base) | mapping
        return mapping
