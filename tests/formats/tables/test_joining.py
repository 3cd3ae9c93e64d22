import random
from itertools import combinations, permutations

import pytest

from tests.formats.files import imported, imported_files, ways

NAMES = "abcd"


def table(rng, heading):
    """Return a table in some shape, what it gives each direction, and whether it covers all."""
    shape = rng.choice(["matrix", "one-way", "two-way"])
    pairs = combinations(NAMES, 2) if shape == "two-way" else permutations(NAMES, 2)
    values = {pair: rng.randint(1, 99) for pair in pairs if rng.random() < 0.8}
    if shape == "matrix":
        heads = rng.sample(NAMES, 4)
        rows = [[start, *(values.get((start, end), "-") for end in heads)] for start in NAMES]
        rows.insert(0, [heading, *heads])
    else:
        rows = [[*pair, value, shape == "one-way"] for pair, value in values.items()]
        rows.insert(0, ["from", "to", heading, "one_way"])
    if shape == "two-way":
        values |= {pair[::-1]: value for pair, value in values.items()}
    text = "\n".join(",".join(map(str, row)) for row in rows)
    return text, {" ".join(pair): value for pair, value in values.items()}, shape == "matrix"


@pytest.mark.parametrize("seed", range(40))
def test_each_direction_gets_its_own_price_and_its_own_latency(tmp_path, seed):
    rng = random.Random(seed)
    prices, costs, is_complete = table(rng, "cost")
    pings, latencies, _ = table(rng, "latency_ms")
    request = imported(tmp_path, *rng.sample([prices, pings], 2))
    linked = costs if is_complete else costs | latencies
    assert ways(request) == {way: costs.get(way) for way in linked}
    assert ways(request, "latency_ms") == {way: latencies.get(way) for way in linked}
    assert sum(2 - link.one_way for link in request.topology.links) == len(linked)


def test_flags_tell_two_matrices_apart(tmp_path):
    files = {"a.csv": ",x,y\nx,,1\ny,2,", "b.csv": ",y,x\nx,10,\ny,,20"}
    request = imported_files(tmp_path, files, matrix=["a.csv:cost", "b.csv:rtt"])
    links = [(e.source, e.cost, e.latency_ms) for e in request.topology.links]
    assert links == [("x", 1, 5), ("y", 2, 10)]


def test_one_table_of_latencies_serves_several_of_prices(tmp_path):
    files = "from,to,cost\na,b,1", "from,to,latency_ms\nb,a,5\nb,c,6", "from,to,cost\nb,c,2"
    links = imported(tmp_path, *files).topology.links
    assert [(link.cost, link.latency_ms) for link in links] == [(1, 5), (2, 6)]


def test_parallel_offers_stay_apart_and_get_the_worst_latency_that_may_be_theirs(tmp_path):
    prices = "from,to,cost,name\na,b,1,slow\na,b,9,fast"
    pings = "from,to,latency_ms,name\na,b,2,fast\na,b,50,slow\na,b,70,slow"
    links = imported(tmp_path, pings, prices).topology.links
    assert [(link.cost, link.latency_ms) for link in links] == [(1, 70), (9, 2)]


def test_tables_that_give_the_same_term_add_up(tmp_path):
    links = imported(tmp_path, "from,to,cost\na,b,1", "from,to,cost,delay\na,b,2,3").topology.links
    assert [link.cost for link in links] == [1, 2]
