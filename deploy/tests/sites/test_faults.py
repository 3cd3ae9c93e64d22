"""Bad days with the default settings, on two sites of four nodes."""

import time

import pytest

from deploy.tests.cluster.rollouts.rollouts import condition
from deploy.tests.rollout.contents import Image
from deploy.tests.rollout.fleet import ORIGIN
from deploy.tests.sites.testbed import BETWEEN_SITES, FROM_ORIGIN, PRICES, Sites, site_of

NODES = [f"{site}-{number}" for site in ("pier", "mall") for number in range(1, 5)]
SIZE = 10**7


@pytest.fixture(scope="module")
def running():
    with Sites(NODES) as built:
        built.build()
        built.start_cluster(PRICES)
        built.join(*NODES)
        yield built


@pytest.fixture
def sites(running):
    running.plane.delete_all()
    running.start_counting()
    return running


def from_origin(sites):
    return sum(count for (sender, _), count in sites.bytes_sent().items() if sender == ORIGIN)


@pytest.mark.core
def test_a_site_that_is_cut_off_is_served_with_one_more_copy(sites):
    image = Image(sites.registry, SIZE)
    for name, node in sites.nodes.items():
        node.ignore(other for each, other in sites.nodes.items() if site_of(each) != site_of(name))
    began = time.monotonic()
    sites.plane.apply("till", [image])
    sites.plane.wait_until_ready("till")
    copies = from_origin(sites) / image.size
    print(f"\nReady after {time.monotonic() - began:.0f} s, with {copies:.2f} copies in all")
    # Headers, and each node's manifests, add about 0.03 of so small an image.
    assert 2 <= copies < 2.1
    assert "LinksAvoided" in sites.plane.events("till")


def test_if_peers_fail_altogether_each_node_pulls_for_itself(sites):
    image = Image(sites.registry, SIZE // 10)
    for node in sites.nodes.values():
        node.ignore(other for other in sites.nodes.values() if other != node)
    began = time.monotonic()
    sites.plane.apply("till", [image])
    sites.plane.wait_until_ready("till")
    print(f"\nReady after {time.monotonic() - began:.0f} s")
    assert all(map(image.is_on, sites.nodes.values()))


def test_an_update_on_nodes_that_discard_layers_moves_only_what_changed(sites):
    old = Image(sites.registry, SIZE)
    *veterans, newcomer = NODES
    sites.plane.apply("till", [old], veterans)
    sites.plane.wait_until_ready("till")
    sites.plane.delete_all()
    for name in veterans:
        sites.nodes[name].ctr("content", "delete", *(layer["digest"] for layer in old.layers))
    new = Image(sites.registry, SIZE, old.payloads[:2], old, "2.0")
    changed = new.size - sum(layer["size"] for layer in new.layers[:2])

    sites.start_counting()
    sites.plane.apply("till", [new], veterans)
    status = sites.plane.wait_until_ready("till")
    planned = changed * (FROM_ORIGIN + BETWEEN_SITES) / 1e9
    assert float(status["deliveredCost"]) == pytest.approx(planned, rel=0.001)
    assert float(status["directCost"]) == pytest.approx(7 * changed * FROM_ORIGIN / 1e9, rel=0.001)
    assert sites.measured_bill() == pytest.approx(planned, rel=0.05)

    sites.start_counting()
    sites.plane.apply("till", [new], NODES)
    sites.plane.wait("till", lambda status: status["nodes"]["ready"] == len(NODES), "serve all")
    assert new.is_on(sites.nodes[newcomer])
    assert sites.measured_bill() <= 1.02 * new.size * FROM_ORIGIN / 1e9


def test_nodes_with_a_full_disk_relay_for_nobody_and_are_served_once_there_is_room(sites):
    image, full = Image(sites.registry, SIZE), ["mall-1", "mall-2", "pier-1", "pier-4"]
    spools = [(sites.nodes[name], sites.nodes[name].folder / "state/partial") for name in full]
    for node, spool in spools:
        spool.mkdir(exist_ok=True)
        node.run("mount", "-t", "tmpfs", "-o", f"size={SIZE // 10}", "tmpfs", spool)
    try:
        sites.plane.apply("till", [image])
        status = sites.plane.wait("till", lambda s: s["nodes"]["ready"] == 4, "serve the others")
        assert condition(status, "Ready")["reason"] == "NoRoom"
        assert from_origin(sites) < 1.05 * image.size
        assert sum(count for link, count in sites.bytes_sent().items() if {*link} & {*full}) == 0
    finally:
        for node, spool in spools:
            node.run("umount", "--lazy", spool)
    sites.plane.wait_until_ready("till")
    assert from_origin(sites) < 1.05 * image.size
