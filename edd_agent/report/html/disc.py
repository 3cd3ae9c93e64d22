"""Lay out large trees in an evenly filled disc, each subtree in a patch of its own."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from edd_agent.report.html.packing import Cluster, enclose

Points = NDArray[np.complex128]
Children = Mapping[int, Sequence[int]]

_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_LONG_CHAIN = 8


def fill_disc(roots: Sequence[int], children: Children) -> Cluster:
    """A sender takes the middle of its patch, and its children's subtrees share the rest."""
    sizes = _subtree_sizes(roots, children)
    placed: dict[int, complex] = {}
    # Each patch has exactly as many spots as its subtrees have nodes.
    patches = [(list(roots), _sunflower(len(sizes)))]
    while patches:
        tops, spots = patches.pop()
        if len(tops) == len(spots):
            if len(tops) <= _LONG_CHAIN:
                placed.update(zip(tops, _along_longer_side(spots).tolist(), strict=True))
                continue
        elif len(tops) == 1:
            if len(chain := _chain(tops[0], children)) > _LONG_CHAIN:
                sizes.update(dict.fromkeys(chain[:-1], 1))
                patches.append((chain, spots))
            else:
                middle = np.abs(spots - spots.sum() / len(spots)).argmin()
                placed[tops[0]] = complex(spots[middle])
                patches.append((list(children[tops[0]]), np.delete(spots, middle)))
            continue
        before = list(accumulate(sizes[top] for top in tops))
        cut = min(bisect_left(before, len(spots) / 2), len(tops) - 2)
        spots = _along_longer_side(spots)
        patches += (tops[: cut + 1], spots[: before[cut]]), (tops[cut + 1 :], spots[before[cut] :])
    return enclose(placed)


def _sunflower(count: int) -> Points:
    """Spots about 1 apart, few of them in line, so that arrows seldom hide each other."""
    turns = np.arange(count)
    spots: Points = 0.6 * np.sqrt(turns + 0.5) * np.exp(1j * _GOLDEN_ANGLE * turns)
    return spots


def _along_longer_side(spots: Points) -> Points:
    x, y = spots.real, spots.imag
    return spots[(x if x.max() - x.min() > y.max() - y.min() else y).argsort()]


def _subtree_sizes(roots: Sequence[int], children: Children) -> dict[int, int]:
    order = list(roots)
    for node in order:
        order += children[node]
    sizes: dict[int, int] = {}
    for node in reversed(order):
        sizes[node] = 1 + sum(sizes[child] for child in children[node])
    return sizes


def _chain(top: int, children: Children) -> list[int]:
    chain = [top]
    while len(children[chain[-1]]) == 1:
        chain += children[chain[-1]]
    return chain
