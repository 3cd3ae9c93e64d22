"""Read JSON or YAML, whichever a text holds."""

import json
import re
from collections import Counter

from edd_agent.formats.errors import InputError
from edd_agent.formats.text.tree import MAX_DEPTH, TOO_DEEP, Tree

_NOT_SPACE = re.compile(r"\S")


def parse_documents(text: str) -> list[Tree]:
    """Return each document in the text. Empty ones are left out."""
    opening = text.lstrip()[:2]
    if opening in ("//", "/*"):
        raise InputError("starts with a // or /* comment, which neither JSON nor YAML allows")
    if opening[:1] not in ("{", "["):
        return _parse_yaml(text)
    try:
        return _parse_json(text)
    except json.JSONDecodeError as error:
        problem = f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
    if re.match(r'[\s{\[]*"', text):
        raise InputError(problem)
    return _parse_yaml(text)  # Its flow style starts with a bracket too.


def parse_document(text: str) -> Tree:
    documents = parse_documents(text)
    if len(documents) != 1:
        raise InputError(f"holds {len(documents)} documents, where one is expected")
    return documents[0]


def _parse_yaml(text: str) -> list[Tree]:
    from edd_agent.formats.text.yaml_tree import parse_yaml  # JSON need not wait for this import.

    return parse_yaml(text)


def _parse_json(text: str) -> list[Tree]:
    repeats: list[tuple[Tree, str]] = []

    def mapping(pairs: list[tuple[str, Tree]]) -> Tree:
        made = dict(pairs)
        if len(made) < len(pairs):
            counts = Counter(key for key, _ in pairs)
            repeats.append((made, counts.most_common(1)[0][0]))
        return made

    decoder = json.JSONDecoder(
        object_pairs_hook=mapping, parse_int=str, parse_float=str, parse_constant=str
    )
    documents = []
    end = 0
    while start := _NOT_SPACE.search(text, end):
        try:
            document, end = decoder.raw_decode(text, start.start())
        except RecursionError:
            raise InputError(TOO_DEEP) from None
        if repeats:
            # The last is the outermost, so no other repeated key has dropped it.
            holder, key = repeats[-1]
            raise InputError("is given twice", [*(_path_to(holder, document) or ()), key])
        documents.append(document)
    return documents


def _path_to(wanted: Tree, value: Tree, depth: int = 0) -> list[str | int] | None:
    if value is wanted:
        return []
    if depth < MAX_DEPTH and isinstance(value, dict | list):
        for step, child in value.items() if isinstance(value, dict) else enumerate(value):
            if (path := _path_to(wanted, child, depth + 1)) is not None:
                return [step, *path]
    return None
