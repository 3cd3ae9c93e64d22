"""Fetch from the origin: a registry for an image, or a web server for a file."""

import base64
import hashlib
import json
import re
import ssl
from http.client import HTTPResponse
from typing import Any, Dict, Tuple
from urllib import request as http
from urllib.parse import quote, urlencode, urljoin, urlsplit

from .faults import SourceError
from .source import LARGEST_MANIFEST, Source

_MANIFEST_TYPES = (
    "application/vnd.oci.image.index.v1+json",
    "application/vnd.oci.image.manifest.v1+json",
    "application/vnd.docker.distribution.manifest.list.v2+json",
    "application/vnd.docker.distribution.manifest.v2+json",
)
_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS = 10
_Headers = Dict[str, str]


class WebServer(Source):
    """Uses the node's CAs and proxy settings, and shows credentials to the origin's host alone."""

    resumes = True

    def __init__(self, order: Dict[str, Any]) -> None:
        super().__init__(order["stall_seconds"], order["attempt_seconds"])
        self._url: str = order["origin_url"] or order["content"]["url"]
        if not self._url.lower().startswith(("http://", "https://")):
            raise SourceError("edd_origin_url is not an HTTP or HTTPS URL")
        self._login: _Headers = {}
        if order["origin_username"] or order["origin_password"]:
            pair = f"{order['origin_username']}:{order['origin_password']}".encode()
            self._login["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        self._credentials = {**self._login, **order["origin_headers"]}
        context = ssl.create_default_context()
        if order["origin_ca"]:
            try:
                context.load_verify_locations(cadata=order["origin_ca"])
            except (ssl.SSLError, TypeError):
                raise SourceError("edd_origin_ca is not the PEM text of a certificate") from None
        self._opener = http.OpenerDirector()
        for handler in (
            http.ProxyHandler(),
            http.HTTPHandler(),
            http.HTTPSHandler(context=context),
        ):
            self._opener.add_handler(handler)

    def request(self, digest: str, manifest: bool, offset: int) -> HTTPResponse:
        return self._get(self._url, _starting_at(offset), self._credentials)

    def _get(
        self, url: str, headers: _Headers, credentials: _Headers, method: str = "GET"
    ) -> HTTPResponse:
        home = _site(url)
        for _ in range(_MOST_REDIRECTS):
            if urlsplit(url).scheme not in ("https", home[0]):
                raise SourceError("redirected to a URL without TLS")
            sent = {**headers, **(credentials if _site(url) == home else {})}
            escaped = quote(url, safe="!#$%&'()*+,/:;=?@[]~")
            request = http.Request(escaped, headers=sent, method=method)
            response: HTTPResponse = self._opener.open(request)
            if response.status not in _REDIRECTS:
                return response
            response.close()
            url = urljoin(url, response.getheader("Location", ""))
        raise SourceError("redirected too often")


class Registry(WebServer):
    """Speaks the OCI distribution API, with a password or with tokens."""

    def __init__(self, order: Dict[str, Any]) -> None:
        super().__init__(order)
        self._repository = order["content"]["repository"]

    def resolve(self, tag: str) -> str:
        # HEAD first, since registries count a GET as a pull.
        with self.answering(), self.request(tag, True, 0, "HEAD") as response:
            digest = response.getheader("Docker-Content-Digest", "")
            if response.status == 200 and re.fullmatch("sha256:[0-9a-f]{64}", digest):
                return digest
        with self.answering(), self.request(tag, True, 0) as response:
            if response.status != 200:
                raise SourceError(f"answered {response.status}")
            manifest = response.read(LARGEST_MANIFEST)
            if response.length or not manifest.lstrip().startswith(b"{"):
                raise SourceError("did not answer with a whole manifest")
        return f"sha256:{hashlib.sha256(manifest).hexdigest()}"

    def request(
        self, digest: str, manifest: bool, offset: int, method: str = "GET"
    ) -> HTTPResponse:
        kind = "manifests" if manifest else "blobs"
        url = f"{self._url.rstrip('/')}/v2/{self._repository}/{kind}/{digest}"
        headers = {"Accept": ", ".join(_MANIFEST_TYPES) if manifest else "*/*"}
        headers.update(_starting_at(offset))
        response = self._get(url, headers, self._credentials, method)
        challenge = response.getheader("WWW-Authenticate", "")
        # The place that a blob is redirected to has no say in where the password goes.
        at_home = _site(response.url) == _site(url)
        if response.status != 401 or not challenge.lower().startswith("bearer ") or not at_home:
            return response
        response.close()
        self._credentials["Authorization"] = f"Bearer {self._token(challenge)}"
        return self._get(url, headers, self._credentials, method)

    def _token(self, challenge: str) -> str:
        terms = dict(re.findall(r'(\w+)="([^"]*)"', challenge))
        realm = terms.get("realm", "")
        if urlsplit(realm).scheme not in ("https", urlsplit(self._url).scheme):
            raise SourceError("named no token service with TLS")
        scope = terms.get("scope", f"repository:{self._repository}:pull")
        query = urlencode({"service": terms.get("service", ""), "scope": scope})
        with self._get(realm + ("&" if "?" in realm else "?") + query, {}, self._login) as response:
            if response.status != 200:
                raise SourceError(f"its token service answered {response.status}")
            grant = json.loads(response.read(LARGEST_MANIFEST).decode())
        return str(grant.get("token") or grant.get("access_token"))


def _site(url: str) -> Tuple[str, str]:
    parts = urlsplit(url)
    return parts.scheme, parts.netloc


def _starting_at(offset: int) -> _Headers:
    return {"Range": f"bytes={offset}-"} if offset else {}
