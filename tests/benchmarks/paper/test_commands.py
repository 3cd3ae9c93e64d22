import csv

import pytest
from PIL import Image

from benchmarks import real_networks
from benchmarks.paper import experiment, published, readings
from benchmarks.paper.__main__ import main
from benchmarks.paper.methods import METHODS, Outcome
from benchmarks.paper.sets import SUBSETS, Setting
from edd_agent.v1.topology_pb2 import Node


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def sites_file(folder, count):
    lines = [f"s{index},{-37 - index / 1000},145" for index in range(count)]
    (folder / "sites.csv").write_text("\n".join(["SITE_ID,LATITUDE,LONGITUDE", *lines]))
    return str(folder / "sites.csv")


def test_the_sets_are_the_papers_4400_runs():
    assert [subset.name for subset in SUBSETS] == [f"{a}.{b}" for a in "12" for b in "1234"]
    assert 100 * sum(len(subset.settings) for subset in SUBSETS) == 4400
    ends = [subset.settings[end] for subset in SUBSETS[::4] for end in (0, -1)]
    assert tuple(ends) == published.ENDS


@pytest.mark.slow
def test_one_command_writes_csv_plots_and_a_summary(tmp_path, capsys):
    flags = ["--quick", "--repeats", "1", "--refine", "0.02", "--sites", sites_file(tmp_path, 700)]
    main([*flags, "--out", str(tmp_path)])
    means = rows(tmp_path / "means.csv")
    assert len(means) == len(rows(tmp_path / "runs.csv")) == 22 * 7 + 22 * 6
    cost = {(row["set"], row["nodes"], row["method"]): float(row["cost"]) for row in means}
    assert cost["2.1", "700", "AUTO"] <= cost["2.1", "700", "EDD-A"] < 20 * 420
    summary = capsys.readouterr().out
    assert f"{cost['2.1', '700', 'EDD-A']:,.1f} [2,196.2]" in summary
    assert "| 18.22% |" in summary
    assert len([Image.open(plot).verify() for plot in tmp_path.glob("set?-*.png")]) == 4


def test_an_advantage_compares_only_the_requests_that_both_ran():
    runs = {"a": [Outcome(90, 0)], "b": [Outcome(100, 0), Outcome(900, 0)]}
    results = {setting: runs for subset in SUBSETS for setting in subset.settings}
    assert experiment.advantage(results, "2", "a", "b") == pytest.approx(0.1)
    assert experiment.advantage(results, "2", "a", "absent") is None


def test_sites_name_and_place_the_servers():
    sites = [Node(id=f"s{index}", location={"latitude": index}) for index in range(50)]
    request = experiment.make_request(Setting(20, 1.5), seed=3, sites=sites)
    ids = {node.id for node in request.topology.nodes}
    assert all(node in sites for node in request.topology.nodes)
    assert (len(ids), len(request.topology.links), len(request.destinations)) == (20, 30, 12)
    assert {link.source for link in request.topology.links} | set(request.destinations) <= ids


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--repeats", "0"], "--repeats: must be a whole number from 1"),
        (["--refine", "nan"], "--refine: must be from"),
        (["--sites", "absent.csv"], "--sites: absent.csv"),
        (["--sites", "sites.csv"], "has 125 sites; Set 2.1 needs 700"),
        (["--out", "sites.csv"], "--out: cannot make the folder"),
    ],
)
def test_a_bad_flag_is_named(tmp_path, monkeypatch, capsys, flags, cause):
    sites_file(tmp_path, 125)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="2"):
        main(flags)
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_readings_are_set_beside_the_papers_figures(capsys):
    readings.main(["--repeats", "1"])
    printed = capsys.readouterr().out
    assert "| Greedy | **the paper** | 61.6 | 201.2 | 724.4 | 2,559.6 |" in printed
    assert all(f"| EDD-A | {graph} |" in printed for graph in readings.GRAPHS)


@pytest.mark.slow
def test_no_method_beats_the_proven_optimum_on_a_real_network(tmp_path, capsys):
    real_networks.main(["sndlib/geant", "--repeats", "1", "--refine", "30", "--out", str(tmp_path)])
    runs = {row["method"]: row for row in rows(tmp_path / "runs.csv")}
    assert tuple(runs) == METHODS
    assert runs["EDD-IP"]["optimal"] == "True"
    assert float(runs["EDD-IP"]["cost"]) == min(float(row["cost"]) for row in runs.values())
    assert "| sndlib/geant | 22 | 36 |" in capsys.readouterr().out
