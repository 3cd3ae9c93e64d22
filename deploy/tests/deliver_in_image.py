"""Run inside the node pod's image: one node takes a private image, and relays it to another."""

import os
import platform
import tempfile
import time
import zoneinfo
from pathlib import Path

from edd_agent.cluster import certificates
from edd_agent.cluster.logins import Sealer
from edd_agent.cluster.node.trust import CertificateTrust
from edd_agent.transfer.network.access import Access, Login
from edd_agent.transfer.node import Node
from edd_agent.transfer.orders import ORIGIN, Content, Orders, Route, Source, State
from edd_agent.transfer.settings import Settings
from harness.transfer.fakes import FakeRegistry, MemoryStore

LOGIN = Login("operator", "made-up")
authority = certificates.Authority(certificates.new_key())


def start(name):
    folder = Path(tempfile.mkdtemp())
    trust = CertificateTrust(folder)
    trust.use(authority.certificate, authority.certify(name, trust.public_key))
    return Node(name, MemoryStore(), folder / "partial", trust, Settings()), trust.opener


with FakeRegistry(LOGIN[:2]) as registry:
    content = Content((registry.push("till:1", [os.urandom(10**6)]),))
    (relay, opener), (child, _) = start("relay"), start("child")
    sealed = Sealer({registry.name: LOGIN}, authority.secret).seal(opener.public_key)
    orders = Orders(content, Route((ORIGIN,), ("child",)))
    relay.set_orders("till", orders, Access(opener.open(sealed)))
    source = Source("relay", "127.0.0.1", relay.listen("127.0.0.1", 0))
    child.set_orders("till", Orders(content, Route((source,))))
    deadline = time.monotonic() + 300
    while child.report("till").state != State.DONE:
        assert time.monotonic() < deadline, (relay.report("till"), child.report("till"))
        time.sleep(0.2)
    relay.close()
    child.close()
print(platform.machine(), zoneinfo.ZoneInfo("Europe/Berlin"))
