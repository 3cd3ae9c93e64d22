"""Call origins: registries for images, and a web server for a file.

containerd's own client is not used. `ctr` takes a password only on its command line, where any user
can read it, and can neither resume a layer that a peer began nor say how many bytes it fetched.
"""

import json
import re
import ssl
import time
from contextlib import suppress
from itertools import count
from typing import Callable, Dict, Optional, Tuple, TypeVar
from urllib.parse import urlencode, urljoin, urlsplit

from ..errors import NotFoundError, RefusedError, SourceError, UnreachableError, WrongBytesError
from ..oci.blobs import with_blobs
from ..oci.manifests import LARGEST_DOCUMENT, MANIFEST_TYPES, Part, digest_of, read_layout
from ..oci.names import DIGEST, ImageName, parse_image, usual_url
from ..orders import Blob, Image
from .access import FILE_ORIGIN, Access, Login
from .web import (
    Headers,
    NoTlsError,
    Response,
    Session,
    backoff,
    basic_login,
    is_loopback,
    starting_at,
)

_REDIRECTS = (301, 302, 303, 307, 308)
_MOST_REDIRECTS = 10
_MOST_TRIES = 4
_Result = TypeVar("_Result")


class Origin:
    """A client for one thread, to be used in a `with` block.

    It uses the system's CAs and proxy settings. A login is shown only to its own registry, and to
    the token service which that registry names.
    """

    def __init__(
        self,
        access: Optional[Access] = None,
        stall_seconds: float = 30,
        documents: Optional[Dict[str, bytes]] = None,
    ) -> None:
        """Clients that share `documents` ask for each manifest only once between them."""
        self.session = Session(stall_seconds, use_proxies=True)
        self._access = access or Access()
        self._context: Optional[ssl.SSLContext] = None
        self._urls = dict(self._access.urls)
        self._authorizations: Dict[object, Headers] = {}  # By site, repository and login.
        self._proven: Dict[Tuple[str, str], Login] = {}  # By registry and repository.
        self._documents = {} if documents is None else documents

    def __enter__(self) -> "Origin":
        return self

    def __exit__(self, *_: object) -> None:
        self.session.close()

    def resolve(self, image: ImageName) -> str:
        """Return the digest in the name, or else the one that its tag stands for now."""
        return image.digest or self._retrying(lambda: self._resolve(image))

    def blobs(self, image: ImageName, platform: str) -> Tuple[Blob, ...]:
        return self.listed(Image(str(image), self.resolve(image)), platform).blobs

    def listed(self, ordered: Image, platform: str) -> Image:
        """Add the list of all that a node of this platform needs."""
        image = parse_image(ordered.name)

        def read(part: Part) -> bytes:
            if part.digest not in self._documents:
                self._documents[part.digest] = self._retrying(lambda: self._read(image, part))
            return self._documents[part.digest]

        return with_blobs(ordered, read_layout(ordered.digest, platform, read))

    def open_part(self, image: ImageName, part: Part, offset: int = 0) -> Response:
        """Ask for a blob from `offset` on. The answer may still be the whole of it."""
        problem = None
        for url in part.urls:
            try:
                return _with_body(self._follow(url, starting_at(offset), Login()))
            except SourceError as error:
                problem = error
        path = f"{'manifests' if part.is_manifest else 'blobs'}/{part.digest}"
        try:
            return _with_body(self._call(image, path, 0 if part.is_manifest else offset))
        except NotFoundError:
            raise problem or NotFoundError(f"has no {part.digest} in {image.repository}") from None

    def open_file(self, url: str, offset: int = 0) -> Response:
        login = self._access.logins.get(FILE_ORIGIN, Login())
        url = self._urls.get(FILE_ORIGIN) or url
        return _with_body(self._follow(url, starting_at(offset), login))

    def _resolve(self, image: ImageName) -> str:
        path = f"manifests/{image.tag}"
        response = self._call(image, path, method="HEAD")  # Registries count a GET as a pull.
        if response.status == 429 or response.status >= 500:
            raise response.failure()
        response.discard()
        digest = response.header("Docker-Content-Digest")
        if response.status == 200 and DIGEST.fullmatch(digest):
            return digest
        try:
            manifest = _with_body(self._call(image, path)).read(LARGEST_DOCUMENT)
        except NotFoundError:
            raise NotFoundError(f"has no tag {image.tag} in {image.repository}") from None
        if not manifest.lstrip().startswith(b"{"):
            raise SourceError("did not answer with a manifest")
        self._documents[digest_of(manifest)] = manifest
        return digest_of(manifest)

    def _read(self, image: ImageName, part: Part) -> bytes:
        data = self.open_part(image, part).read(LARGEST_DOCUMENT)
        if digest_of(data) != part.digest:
            raise WrongBytesError(f"sent wrong bytes for {part.digest}")
        return data

    def _retrying(self, call: Callable[[], _Result]) -> _Result:
        """Try a few times, for no longer than one stall."""
        deadline = time.monotonic() + self.session.stall_seconds
        for failures in count(1):
            try:
                return call()
            except UnreachableError as error:
                pause = error.retry_after + backoff(failures - 1, self.session.stall_seconds / 8)
                if failures == _MOST_TRIES or time.monotonic() + pause > deadline:
                    raise
                self.session.pause(pause)
        raise AssertionError

    def _call(self, image: ImageName, path: str, offset: int = 0, method: str = "GET") -> Response:
        """Try each login that fits, until one has worked for this repository."""
        proven = self._proven.get(image[:2])
        *others, last = [proven] if proven else self._access.logins_for(image) or [Login()]
        for login in others:
            with suppress(RefusedError):
                response = self._call_as(login, image, path, offset, method)
                # Some registries hide a repository from those who may not read it.
                if response.status not in (401, 403, 404):
                    return response
                response.discard()
        return self._call_as(last, image, path, offset, method)

    def _call_as(
        self, login: Login, image: ImageName, path: str, offset: int, method: str
    ) -> Response:
        usual = usual_url(image.registry)
        base = (self._urls.get(image.registry) or usual).rstrip("/")
        api = base if "v2" in urlsplit(base).path.split("/") else f"{base}/v2"
        accepted = MANIFEST_TYPES if path.startswith("manifests") else ()
        headers = {"Accept": ", ".join([*accepted, "*/*"]), **starting_at(offset)}
        try:
            response = self._follow(
                f"{api}/{image.repository}/{path}", headers, login, method, image
            )
        except NoTlsError:
            allowed = image.registry in self._access.plain_http
            if base != usual or not (allowed or is_loopback(urlsplit(base).hostname or "")):
                raise
            self._urls[image.registry] = f"http://{image.registry}"
            return self._call_as(login, image, path, offset, method)
        if response.status < 300:
            self._proven[image[:2]] = login
        return response

    def _follow(
        self,
        url: str,
        headers: Headers,
        login: Login,
        method: str = "GET",
        image: Optional[ImageName] = None,
    ) -> Response:
        """Follow redirects, and for an image also each site's demand for a login.

        A registry is shown none before it asks. Some refuse that, without saying what they want.
        """
        if not url.lower().startswith(("http://", "https://")):
            raise SourceError("its URL is not an HTTP or HTTPS URL")
        home, challenged = _site(url), set()
        for _ in range(_MOST_REDIRECTS):
            site = _site(url)
            shown = login if site == home else Login()
            key = (site, image.repository if image else "", shown[:3])
            granted = self._authorizations.get(key, {}) if image else _basic(shown)
            is_token = granted != _basic(shown)  # That replaces a header of the user's own.
            sent = {**headers, **granted, **shown.headers, **(granted if is_token else {})}
            response = self.session.request(url, sent, self._tls(), method)
            if response.status in _REDIRECTS:
                response.discard()
                url = _no_weaker(url, response.header("Location"), "redirected to a URL")
                continue
            if response.status not in (401, 403) or not image or site in challenged:
                return response
            challenge = re.search(r"(?i)\bbearer (.*)", response.header("WWW-Authenticate"))
            if challenge:
                response.discard()
                token = self._token(url, challenge.group(1), shown, image)
                self._authorizations[key] = {"Authorization": f"Bearer {token}"}
                challenged.add(site)
            elif granted and is_token:  # The token may have run out.
                response.discard()
                del self._authorizations[key]
            elif _basic(shown) and not granted:
                response.discard()
                self._authorizations[key] = _basic(shown)
            else:
                return response
        raise SourceError("redirected too often")

    def _token(self, url: str, challenge: str, login: Login, image: ImageName) -> str:
        found = re.findall(r'(\w+)=(?:"([^"]*)"|([^\s,]*))', challenge)
        terms = {name.lower(): quoted or bare for name, quoted, bare in reversed(found)}
        realm = _no_weaker(url, terms.get("realm", ""), "named a token service")
        scopes = terms.get("scope", "").split() or [f"repository:{image.repository}:pull"]
        service = [("service", terms["service"])] if "service" in terms else []
        grant = {"grant_type": "refresh_token", "refresh_token": login.identity_token}
        response = None
        if not login.identity_token:
            grant = {"username": login.username, "password": login.password}
            grant["grant_type"] = "password"
            query = urlencode(service + [("scope", scope) for scope in scopes])
            address = realm + ("&" if "?" in realm else "?") + query
            response = self._follow(address, {}, Login(login.username, login.password))
        if response is None or (response.status in (404, 405) and login.password):
            form = {**dict(service), "scope": " ".join(scopes), "client_id": "edd-agent", **grant}
            kind = {"Content-Type": "application/x-www-form-urlencoded"}
            body = urlencode(form).encode()
            response = self.session.request(realm, kind, self._tls(), "POST", body)
        return _granted(response)

    def _tls(self) -> ssl.SSLContext:
        if not self._context:
            context = ssl.create_default_context()
            try:
                if self._access.ca:
                    context.load_verify_locations(cadata=self._access.ca)
            except (ssl.SSLError, TypeError, ValueError):
                raise SourceError("its CA is not the PEM text of a certificate") from None
            self._context = context
        return self._context


def _with_body(response: Response) -> Response:
    if response.status not in (200, 206, 416):  # 416: the offset is at or past the end.
        raise response.failure()
    return response


def _granted(response: Response) -> str:
    if response.status == 400:  # How OAuth refuses a password.
        raise RefusedError("its token service answered 400")
    if response.status != 200:
        error = response.failure("its token service")
        raise SourceError(str(error)) if isinstance(error, NotFoundError) else error
    try:
        grant = json.loads(response.read(LARGEST_DOCUMENT).decode())
        return str(grant.get("token") or grant["access_token"])
    except (ValueError, LookupError, AttributeError):
        raise SourceError("its token service gave no token") from None


def _basic(login: Login) -> Headers:
    has_password = login.username or login.password
    return {"Authorization": basic_login(login.username, login.password)} if has_password else {}


def _site(url: str) -> str:
    return "/".join(url.lower().split("/")[:3])


def _no_weaker(url: str, reference: str, what: str) -> str:
    """Resolve a reference from `url`, unless that would give up TLS."""
    try:
        joined = urljoin(url, reference)
    except ValueError:
        raise SourceError(f"{what} that cannot be read") from None
    if urlsplit(joined).scheme not in ("https", urlsplit(url).scheme):
        raise SourceError(f"{what} without TLS")
    return joined
