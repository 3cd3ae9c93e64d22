"""A binary min-heap of small integers, each present at most once. Ties go to the lower item."""

from typing import NamedTuple

import numpy as np

from edd_agent.model.problem import NONE, Floats, Ints
from edd_agent.solvers.kernel import step


class Heap(NamedTuple):
    """`place[item]` is the item's index in `keys` and `items`, or NONE."""

    keys: Floats
    items: Ints
    place: Ints
    size: Ints


def make_heap(capacity: int) -> Heap:
    items, place = np.empty(capacity, np.int64), np.full(capacity, NONE)
    return Heap(np.empty(capacity), items, place, np.zeros(1, np.int64))


@step
def push(heap: Heap, item: int, key: float) -> None:
    """Add an item, or lower its key."""
    keys, items, place, size = heap
    hole = place[item]
    if hole == NONE:
        hole = size[0]
        size[0] += 1
    while hole > 0:
        above = (hole - 1) >> 1
        if keys[above] < key or (keys[above] == key and items[above] < item):
            break
        keys[hole], items[hole] = keys[above], items[above]
        place[items[hole]] = hole
        hole = above
    keys[hole], items[hole], place[item] = key, item, hole


@step
def pop(heap: Heap) -> int:
    keys, items, place, size = heap
    first: int = items[0]
    size[0] -= 1
    last = size[0]
    key, item = keys[last], items[last]
    hole, below = 0, 1
    while below < last:
        right = below + 1
        if right < last and (
            keys[right] < keys[below]
            or (keys[right] == keys[below] and items[right] < items[below])
        ):
            below = right
        if key < keys[below] or (key == keys[below] and item < items[below]):
            break
        keys[hole], items[hole] = keys[below], items[below]
        place[items[hole]] = hole
        hole, below = below, 2 * below + 1
    keys[hole], items[hole], place[item] = key, item, hole
    place[first] = NONE
    return first


@step
def clear(heap: Heap) -> None:
    for index in range(heap.size[0]):
        heap.place[heap.items[index]] = NONE
    heap.size[0] = 0
