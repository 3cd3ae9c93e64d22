"""Stand-ins for a registry, containerd and a fleet, which need no root.

`store_suite.py` holds `MemoryStore` to what containerd does.
"""

import copy
import gzip
import io
import json
import os
import tarfile
import threading
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler
from socket import MSG_PEEK
from socketserver import ThreadingTCPServer

from edd_agent.export.ansible.plugins.plugin_utils.credentials import new_credentials
from edd_agent.transfer.errors import NodeError
from edd_agent.transfer.network.trust import SharedSecret
from edd_agent.transfer.network.web import basic_login
from edd_agent.transfer.oci.blobs import with_blobs
from edd_agent.transfer.oci.manifests import digest_of, read_layout
from edd_agent.transfer.oci.platforms import own_platform
from edd_agent.transfer.orders import Image
from edd_agent.transfer.storage.store import Record, Store

OCI = "application/vnd.oci.image"
credentials = cache(new_credentials)


def trust_for(node):
    return SharedSecret(node, **credentials())


class Call(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.calls.append(copy.copy(self))
        self.server.paths.append(self.path)
        with suppress(ConnectionError):
            self.server.answer(self)

    do_HEAD = do_POST = do_GET  # noqa: N815

    def reply(self, body=b"", status=200, **headers):
        """Answer. A `Content_Length` beyond the body makes the connection break off."""
        self.send_response_only(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
        self.close_connection = "Content_Length" in headers

    def reply_from(self, data, most=None):
        """Send what `Range` asks for, or break off after `most` bytes of it."""
        start = int(self.headers.get("Range", "=0-").partition("=")[2][:-1])
        headers = {"Content_Range": f"bytes {start}-{len(data) - 1}/{len(data)}"} if start else {}
        if most is not None:
            headers["Content_Length"] = len(data) - start
        self.reply(data[start:][:most], 206 if start else 200, **headers)

    def log_message(self, *_):
        pass


class WebServer(ThreadingTCPServer):
    """Serves inside a `with` block. `answer` is given each `Call`."""

    daemon_threads = True

    def __init__(self, answer, address="127.0.0.1", tls=None):
        super().__init__((address, 0), Call)
        self.answer, self.tls, self.calls, self.paths = answer, tls, [], []
        self.name = f"{address}:{self.server_address[1]}"
        self.url = f"{'https' if tls else 'http'}://{self.name}"

    def finish_request(self, request, client_address):
        with suppress(OSError):
            if self.tls:
                with self.tls.wrap_socket(request, server_side=True) as connection:
                    super().finish_request(connection, client_address)
            elif request.recv(1, MSG_PEEK) == b"\x16":  # How Go's servers answer a TLS greeting.
                request.recv(2**16)
                request.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            else:
                super().finish_request(request, client_address)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.005,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class FakeRegistry(WebServer):
    """With a `login` of (user, password) it is private. Set `answer` to make it misbehave."""

    def __init__(self, login=None):
        super().__init__(self.serve)
        self.login = login
        self.blobs, self.tags, self._types = {}, {}, {}

    def serve(self, call):
        if self.login and call.headers["Authorization"] != basic_login(*self.login):
            return call.reply(status=401, WWW_Authenticate='Basic realm="fake"')
        repository, _, reference = call.path.partition("/v2/")[2].rsplit("/", 2)
        digest = self.tags.get(f"{repository}:{reference}", reference)
        if digest not in self.blobs:
            return call.reply(status=404)
        if call.command == "HEAD":
            described = {"Docker_Content_Digest": digest, "Content_Type": self._types.get(digest)}
            return call.reply(self.blobs[digest], **described)
        return call.reply_from(self.blobs[digest])

    def push(self, name, layers, platforms=()):
        """Add `REPOSITORY:TAG` with a file of these bytes in each layer, and return its order.

        With `platforms` it is an index, in which only the first has those layers.
        """
        entries = [
            self.manifest([os.urandom(1000)] if place else layers, platform)
            for place, platform in enumerate(platforms or [own_platform()])
        ]
        return self.tag(name, self.index(entries) if platforms else entries[0], *platforms[:1])

    def tag(self, name, top, platform=None):
        self.tags[name] = top["digest"]
        layout = read_layout(top["digest"], platform or own_platform(), self.read)
        return with_blobs(Image(f"{self.name}/{name}", top["digest"]), layout)

    def read(self, part):
        return self.blobs[part.digest]

    def manifest(self, layers, platform, compressed=True, **more):
        """Add a manifest, and return its entry for an index. `more` goes into each layer's."""
        archives = [archive(digest_of(data)[-12:], data) for data in layers]
        described = dict(zip(("os", "architecture", "variant"), platform.split("/"), strict=False))
        rootfs = {"type": "layers", "diff_ids": list(map(digest_of, archives))}
        kind = "layer.v1.tar+gzip" if compressed else "layer.v1.tar"
        packed = [gzip.compress(each, 1, mtime=0) if compressed else each for each in archives]
        config = self.add("config.v1+json", json.dumps({**described, "rootfs": rootfs}).encode())
        listed = [{**self.add(kind, each), **more} for each in packed]
        return {**self.document("manifest", config=config, layers=listed), "platform": described}

    def index(self, entries):
        return self.document("index", manifests=entries)

    def add(self, kind, data):
        """Add a blob. A `kind` with no slash is one of an OCI image's media types."""
        digest, media_type = digest_of(data), kind if "/" in kind else f"{OCI}.{kind}"
        self.blobs[digest], self._types[digest] = data, media_type
        return {"mediaType": media_type, "digest": digest, "size": len(data)}

    def document(self, kind, **fields):
        document = {"schemaVersion": 2, "mediaType": f"{OCI}.{kind}.v1+json", **fields}
        return self.add(f"{kind}.v1+json", json.dumps(document).encode())


def archive(name, data):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        entry = tarfile.TarInfo(name)
        entry.size = len(data)
        tar.addfile(entry, io.BytesIO(data))
    return packed.getvalue()


class MemoryStore(Store):
    """containerd's images, blobs and snapshots, and its garbage collection."""

    def __init__(self):
        self.data = {}
        self._records, self._layouts, self._snapshots = {}, {}, set()
        self._leases = {}
        self._lock = threading.RLock()

    def images(self):
        return self._records.copy()

    def blobs(self):
        return set(self.data.copy())

    def snapshots(self):
        return self._snapshots.copy()

    def read(self, digest):
        return io.BytesIO(self.data.get(digest, b""))

    def lease(self, owner, blobs, snapshots, seconds):
        self._leases[os.urandom(8).hex()] = owner, {*blobs, *snapshots}

    def leases(self):
        return {name: owner for name, (owner, _) in self._leases.copy().items()}

    def end_lease(self, name):
        self._leases.pop(name, None)

    def add_blob(self, digest, path):
        assert digest_of(path.read_bytes()) == digest
        self.data[digest] = path.read_bytes()

    def add_image(self, names, layout, watch):
        with self._lock:
            layers = zip(layout.layers, layout.snapshots, strict=True)
            packed = [layer for layer, snapshot in layers if snapshot not in self._snapshots]
            for part in (*layout.documents, *packed):
                if part.digest not in self.data:
                    raise NodeError(f"content digest {part.digest}: not found")
            self._snapshots.update(layout.snapshots)
            for name in names:
                labels = self._records.get(name, Record("", {})).labels
                self._records[name] = Record(layout.documents[0].digest, labels)
                self._layouts[name] = layout

    def label(self, name, labels):
        with self._lock:
            if name not in self._records:
                raise NodeError(f'image "{name}": not found')
            merged = {**self._records[name].labels, **labels}
            kept = {key: value for key, value in merged.items() if value}
            self._records[name] = self._records[name]._replace(labels=kept)

    def remove_images(self, *names):
        """Do as `ctr images remove --sync`."""
        with self._lock:
            for name in names:
                del self._records[name], self._layouts[name]
            used = {each for _, held in self._leases.copy().values() for each in held}
            for layout in self._layouts.values():
                used.update(layout.snapshots, (p.digest for p in layout.parts))
            self.remove_blobs(*self.blobs() - used)
            self._snapshots &= used

    def remove_blobs(self, *digests):
        """Do as `discard_unpacked_layers`."""
        for digest in digests:
            del self.data[digest]


class Valve:
    """Makes a server send the first bytes of one blob, and the rest only once it is `opened`.

    `data` is what it sends, which a test may replace. `offsets` has where each request began.
    """

    def __init__(self, data, first):
        self.data, self.first, self.offsets = data, first, []
        self.opened = threading.Event()

    def answer(self, call):
        data, start = self.data, int(call.headers.get("Range", "=0-").partition("=")[2][:-1])
        self.offsets.append(start)
        span = {"Content_Range": f"bytes {start}-{len(data) - 1}/{len(data)}"} if start else {}
        call.reply(
            data[start : self.first],
            206 if start else 200,
            Content_Length=len(data) - start,
            **span,
        )
        self.opened.wait(120)
        call.wfile.write(data[max(start, self.first) :])

    @classmethod
    def on_last_layer(cls, registry, image, first=200_000):
        layer = image.blobs[-1].digest
        valve, others = cls(registry.blobs[layer], first), registry.answer
        registry.answer = lambda call: (valve.answer if layer in call.path else others)(call)
        valve.rest = len(valve.data) - first
        return valve
