"""Arrange round clusters of nodes so that none overlap. A point is the complex number x + iy."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

_ASPECT = 1.4
_MOST_GATHERED = 400


class Cluster(NamedTuple):
    """Nodes placed around 0, all within `radius` of it."""

    points: dict[int, complex]
    radius: float


def enclose(points: Mapping[int, complex]) -> Cluster:
    """Centre the points and give them a margin. Neighbouring nodes are about 1 apart."""
    xs, ys = [p.real for p in points.values()], [p.imag for p in points.values()]
    centre = complex(min(xs) + max(xs), min(ys) + max(ys)) / 2
    centred = {node: point - centre for node, point in points.items()}
    return Cluster(centred, max(map(abs, centred.values())) + 0.5)


def shelve(clusters: Sequence[Cluster], *, by_size: bool = True) -> Cluster:
    """Set the clusters in rows, largest first or else in their order."""
    row_width = math.sqrt(_ASPECT * sum(4 * cluster.radius**2 for cluster in clusters))
    if by_size:
        clusters = sorted(clusters, key=lambda cluster: -round(cluster.radius, 6))
    rows: list[list[tuple[float, Cluster]]] = [[]]
    left = 0.0
    for cluster in clusters:
        if left and left + cluster.radius > row_width:
            left = 0.0
            rows.append([])
        rows[-1].append((left + cluster.radius, cluster))
        left += 2 * cluster.radius
    points: dict[int, complex] = {}
    top = 0.0
    for row in rows:
        height = 2 * max(cluster.radius for _, cluster in row)
        for x, cluster in row:
            centre = complex(x, top + height / 2)
            points.update({node: centre + point for node, point in cluster.points.items()})
        top += height
    return enclose(points)


def gather(clusters: Sequence[Cluster], neighbours: Sequence[Sequence[int]]) -> Cluster:
    """Put each cluster, in turn, on the free spot nearest to the placed nodes that it links to."""
    if len(clusters) == 1:
        return clusters[0]
    if len(clusters) > _MOST_GATHERED:
        return shelve(clusters)
    reach = 2.2 * math.hypot(*(cluster.radius for cluster in clusters))
    axis = np.linspace(-reach, reach, 61 + 4 * math.isqrt(len(clusters)))
    spots = (_ASPECT * axis[:, None] + 1j * axis).ravel()
    # Measured on an ellipse, so that the heap comes out as wide as a screen.
    remoteness = np.hypot(spots.real / _ASPECT, spots.imag)
    clearance = np.full(len(spots), np.inf)
    points: dict[int, complex] = {}
    for cluster in clusters:
        free = np.flatnonzero(clearance >= cluster.radius)
        if not len(free):
            return shelve(clusters)
        linked = [points[v] for u in cluster.points for v in neighbours[u] if v in points]
        goal = sum(linked) / max(len(linked), 1)
        centre = complex(spots[free[np.argmin(np.abs(spots[free] - goal) + remoteness[free])]])
        np.minimum(clearance, np.abs(spots - centre) - cluster.radius, out=clearance)
        points.update({node: centre + point for node, point in cluster.points.items()})
    return enclose(points)
