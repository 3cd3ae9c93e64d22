"""What every store must do. It runs on `MemoryStore` here, and on containerd in `deploy/check`.

The `store` fixture also has `remove_images` and `remove_blobs`.
"""

import shutil
import threading

import pytest

from edd_agent.transfer.contents.images import record_names
from edd_agent.transfer.errors import NodeError
from edd_agent.transfer.oci.manifests import digest_of, read_layout
from edd_agent.transfer.oci.platforms import own_platform
from edd_agent.transfer.orders import State
from edd_agent.transfer.storage import pins
from harness.agent_process import eventually
from harness.transfer.fakes import FakeRegistry, Valve
from harness.transfer.fleet import KEY, Fleet, bytes_from, layers, size_of


class StoreSuite:
    @pytest.fixture(autouse=True)
    def _node(self, store, tmp_path):
        with FakeRegistry() as self.registry, Fleet(tmp_path) as self.fleet:
            self.fleet.start("a", store)
            yield

    def layout(self, image):
        return read_layout(image.digest, own_platform(), self.registry.read)

    def deliver(self, *images, **terms):
        self.fleet.order("a", images, [""], **terms)
        return self.fleet.report("a", when=lambda report: report.has[-1:] == (images[-1].name,))

    def test_an_image_is_named_twice_unpacked_and_readable(self, store):
        others = ("linux/s390x", "windows/amd64")
        image = self.registry.push("app:1", layers(90, 5), (own_platform(), *others))
        assert bytes_from(self.deliver(image)) == {"": size_of(image)}
        for name in (image.name, image.name.replace("app:1", f"app@{image.digest}")):
            assert store.images()[name].digest == image.digest
        assert set(self.layout(image).snapshots) <= store.snapshots()
        for blob in image.blobs:
            with store.read(blob.digest) as stream:
                assert digest_of(stream.read()) == blob.digest
        with store.read(digest_of(b"not here")) as stream:
            assert stream.read() == b""

    def test_a_child_resumes_from_the_middle_of_a_stored_layer(self, store):
        image = self.registry.push("app:1", layers(200))
        self.deliver(image)
        layer = image.blobs[-1].digest
        (self.fleet.folder / "b").mkdir()
        (self.fleet.folder / f"b/blob-{layer[7:]}").write_bytes(
            self.registry.blobs[layer][:150_000]
        )
        self.fleet.order("b", [image], ["a"])
        assert bytes_from(self.fleet.report("b")) == {"a": size_of(image) - 150_000}

    @pytest.mark.parametrize("then", ["goes on", "is withdrawn", "has no orders"])
    def test_whole_layers_leave_the_spool_and_outlast_it(self, store, then):
        image = self.registry.push("app:1", layers(50, 300))
        other = self.registry.push("other:1", layers(1))
        self.fleet.install("a", [other])
        valve, first = Valve.on_last_layer(self.registry, image), image.blobs[-2].digest
        self.fleet.callback(valve.opened.set)
        self.fleet.order("a", [image], [""])
        self.fleet.reach("a", valve.rest)
        eventually(lambda: len(list(self.fleet.folder.glob("a/blob-*"))) == 1)
        self.fleet.nodes["a"].close()
        shutil.rmtree(self.fleet.folder / "a")  # As when a node pod is replaced.
        store.remove_images(*record_names(other))  # This collects the garbage.
        assert first in store.blobs()
        node = self.fleet.start("a")
        if then == "has no orders":
            node.end_leases()
        else:
            self.fleet.order("a", [image], [""], held=True)
            assert self.fleet.report("a", State.HELD).missing_bytes == len(valve.data)
            node.end_leases()
            assert len(store.leases()) == 1
        if then == "goes on":
            valve.opened.set()
            assert bytes_from(self.deliver(image)) == {"": len(valve.data)}
        elif then == "is withdrawn":
            node.withdraw(KEY)
        eventually(lambda: not store.leases())

    def test_an_image_with_a_layer_missing_is_refused(self, store, tmp_path):
        image = self.registry.push("app:1", layers(1))
        layout = self.layout(image)
        store.lease("test", [part.digest for part in layout.documents], [], 600)
        for part in layout.documents:
            (tmp_path / "blob").write_bytes(self.registry.read(part))
            store.add_blob(part.digest, tmp_path / "blob")
        with pytest.raises(NodeError, match="not found"):
            store.add_image(record_names(image), layout, lambda: None)
        self.fleet.order("a", [image])
        assert self.fleet.report("a", State.LACKING).lacks == (image.name,)
        self.fleet.nodes["a"].close()
        for name in store.leases():
            store.end_lease(name)

    @pytest.mark.parametrize("discarded", [False, True])
    def test_reused_layers_outlive_their_old_image(self, store, discarded):
        base = layers(200, 100)
        old, new = (self.registry.push(f"app:{n}", base + layers(10)) for n in (1, 2))
        self.fleet.install("a", [old])
        if discarded:
            store.remove_blobs(*(layer.digest for layer in self.layout(old).layers))
        removed = threading.Event()

        def remove_the_old_image_first(call):
            if new.blobs[-1].digest in call.path:
                store.remove_images(*record_names(old))
                removed.set()
            self.registry.serve(call)

        self.registry.answer = remove_the_old_image_first
        report = self.deliver(new, may_serve=())
        assert removed.is_set()
        assert bytes_from(report) == {"": size_of(old, new) - size_of(old)}
        assert (report.missing_bytes > 300_000) == discarded

        store.remove_images(*record_names(new))  # The lease has ended.
        assert not store.blobs() & {blob.digest for blob in new.blobs}
        assert not store.snapshots() & set(self.layout(new).snapshots)

    def test_a_relay_fetches_the_layers_that_it_discarded_once_a_child_asks(self, store):
        image = self.registry.push("app:1", layers(50))
        self.fleet.install("a", [image])
        store.remove_blobs(image.blobs[-1].digest)
        assert bytes_from(self.deliver(image)) == {}
        self.fleet.order("b", [image], ["a"])
        self.fleet.report("b")
        assert bytes_from(self.fleet.report("a")) == {"": image.blobs[-1].size}
        eventually(lambda: image.blobs[-1].digest in store.blobs() and not store.leases())

    @pytest.mark.parametrize("extra", ["other compression", "no platform"])
    def test_an_index_may_have_more_entries_that_match(self, store, extra):
        contents = layers(50)
        usual = self.registry.manifest(contents, own_platform())
        other = self.registry.manifest(contents, own_platform(), compressed=False)
        entries = [usual, other]
        if extra == "no platform":
            del other["platform"]
            entries.reverse()
        image = self.registry.tag("app:1", self.registry.index(entries))
        assert 50_000 < bytes_from(self.deliver(image))[""] < 55_000
        self.fleet.order("b", [image], ["a"])
        self.fleet.report("b")

    def test_pins_end_with_their_last_owner_and_spare_those_of_others(self, store):
        ours, theirs = (self.registry.push(f"{name}:1", layers(1)) for name in ("ours", "theirs"))
        self.fleet.install("a", [theirs])
        store.label(theirs.name, {pins.PINNED: "pinned"})

        def pinned():
            records = store.images()
            return [pins.PINNED in records[image.name].labels for image in (ours, theirs)]

        self.deliver(ours, theirs, pin="first")
        pins.pin(store, "second", [ours.name, theirs.name])
        first = sorted([*record_names(ours), record_names(theirs)[1]])
        assert pins.our_pins(store) == {"first": first, "second": [ours.name]}
        pins.unpin(store, "first")
        assert pinned() == [True, True]
        pins.unpin(store, "second")
        assert (pinned(), pins.our_pins(store)) == ([False, True], {})
