"""Give every node a point of its own: by location where known, else by the plan's shape."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from edd_agent.model.problem import Floats
from edd_agent.report.html.disc import Points
from edd_agent.report.html.schematic import Neighbours, grouped, schematic

_MOST_COMPARED = 24


def lay_out(
    locations: Mapping[int, tuple[float, float]], neighbours: Neighbours, senders: dict[int, int]
) -> Points:
    """Return x + iy for each node, with y pointing down and the whole within the unit square.

    `locations` holds latitudes and longitudes. `senders` is as for `schematic`.
    """
    points = np.zeros(len(neighbours), np.complex128)
    sites = _sites(_with_neighbours(_project(locations), neighbours))
    if len(sites) < 2:
        sites = {}
    else:
        _fill_sites(points, sites, neighbours, senders)
    on_map = [node for nodes in sites.values() for node in nodes]
    if rest := sorted(set(range(len(points))).difference(on_map)):
        drawn = schematic(rest, neighbours, senders).points
        points[list(drawn)] = list(drawn.values())
        if on_map:
            _set_beside(points, on_map, rest)
    return _normalised(points)


def lay_out_groups(groups: Sequence[Sequence[int]], senders: dict[int, int]) -> Points:
    """As `lay_out`, but keep each group's nodes together. Every node is in one group."""
    drawn = grouped(groups, senders).points
    return _normalised(np.array([drawn[node] for node in range(len(drawn))]))


def nearest_distances(points: Points) -> Floats:
    """Estimate each point's distance to the nearest other, from those next to it on each axis."""
    nearest = np.ones(1) if len(points) == 1 else np.full(len(points), np.inf)
    for order in np.argsort(points), np.argsort(points * 1j):
        for offset in range(1, min(_MOST_COMPARED, len(points))):
            before, after = order[:-offset], order[offset:]
            distance = np.abs(points[before] - points[after])
            nearest[before] = np.minimum(nearest[before], distance)
            nearest[after] = np.minimum(nearest[after], distance)
    return nearest


def _project(locations: Mapping[int, tuple[float, float]]) -> dict[int, complex]:
    """Flatten the globe around the nodes, cutting it at the widest span that has none."""
    if not locations:
        return {}
    latitude, longitude = np.array(list(locations.values())).T
    ordered = np.sort(longitude)
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    # The usual cut at 180° is kept unless another is clearly better.
    gaps[0] *= 2
    east = (longitude - ordered[np.argmax(gaps)]) % 360
    squeeze = math.cos(math.radians((latitude.min() + latitude.max()) / 2))
    return dict(zip(locations, (east * squeeze - 1j * latitude).tolist(), strict=True))


def _with_neighbours(known: dict[int, complex], neighbours: Neighbours) -> dict[int, complex]:
    """Add each node that has no location amid its neighbours, working out from the known ones."""
    placed, frontier = dict(known), known
    while frontier:
        found = {v for u in frontier for v in neighbours[u] if v not in placed}
        around = {v: [placed[u] for u in neighbours[v] if u in placed] for v in sorted(found)}
        frontier = {node: sum(points) / len(points) for node, points in around.items()}
        placed.update(frontier)
    return placed


def _sites(placed: dict[int, complex]) -> dict[complex, list[int]]:
    """Group the nodes that share a place, to about a metre."""
    sites = defaultdict(list)
    for node, point in placed.items():
        sites[complex(round(point.real, 5), round(point.imag, 5))].append(node)
    return sites


def _fill_sites(
    points: Points, sites: dict[complex, list[int]], neighbours: Neighbours, senders: dict[int, int]
) -> None:
    """Spread each site's nodes over the room that the nearest other site leaves it."""
    centres = np.array(list(sites))
    nearest = nearest_distances(centres)
    # Two sites next door to each other should not shrink to specks.
    room = 0.4 * np.maximum(nearest, np.median(nearest) / 4)
    node_spacing = _extent(centres) / 25
    for (centre, nodes), radius in zip(sites.items(), room, strict=True):
        if len(nodes) == 1:
            points[nodes[0]] = centre
        else:
            drawn = schematic(nodes, neighbours, senders)
            scale = min(radius / drawn.radius, node_spacing)
            points[list(drawn.points)] = centre + scale * np.array(list(drawn.points.values()))


def _set_beside(points: Points, on_map: list[int], rest: list[int]) -> None:
    """Move the nodes that have no place on the map to its right, at about its density."""
    points[on_map] = _normalised(points[on_map])
    size = min(math.sqrt(len(rest) / len(on_map)), 2.0) * 0.7
    block = _normalised(points[rest]) * size
    middle = (points[on_map].imag.max() - block.imag.max()) / 2
    points[rest] = block + complex(points[on_map].real.max() + 0.15, middle)


def _extent(points: Points) -> float:
    return float(max(np.ptp(points.real), np.ptp(points.imag)))


def _normalised(points: Points) -> Points:
    corner = complex(points.real.min(), points.imag.min())
    return (points - corner) / (_extent(points) or 1.0)
