"""A price left blank in YAML or JSON is no price, and a default quietly takes its place."""

from collections.abc import Iterator
from functools import lru_cache

from edd_agent.formats.errors import folded, listed, notes
from edd_agent.formats.text.tree import Tree, is_null

_VALUE_ENDINGS = ("cost", "Cost", "ms", "Ms", "bps", "out", "Out", "unit", "Unit")
_UNPRICED = {"previousplan", "options", "limit", "labels", "location"}


def note_blank_values(request: dict[str, Tree]) -> None:
    """Name the blank prices, latencies, rates and caps of a request or a price sheet."""
    if blank := list(_blanks(request, "")):
        notes.warning("blank, so a default or a later rule applies: %s", listed(blank, str))


def _blanks(mapping: dict[str, Tree], path: str) -> Iterator[str]:
    for key, value in mapping.items():
        if type(value) is str:
            continue
        if is_null(value) and key.endswith(_VALUE_ENDINGS):
            yield path + key
        elif isinstance(value, list):
            for number, item in enumerate(value):
                if isinstance(item, dict):
                    yield from _blanks(item, f"{path}{key}[{number}].")
        elif isinstance(value, dict) and _may_hold_prices(key):
            yield from _blanks(value, f"{path}{key}.")


@lru_cache(maxsize=64)
def _may_hold_prices(key: str) -> bool:
    return folded(key) not in _UNPRICED and not folded(key).endswith("selector")
