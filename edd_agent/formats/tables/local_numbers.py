"""Numbers as spreadsheets write them: 1,234.5 here, and 1.234,5 or 1 234,5 there."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from edd_agent.formats.errors import InputError
from edd_agent.formats.tables.records import Record
from edd_agent.model.errors import quoted

_THOUSANDS = {".": ", \xa0\u202f'’", ",": ". \xa0\u202f'’"}
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{separators}]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for mark, separators in _THOUSANDS.items()
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", separators) for mark, separators in _THOUSANDS.items()}


def make_plain(
    records: Sequence[Record], columns: Collection[str], small: Collection[str], delimiter: str
) -> None:
    """Rewrite the numbers in `columns` with a decimal point and nothing between thousands.

    1,234 and 1.234 can be read two ways. The other numbers in the column settle it, or else
    those in the file, or else the delimiter. Columns in `small` never reach a thousand.
    """
    seen: dict[str, set[str]] = {column: set() for column in columns}
    doubtful = []
    for record in records:
        for column in columns:
            text = record.values.get(column, "").replace("−", "-")
            marks, written = _decimal_marks(text)
            if len(marks) == 2 and written and column not in small:
                doubtful.append((record, column, text))
            elif marks:
                seen[column].update(written)
                record.values[column] = text.translate(_TO_PLAIN[(written or marks)[0]])
    in_file = set().union(*seen.values())
    usual = "," if delimiter == ";" else "."
    for record, column, text in doubtful:
        marks = tuple(seen[column] or in_file or {usual} & set(text))
        if len(marks) != 1:
            whole, decimal = re.sub("[.,]", "", text), f"{text}0"
            raise InputError(
                f"{record.place}, {column}: {quoted(text)} can be read two ways; write {whole} "
                f"for the whole number, or {decimal} for the fraction"
            )
        record.values[column] = text.translate(_TO_PLAIN[marks[0]])


@lru_cache(maxsize=2**12)  # Tables repeat their prices.
def _decimal_marks(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the decimal marks under which the text is a number, and those of them that it has."""
    marks = tuple(mark for mark, number in _NUMBERS.items() if text and number.fullmatch(text))
    return marks, tuple(mark for mark in marks if mark in text)
