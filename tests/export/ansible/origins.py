"""A web server on loopback that answers as a test says."""

import hashlib
import os
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

DATA = os.urandom(300_000)
DIGEST = f"sha256:{hashlib.sha256(DATA).hexdigest()}"


class Call(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.calls.append(self)
        with suppress(ConnectionError):
            self.server.answer(self)

    def reply(self, body=b"", status=200, **headers):
        self.send_response_only(status)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.wfile.write(body)


@contextmanager
def origin(answer=lambda call: call.reply(DATA)):
    with ThreadingHTTPServer(("127.0.0.1", 0), Call) as server:
        server.answer, server.calls = answer, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
