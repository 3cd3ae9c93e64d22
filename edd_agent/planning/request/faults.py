"""Collect a request's faults, so that one refusal names several."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from typing import NamedTuple

from edd_agent.model.errors import (
    MAX_VIOLATIONS,
    FieldViolation,
    InvalidRequestError,
    RequestTooLargeError,
    summary,
)
from edd_agent.model.problem import Flags, Floats


class Range(NamedTuple):
    """The numbers that a field accepts. NaN is in no range."""

    low: float
    high: float
    or_zero: bool = False

    def excludes(self, values: Floats) -> Flags:
        inside = (values >= self.low) & (values <= self.high)
        return ~(inside | (values == 0)) if self.or_zero else ~inside

    def allows(self, value: float) -> bool:
        return self.low <= value <= self.high or (self.or_zero and value == 0)

    def complaint(self, value: float) -> str:
        if not math.isfinite(value):
            rule = "must be a finite number"
        elif value <= 0 <= self.low:
            rule = "must not be negative" if self.allows(0) else "must be above 0"
        else:
            rule = f"must be {'0 or ' * self.or_zero}from {self.low:.12g} to {self.high:.12g}"
        return f"{rule}, got {str(value).removesuffix('.0')}"


# Within these, no sum of prices or times overflows or vanishes, whatever the data's size.
AMOUNT = Range(1e-100, 1e100, or_zero=True)
BANDWIDTH = Range(1e-100, 1e100)
NOT_NEGATIVE = Range(0, sys.float_info.max)


class Faults:
    """Words the first faults, and only counts the others."""

    def __init__(self) -> None:
        self._first: list[FieldViolation] = []
        self.count = 0

    def add(self, field: str, description: str) -> None:
        self.count += 1
        if len(self._first) < MAX_VIOLATIONS:
            self._first.append(FieldViolation(field, description))

    def add_each(self, wrong: Flags, field: str, describe: Callable[[int], str]) -> None:
        """Add a fault for each wrong row. `field` has `{}` where the row's number goes."""
        rows = wrong.nonzero()[0]
        for row in rows[:MAX_VIOLATIONS].tolist():
            self.add(field.format(row), describe(row))
        self.count += len(rows[MAX_VIOLATIONS:])

    def check(self, field: str, value: float, allowed: Range) -> bool:
        """Tell whether the value is allowed, and add a fault if not."""
        if allowed.allows(value):
            return True
        self.add(field, allowed.complaint(value))
        return False

    def raise_if_any(self) -> None:
        if self.count:
            raise InvalidRequestError(self._first, summary(self._first, self.count))


def too_large(field: str, amount: str, limit: str) -> RequestTooLargeError:
    return RequestTooLargeError([FieldViolation(field, f"{amount}, past the limit of {limit}")])


@contextlib.contextmanager
def within(parent: str) -> Iterator[None]:
    """Put `parent` before the paths of the faults raised inside."""
    try:
        yield
    except InvalidRequestError as error:
        message = str(error)
        moved = [each._replace(field=f"{parent}.{each.field}") for each in error.violations]
        for before, after in dict(zip(error.violations, moved, strict=True)).items():
            message = message.replace(str(before), str(after))
        raise type(error)(moved, message) from None
