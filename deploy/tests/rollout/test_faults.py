"""A failing source costs a bounded wait, callers need the secret, and nothing is left behind."""

import http.client
import os
import re
import shutil
import signal
import ssl
import time
from contextlib import closing, suppress

import psutil
import pytest

from deploy.tests.rollout.contents import File, Image
from deploy.tests.rollout.fleet import ODD, ORIGIN, PARENTS, PORT, STANDBYS, Rollout, bill, kill
from deploy.tests.testbed.namespaces import wait_for
from deploy.tests.testbed.registry import LOGIN, PASSWORD
from edd_agent.transfer.storage.containerd import Containerd
from edd_agent.transfer.storage.pins import PINNED

SIZE = 3 * 10**6
STALL_SECONDS = 6


def assert_nothing_left(fleet, seconds=10, unfinished=()):
    """The `unfinished` nodes may keep what has arrived, and a report, for the next run."""
    with suppress(AssertionError):  # The next line says more.
        wait_for(lambda: not any(node.strangers() for node in fleet.nodes.values()), "", seconds)
    assert not [(name, each) for name, node in fleet.nodes.items() for each in node.strangers()]
    for name, node in fleet.nodes.items():
        kept = [*(node.folder / "tmp").iterdir(), *node.root.glob("run/*/.edd-agent*")]
        assert name in unfinished or not kept
        assert not [*node.folder.glob(".ansible/tmp/*"), *node.root.glob("run/ran")]
        if node.processes("containerd".__eq__):
            assert name in unfinished or not node.ctr("leases", "list", "--quiet")
            assert len(node.ctr("content", "active").splitlines()) == 1  # The heading.
    assert not [
        *fleet.controller.folder.glob(".ansible/tmp/*"),
        *fleet.controller.root.glob("run/ran"),
    ]


def await_ansibles_end(fleet):
    """Its workers outlast it for a moment, and its ssh connections for a minute."""
    wait_for(lambda: not fleet.controller.processes(lambda name: "ssh" not in name), "Ansible")


def kill_the_node(node, content):
    node.cut_off()
    for process in node.processes():
        kill(process)


def freeze_the_server(node, content):
    for process in node.strangers():
        with suppress(psutil.NoSuchProcess):
            process.suspend()


def spoil_the_bytes(node, content):
    """Rot the last bytes that will be sent, without a trace in the file's size or time."""
    path = content.last_part_on(node)
    status = path.stat()
    with path.open("r+b") as file:
        file.seek(-8, os.SEEK_END)
        file.write(b"spoilt!!")
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


@pytest.mark.parametrize(
    ("fault", "complaint"),
    [
        (kill_the_node, "east: stalled"),
        (freeze_the_server, "east: stalled"),
        (spoil_the_bytes, "east: sent wrong bytes"),
    ],
    ids=["killed", "stalled", "wrong-bytes"],
)
@pytest.mark.parametrize(
    "kind", [pytest.param(Image, marks=pytest.mark.core), File], ids=["image", "file"]
)
def test_the_children_of_a_failing_relay_turn_to_their_standby(
    fleet, kind, tmp_path, fault, complaint
):
    content, relay = kind(fleet.registry, SIZE), fleet.nodes["east"]
    rollout = Rollout(fleet, tmp_path, content, no_uplink=["east-1", "west-2"])
    rollout.start(crawling="east", edd_stall_seconds=STALL_SECONDS, edd_outage_seconds=30)
    rollout.await_report("east")
    fault(relay, content)
    for child in STANDBYS:
        fleet.nodes[child].stop_crawling()
    rollout.finish()

    assert all(content.is_on(node) for node in fleet.nodes.values() if node is not relay)
    assert rollout.reported_bill() > rollout.planned["totalCost"]
    assert f"Fell back: 'east-1' to 'west': {complaint}" in rollout.log
    sent = fleet.bytes_sent()
    assert [node for node in PARENTS if sent[ORIGIN, node]] == ["hub"]
    if fault is spoil_the_bytes:
        assert rollout.reported_bill() == pytest.approx(bill(sent), rel=0.1)  # `crawl` drops some.
        assert "of which 0 wasted" not in rollout.log
    else:
        assert rollout.delivered()[0] == PARENTS | STANDBYS
    assert_nothing_left(fleet, unfinished=["east"] if fault is kill_the_node else [])


def test_an_unreachable_first_wave_is_reported_and_served_by_the_next_run(fleet, tmp_path):
    image = Image(fleet.registry, SIZE)
    rollout = Rollout(fleet, tmp_path, image)
    for sshd in fleet.nodes["hub"].processes("sshd".__eq__):
        kill(sshd)
    rollout.start().finish(exit_code=2)
    assert rollout.lacking() == {"hub"}
    assert re.findall("(?m)^Not served: (.*?): unreachable", rollout.log) == ["'hub'"]
    assert re.findall(r"(?m)^(\S+) .* failed=1", rollout.log) == ["hub"]
    assert_nothing_left(fleet)

    fleet.repair()
    rollout.start("--limit", "hub").finish()
    assert not rollout.lacking()
    assert rollout.delivered()[0] == PARENTS | {"east": ORIGIN, "west": ORIGIN}


def test_a_holder_serves_a_fleet_with_no_uplink(fleet, tmp_path):
    image, hub = Image(fleet.registry, SIZE), fleet.nodes["hub"]
    hub.run(*image.direct_command(hub))
    rollout = Rollout(fleet, tmp_path, image, no_uplink=PARENTS, holders=["hub"]).start().finish()
    assert not rollout.lacking()
    assert not any(count for pair, count in fleet.bytes_sent().items() if ORIGIN in pair)
    assert "That digest is from the holders" in rollout.log


def test_a_holder_that_discarded_its_layers_is_named(fleet, tmp_path):
    image, hub = Image(fleet.registry, SIZE), fleet.nodes["hub"]
    hub.run(*image.direct_command(hub))
    hub.ctr("content", "delete", *(layer["digest"] for layer in image.layers))
    rollout = Rollout(fleet, tmp_path, image, holders=["hub"]).start().finish()
    assert not rollout.lacking()
    assert "Fell back: 'east' to the origin: hub: has discarded the image's layers" in rollout.log


def ask(fleet, digest, headers, tls=True):
    """Call `hub` in the name of a child, and return the status and the body."""

    def call():
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        place = fleet.nodes["hub"].ipv4, PORT
        connection = http.client.HTTPConnection(*place, timeout=60)
        if tls:
            connection = http.client.HTTPSConnection(*place, timeout=60, context=context)
        with closing(connection):
            connection.request(
                "GET", f"/rollout/{digest}", headers={"X-Edd-Caller": "east", **headers}
            )
            response = connection.getresponse()
            return response.status, response.read()

    return fleet.nodes["west-2"].call(call)


def test_secrets_are_needed_and_kept_and_ctrl_c_leaves_nothing(fleet, kind, tmp_path):
    content, hub = kind(fleet.registry, SIZE), fleet.nodes["hub"]
    other = Image(fleet.registry, 1000)
    hub.run(*other.direct_command(hub))
    rollout = Rollout(fleet, tmp_path, content)
    rollout.start("-vvvv", crawling="hub")
    rollout.await_report("hub")

    records = fleet.controller.folder.glob(f".ansible/tmp/*/edd-*/{'?' * 64}")
    kept = (path.read_text() for path in records)
    (secret,) = re.findall(r'"secret": "(\w+)"', "".join(kept))
    for headers in ({}, {"Authorization": "Bearer "}, {"Authorization": f"Bearer {secret[:-1]}"}):
        assert ask(fleet, content.digest, headers) == (401, b"")
    with pytest.raises((ConnectionError, http.client.BadStatusLine)):
        ask(fleet, content.digest, {"Authorization": f"Bearer {secret}"}, tls=False)
    assert ask(fleet, other.digest, {"Authorization": f"Bearer {secret}"}) == (404, b"")
    seen = [path.read_text() for path in rollout.out.rglob("*.*") if is_exported(path)]
    for host in (fleet.controller, *fleet.nodes.values()):
        for process in host.processes():
            with suppress(psutil.NoSuchProcess):
                seen += [*process.cmdline(), *process.environ().values()]

    interrupted = time.monotonic()
    os.killpg(os.getpgid(rollout.process.pid), signal.SIGINT)
    rollout.finish(exit_code=None)
    await_ansibles_end(fleet)
    assert_nothing_left(fleet, seconds=25, unfinished=PARENTS)
    print(f"\nNothing ran {time.monotonic() - interrupted:.1f} s after Ctrl-C")
    assert rollout.lacking() == PARENTS.keys() - {"hub"}
    for node in fleet.nodes.values():
        seen += [path.read_text("latin-1") for path in node.folder.glob("tmp/*/*")]
    for hidden in (secret, PASSWORD, LOGIN.split()[1], "BEGIN PRIVATE KEY"):
        assert not any(hidden in text for text in (*seen, rollout.log))

    rollout.start().finish()
    assert not rollout.lacking()
    assert rollout.delivered()[0] == PARENTS
    assert rollout.reported_bill() == pytest.approx(rollout.planned["totalCost"], rel=1e-4)
    assert_nothing_left(fleet)


def test_without_ansible_the_nodes_finish_or_give_up(fleet, tmp_path):
    rollout = Rollout(fleet, tmp_path, File(fleet.registry, SIZE))
    rollout.start(crawling="hub", edd_stall_seconds=STALL_SECONDS, edd_outage_seconds=10)
    wait_for(lambda: "Watch each node" in rollout.log, "every node to have its orders")
    rollout.process.kill()
    rollout.finish(exit_code=None)
    await_ansibles_end(fleet)
    shutil.rmtree(fleet.controller.folder / ".ansible/tmp")  # Ansible had no time to.
    fleet.nodes["west"].cut_off()
    fleet.nodes["east"].stop_crawling()
    assert_nothing_left(fleet, seconds=120, unfinished=PARENTS)
    assert rollout.lacking() == {"west", "west-1", "west-2"}
    # The next check has the same nodes, and must not find this one's partial file on them.
    for node in fleet.nodes.values():
        for partial in node.root.glob("run/*/.edd-agent*"):
            partial.unlink()


def is_exported(path):
    return path.parent.name not in ("group_vars", "__pycache__")


def test_a_wrong_password_serves_nobody_and_says_why(fleet, tmp_path):
    rollout = Rollout(fleet, tmp_path, File(fleet.registry, SIZE))
    rollout.start(edd_origin_password="wrong").finish(exit_code=2)
    assert rollout.lacking() == PARENTS.keys()
    assert f"Not served: {ODD!r}: east: does not have the file" in rollout.log
    assert "Not served: 'hub': the origin: answered 401" in rollout.log
    assert_nothing_left(fleet)


def test_a_moved_tag_is_never_replaced_by_the_last_digest_but_in_an_outage(fleet, tmp_path):
    old = Image(fleet.registry, 10**5)
    rollout = Rollout(fleet, tmp_path, old).start().finish()
    new = Image(fleet.registry, 10**5, earlier=old)
    rollout.start(edd_origin_password="wrong").finish(exit_code=2)
    assert f"Not served: 'hub': cannot resolve {new.name}: answered 401" in rollout.log

    fleet.registry.stop()
    try:
        rollout.start().finish()
    finally:
        fleet.registry.start()
    assert (
        "That digest is from the last run, not from the origin: Connection refused" in rollout.log
    )

    def pinned():
        store = Containerd(f"{hub.root}{hub.socket}")
        ours = {name: record for name, record in store.images().items() if old.repository in name}
        return [record.digest for record in ours.values() if PINNED in record.labels]

    hub = fleet.nodes["hub"]
    assert pinned() == [old.digest] * 2
    rollout.start().finish()
    assert all(map(new.is_on, fleet.nodes.values()))
    assert pinned() == [new.digest] * 2
    rollout.start(playbook="unpin.yml").finish()
    assert not pinned()
