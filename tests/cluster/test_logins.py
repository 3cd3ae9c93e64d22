"""A node can read the logins of the rollouts that give it orders, and no others."""

import base64
import json

import pytest

from edd_agent.cluster import certificates
from edd_agent.cluster.controller import writes
from edd_agent.cluster.deliveries import Assignment, DeliverySpec, DeliveryStatus, NodeDelivery
from edd_agent.cluster.logins import Opener, Sealer
from edd_agent.cluster.registries import Registries
from edd_agent.transfer.network.access import Login
from edd_agent.transfer.orders import ORIGIN, Content, Orders, Report, Route, Source, State

KEY = certificates.new_key()
OPENERS = {node: Opener(node.encode()) for node in ("shop", "child", "depot")}


def login(password):
    return {"registry.example/team": Login("operator", password)}


def fed_by(source):
    return Assignment(Orders(Content(revision="1"), Route((source,))), {})


WANTED = {
    "till": {"shop": fed_by(ORIGIN), "child": fed_by(Source("shop", "192.0.2.1", 7643))},
    "camera": {"depot": fed_by(ORIGIN)},
}
LOGINS = {"till": login("made-up-for-tills"), "camera": login("made-up-for-cameras")}


def write(deliveries, logins):
    """Run one pass of a controller that has just started, and name the nodes that it changed."""
    todo = writes.changes(WANTED, deliveries, certificates.Authority(KEY), logins)
    for node, _, spec, _ in todo:
        deliveries[node] = deliveries[node]._replace(spec=DeliverySpec.from_json(spec.to_json()))
    return [change.node for change in todo]


def report(deliveries, node, **fields):
    deliveries[node] = deliveries[node]._replace(status=deliveries[node].status._replace(**fields))


@pytest.fixture
def deliveries():
    made = {
        node: NodeDelivery(node, DeliverySpec(), DeliveryStatus(sealing_key=opener.public_key))
        for node, opener in OPENERS.items()
    }
    write(made, LOGINS)
    return made


def test_of_all_that_it_can_list_a_node_opens_only_the_logins_that_it_needs(deliveries):
    listed = [sealed for each in deliveries.values() for sealed in each.spec.logins.values()]
    opened = {node: list(filter(None, map(each.open, listed))) for node, each in OPENERS.items()}
    assert opened == {"shop": [LOGINS["till"]], "child": [], "depot": [LOGINS["camera"]]}
    assert not any(b"made-up" in base64.b64decode(each.rpartition(".")[2]) for each in listed)


def test_the_secret_that_every_node_reads_has_no_login():
    (shared,) = Registries("pem", ("mirror.example",), LOGINS).secret_data()["data"].values()
    assert json.loads(base64.b64decode(shared)) == {"ca": "pem", "plainHttp": ["mirror.example"]}


def test_a_new_password_goes_only_to_nodes_that_lack_something(deliveries):
    assert write(deliveries, LOGINS) == []
    report(deliveries, "depot", reports={"camera": Report("depot", "1", state=State.DONE)})
    rotated = dict.fromkeys(LOGINS, login("made-up-and-new"))
    assert write(deliveries, rotated) == ["shop"]
    report(deliveries, "depot", reports={"camera": Report("depot", "1", state=State.FETCHING)})
    assert write(deliveries, rotated) == ["depot"]
    assert OPENERS["depot"].open(deliveries["depot"].spec.logins["camera"]) == rotated["camera"]


def test_a_new_pod_gets_them_again_although_its_node_is_done(deliveries):
    successor, done = Opener(b"successor"), {"camera": Report("depot", "1", state=State.DONE)}
    report(deliveries, "depot", sealing_key=successor.public_key, reports=done)
    assert write(deliveries, LOGINS) == ["depot"]
    assert successor.open(deliveries["depot"].spec.logins["camera"]) == LOGINS["camera"]


@pytest.mark.parametrize("published", ["", "not base64!", "c2hvcnQ=", "é", "A" * 43 + "="])
def test_what_is_no_key_gets_nothing_and_is_not_written_again(published):
    sealer = Sealer(LOGINS["till"], KEY)
    sealed = sealer.seal(published)
    assert sealed.endswith(".")
    assert sealer.seal(published, sealed) == sealed
    assert OPENERS["shop"].open(sealed) is None
