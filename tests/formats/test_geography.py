import numpy as np
import pytest

from edd_agent.formats.geography import kilometres, nearest_pairs, unit_vectors
from edd_agent.v1.topology_pb2 import Location


def points(degrees):
    return unit_vectors([Location(latitude=north, longitude=east) for north, east in degrees])


@pytest.mark.parametrize(("sites", "count"), [(2, 4), (40, 1), (1500, 4), (700, 100)])
def test_nearest_pairs_equal_a_comparison_of_all_pairs(sites, count):
    rng = np.random.default_rng(sites)
    spread = rng.choice([0.001, 0.1, 30], size=(sites, 1))  # A town, its region and outliers.
    cloud = points(rng.normal([10, 180], spread, (sites, 2)))
    distances = np.linalg.norm(cloud[:, None] - cloud, axis=2)
    nearest = np.argsort(distances, axis=1)[:, 1 : count + 1]
    expected = {tuple(sorted((site, other))) for site in range(sites) for other in nearest[site]}
    assert nearest_pairs(cloud, count).tolist() == sorted(map(list, expected))


def test_sites_in_one_place_get_neighbours_other_than_themselves():
    pairs = nearest_pairs(points([(1, 1)] * 2000), 3)
    assert (pairs[:, 0] < pairs[:, 1]).all()
    assert np.bincount(pairs.ravel()).min() >= 3


def test_distance_crosses_the_date_line_and_the_pole():
    found = kilometres(points([(0, 179.5), (90, 0)]), points([(0, -179.5), (-90, 0)]))
    assert found == pytest.approx([111.195, 20_015.1], rel=1e-5)
