"""PEM files that are checked before use, and read again when they are rotated."""

import codecs
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, NoReturn

from edd_agent.service.config import ConfigError

KEEPING_PREVIOUS = "keeping the previous certificates"


class Pems(NamedTuple):
    """The contents of the files. Each is None if no file was named."""

    cert: bytes | None
    key: bytes | None
    ca: bytes | None


class TlsFiles:
    """A certificate with its key, and the authorities to trust. Either may be left out."""

    def __init__(self, cert: Path | None, key: Path | None, ca: Path | None) -> None:
        self._cert, self._key, self._ca = cert, key, ca
        self._last_problem = ""
        self.pems = self._read()
        self._check(self.pems)

    def reload(self, warn: Callable[[str], object]) -> bool:
        """Take up changed files, and say whether there were any.

        If they cannot be used, as happens halfway through a rotation, `pems` stays as it was,
        and `warn` is told why, once.
        """
        try:
            changed = self._take_up(self._read())
        except ConfigError as error:
            if str(error) != self._last_problem:
                warn(str(error))
            self._last_problem = str(error)
            return False
        self._last_problem = ""
        return changed

    def _take_up(self, pems: Pems) -> bool:
        if pems == self.pems:
            return False
        self._check(pems)
        if self._read() != pems:  # The check reads the files itself, and may have seen others.
            return False
        self.pems = pems
        return True

    def _read(self) -> Pems:
        try:
            return Pems(*(_contents(path) for path in (self._cert, self._key, self._ca)))
        except OSError as error:
            raise ConfigError(f"cannot read {error.filename}: {error.strerror}") from None

    def _check(self, pems: Pems) -> None:
        """Find the faults that gRPC would report only as failed handshakes."""
        for path, pem in ((self._cert, pems.cert), (self._ca, pems.ca)):
            if pem is not None and not _holds_certificates(pem):
                raise ConfigError(f"{path} is not a PEM certificate")
        if self._cert:
            self._check_key(self._cert)
        self._check_key_types(pems)

    def _check_key_types(self, pems: Pems) -> None:
        from edd_agent.service import key_types  # Slow to load, and most clients never need it.

        if pems.cert and pems.key and (kind := key_types.unusable_key(pems.cert, pems.key)):
            raise _wrong_type(self._key, kind, key_types.HANDSHAKE_KEYS)
        if pems.ca and (kind := key_types.unusable_authorities(pems.ca)):
            raise _wrong_type(self._ca, kind, key_types.AUTHORITY_KEYS)

    def _check_key(self, cert: Path) -> None:
        def refuse_password() -> NoReturn:
            raise ConfigError(f"{self._key} is encrypted; the key must have no passphrase")

        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
                cert, self._key, refuse_password
            )
        except OSError as error:
            reason = getattr(error, "reason", None) or "no PEM key"
            raise ConfigError(
                f"{self._key} cannot be used as the private key of {cert}: "
                + reason.lower().replace("_", " ")
            ) from None


def _wrong_type(path: Path | None, kind: str, usable: tuple[str, ...]) -> ConfigError:
    choices = f"{', '.join(usable[:-1])} or {usable[-1]}"
    return ConfigError(f"{path} has a key that gRPC cannot use ({kind}); use {choices}")


def _contents(path: Path | None) -> bytes | None:
    return path.read_bytes().removeprefix(codecs.BOM_UTF8) if path else None


def _holds_certificates(pem: bytes) -> bool:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(
            cadata=pem.decode("ascii", "ignore")
        )
    except (ssl.SSLError, ValueError):
        return False
    return True
