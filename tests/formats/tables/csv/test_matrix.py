import pytest

from tests.formats.files import ids, imported, imported_files, refusal, ways

PRICES = {"a b": 0.02, "b a": 0.15, "b c": 0, "c a": 0.1, "c b": 0.1}


@pytest.mark.parametrize(
    "text",
    [
        "Source,a,b,c\na,,0.02,\nb,0.15,,0\nc,0.1,0.1,",
        ",c,b,a\na,inf,0.02,0\nb,0,0,0.15\nc,0,0.1,0.1",
        '"a","b","c"\n"a",NA,0.02,NA\n"b",0.15,NA,0\n"c",0.1,0.1,NA',
        "From \\ To,a,b,c\na,-,$0.02,n/a\nb,$0.15/GB,-,Free\nc,USD 0.1,10¢,—",
        "To \\ From,a,b,c\na,,0.15,0.1\nb,0.02,,0.1\nc,,0,",
        "Preise;a;b;c\n A ;-;0,02 €;-\nB;0,15 €;-;0 €\nC;0,10 €;0,10 €;-",
        "Region,a,b,c\nAfrica (Cape) a,,0.02,\nAsia b,0.15,,0\nEurope (c),0.1,0.1,",
        "Cloud,Region,City,a,b,c\nx,a,Rome,,0.02,\nx,b,Oslo,0.15,,0\ny,c,Bern,0.1,0.1,",
        "Prices in USD per TB,,,,\nSource,ours,,,\n\n,a,b,c,Average\na,,20,,20\nb,150,,0,75\n"
        "c,100,100,,100\nAverage,125,60,0,\n* before tax,,,,",
        "## Prices\n{: #p}\n\n| | a | b | c |\n| --- | :-: | :-: | :-: |\n| **a** | | 0.02 | |\n"
        "| **b** | 0.15 | | 0 |\n| **c** | 0.1 | 0.1 | |",
    ],
)
def test_a_matrix_reads_alike_however_it_was_published(tmp_path, text):
    request = imported(tmp_path, text, matrix=["cost"])
    assert sorted(ids(request)) == ["a", "b", "c"]
    assert ways(request) == PRICES
    assert len(request.topology.links) == 5


@pytest.mark.parametrize(
    ("name", "corner", "unit", "flag", "term", "value"),
    [
        ("m.csv", "Source", "", "latency", "latency_ms", 30),
        ("m.csv", "Source", "", "rtt", "latency_ms", 15),
        ("m.csv", "Source", "", "m.csv:rtt_us", "latency_ms", 0.015),
        ("m.csv", "Source", "", "bandwidth_gbps", "bandwidth_mbps", 30_000),
        ("m.csv", "Round-trip time (s)", "", "", "latency_ms", 15_000),
        ("m.csv", "Latency (s)", "", "rtt", "latency_ms", 15_000),
        ("m.csv", "", " ms", "", "latency_ms", 30),
        ("latency.csv", "Source", "", "", "latency_ms", 30),
        ("ping-us.csv", "Latency", "", "", "latency_ms", 15),
        ("latency.csv", "Price (cents/GB)", "", "", "cost", 0.3),
    ],
)
def test_the_flag_or_else_the_file_says_what_the_cells_hold(
    tmp_path, caplog, name, corner, unit, flag, term, value
):
    text = f"{corner},a,b\na,,30{unit}\nb,1{unit},"
    request = imported_files(tmp_path, {name: text}, matrix=[flag] * bool(flag))
    assert ways(request, term)["a b"] == value
    assert "round trips" in caplog.text or term != "latency_ms"


def test_half_a_matrix_is_two_way_only_if_the_other_half_is_empty(tmp_path):
    def directions(mark, **options):
        text = f",a,b,c\na,,1,2\nb,{mark},,3\nc,{mark},{mark},"
        return len(ways(imported(tmp_path, text, matrix=["cost"], **options)))

    assert (directions(""), directions("", direction=["one-way"])) == (6, 3)
    assert (directions("n/a"), directions("n/a", direction=["two-way"])) == (3, 6)


def test_with_the_flag_the_receivers_need_not_be_the_senders(tmp_path):
    text = "hub,s1,s2\nh,1,2"
    assert "For a matrix, add --matrix" in refusal(imported, tmp_path, text)
    assert ways(imported(tmp_path, text, matrix=["cost"])) == {"h s1": 1, "h s2": 2}


def test_a_name_on_one_side_only_is_said(tmp_path, caplog):
    imported(tmp_path, ",a,b,east\na,,1,2\nb,3,,4\neest,5,6,", matrix=["cost"])
    assert "a row or a column, but not both: 'east', 'eest'" in caplog.text


def test_places_that_the_fleet_lacks_are_left_out(tmp_path, caplog):
    text = ",north,south,eest\nnorth,,1,2\nsouth,3,,4\neest,5,6,"
    request = imported(tmp_path, "id,rack\nnorth,1\nsouth,2\neast,3", text, matrix=["cost"])
    assert ways(request) == {"north south": 1, "south north": 3}
    assert "left out: 'eest' (nearest: 'east')" in caplog.text


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (",a,b\na,,1\nb,2,", [], "is a matrix, but does not say what its cells hold; add --matrix"),
        (",a,b\na,,1\nb,2,", ["speed"], "--matrix 'speed': expected cost, latency"),
        (",a,b\na,,1\nb,2,", ["cost", "rtt"], "write --matrix FILE:VALUE for each"),
        (",a,b\na,,1\nb,2,", ["other.csv:cost"], "'other.csv' is not among the files"),
        (",a,b\na,,$1\nb,$2,", ["rtt"], "line 2, under 'b', latency_ms: expected a number"),
        (",a,b\na,,-1\nb,2,", ["cost"], "of 0 or more"),
        (",a,b\na,,1\nb,2,\na,,3", ["cost"], "line 4: 'a' repeats line 2"),
        (",a,b,a\na,,1,\nb,2,,2", ["cost"], "the column 'a' is given twice"),
        ("p,q,r\n0,1.5,2\n1.5,0,3\n2,3,0", ["cost"], "names in its first column"),
        ("Latency,a,b\na,,1\nb,2,", ["cost"], "says latencies; write --matrix FILE:KIND"),
        ("0,5,6\n5,0,7\n6,7,0", ["cost"], "needs the nodes' names"),
        ("source,target,cost\na,b,1", ["cost"], "no file is a matrix"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, flags, message):
    assert message in refusal(imported, tmp_path, text, matrix=flags)
