"""Distances on Earth, and each site's nearest neighbours."""

from collections.abc import Iterator, Sequence

import numpy as np

from edd_agent.model.problem import Floats, Ints
from edd_agent.v1.topology_pb2 import Location

_EARTH_RADIUS_KM = 6371.0088
_CELL_SIZE = 256


def unit_vectors(locations: Sequence[Location]) -> Floats:
    """Place points in space, where nearness knows no date line and no poles."""
    degrees = np.array([(each.latitude, each.longitude) for each in locations]).reshape(-1, 2)
    north, east = np.radians(degrees).T
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1)


def kilometres(starts: Floats, ends: Floats) -> Floats:
    """Return great-circle distances between unit vectors."""
    half_chords = np.minimum(np.linalg.norm(starts - ends, axis=1) / 2, 1)
    return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(half_chords))


def nearest_pairs(points: Floats, count: int) -> Ints:
    """Pair each point with its `count` nearest. Pairs are sorted, and each comes once."""
    count = min(count, len(points) - 1)
    if count < 1:
        return np.empty((0, 2), np.int64)
    cells = list(_split(points, np.arange(len(points)), max(_CELL_SIZE, 2 * count + 2)))
    lows = np.array([points[cell].min(axis=0) for cell in cells])
    highs = np.array([points[cell].max(axis=0) for cell in cells])
    neighbours = np.empty((len(points), count), np.int64)
    for number, cell in enumerate(cells):
        neighbours[cell] = _search(points, cells, number, lows, highs, count)
    own = np.repeat(np.arange(len(points)), count)
    ends = np.sort(np.stack([own, neighbours.ravel()], axis=1), axis=1)
    return np.stack(np.divmod(np.unique(ends[:, 0] * len(points) + ends[:, 1]), len(points)), 1)


def _split(points: Floats, members: Ints, size: int) -> Iterator[Ints]:
    """Yield the leaves of a k-d tree: compact cells of between `size` / 2 and `size` points."""
    if len(members) <= size:
        yield members
        return
    widest = np.ptp(points[members], axis=0).argmax()
    for half in np.array_split(members[np.argsort(points[members, widest], kind="stable")], 2):
        yield from _split(points, half, size)


def _search(
    points: Floats, cells: list[Ints], number: int, lows: Floats, highs: Floats, count: int
) -> Ints:
    """Find the neighbours of one cell's points: first within it, then in the cells around it."""
    members = cells[number]
    here = points[members]
    squares = _squared_distances(here, here)
    np.fill_diagonal(squares, np.inf)
    best, found = _closest(squares, np.broadcast_to(members, squares.shape), count)
    gaps = _squared_gaps(lows[number], highs[number], lows, highs)
    gaps[number] = np.inf
    around = np.flatnonzero(gaps < best.max())
    for other in around[np.argsort(gaps[around], kind="stable")]:
        if gaps[other] >= best.max():
            break
        rows = np.flatnonzero(_squared_gaps(here, here, lows[other], highs[other]) < best[:, -1])
        squares = _squared_distances(here[rows], points[cells[other]])
        candidates = np.hstack([found[rows], np.broadcast_to(cells[other], squares.shape)])
        best[rows], found[rows] = _closest(np.hstack([best[rows], squares]), candidates, count)
    return found


def _squared_distances(rows: Floats, columns: Floats) -> Floats:
    return np.asarray(sum((rows[:, [axis]] - columns[:, axis]) ** 2 for axis in range(3)))


def _squared_gaps(low: Floats, high: Floats, other_low: Floats, other_high: Floats) -> Floats:
    """Return how far apart boxes are, squared."""
    gaps = np.maximum(0, np.maximum(other_low - high, low - other_high))
    return np.asarray((gaps**2).sum(axis=1))


def _closest(squares: Floats, candidates: Ints, count: int) -> tuple[Floats, Ints]:
    """Keep the `count` closest of each row, with the farthest of them last."""
    kept = np.argpartition(squares, count - 1, axis=1)[:, :count]
    return np.take_along_axis(squares, kept, 1), np.take_along_axis(candidates, kept, 1)
