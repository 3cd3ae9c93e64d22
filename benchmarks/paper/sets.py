"""The paper's Table 2."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Setting(NamedTuple):
    """The paper's n, density, ratio and limit."""

    nodes: int
    density: float
    ratio: float = 0.6
    hops: int = 2


class Subset(NamedTuple):
    """Settings that differ in the one field that is `varied`."""

    name: str
    varied: str
    settings: list[Setting]

    @property
    def small(self) -> bool:
        """Whether it is part of Set 1, where the paper solves to optimality."""
        return self.name.startswith("1.")


def _vary(name: str, base: Setting, field: str, values: Sequence[Any]) -> Subset:
    return Subset(name, field, [base._replace(**{field: value}) for value in values])


_SMALL, _LARGE = Setting(nodes=20, density=1.0), Setting(nodes=200, density=2.0)
_RATIOS = (0.2, 0.4, 0.6, 0.8, 1.0)

SUBSETS = (
    _vary("1.1", _SMALL, "nodes", range(10, 36, 5)),
    _vary("1.2", _SMALL, "density", (1.0, 1.2, 1.4, 1.6, 1.8, 2.0)),
    _vary("1.3", _SMALL, "ratio", _RATIOS),
    _vary("1.4", _SMALL, "hops", range(1, 6)),
    _vary("2.1", _LARGE, "nodes", range(200, 701, 100)),
    _vary("2.2", _LARGE, "density", (2.0, 2.4, 2.8, 3.2, 3.6, 4.0)),
    _vary("2.3", _LARGE, "ratio", _RATIOS),
    _vary("2.4", _LARGE, "hops", range(1, 6)),
)
