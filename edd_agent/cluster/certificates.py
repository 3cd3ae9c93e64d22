"""Node pods know each other by certificates, which the controller signs.

A pod makes its own key and publishes the public half in its report. Since only that node can write
the report, the controller can sign the key in the node's name. No private key leaves its process
or its Secret.
"""

import base64
import datetime
import functools
import hashlib
from collections.abc import Iterable

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.x509.oid import NameOID

# A URI, because a node's name may be too long for a common name, or look like an IP address.
_NODE_URI = "edd-agent:node:"
_AUTHORITY_NAME = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "edd-agent controller")])
_NODE_SUBJECT = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "edd-agent node")])
# Orders decide who may fetch, and a key ends with its pod. An expiry would add only a way to fail,
# on edge nodes that boot with a wrong clock.
_VALID_FROM = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_VALID_UNTIL = datetime.datetime(9999, 12, 31, 23, 59, 59, tzinfo=datetime.UTC)
_SERIAL_BYTES = 16
_REMEMBERED_CERTIFICATES = 2**15


def new_key() -> bytes:
    """Make a private key, as PEM."""
    return Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def public_half(key: bytes) -> str:
    return base64.b64encode(_load(key).public_key().public_bytes_raw()).decode()


def node_named_in(alternative_names: Iterable[tuple[str, str]]) -> str | None:
    """Read the node's name from the `subjectAltName` of a certificate that `ssl` has verified."""
    for kind, value in alternative_names:
        if kind == "URI" and value.startswith(_NODE_URI):
            return value.removeprefix(_NODE_URI)
    return None


class Authority:
    """Signs nodes' keys. Ed25519 is deterministic, so a restarted controller signs the same bytes.

    Attributes:
        secret: Derived from the key, for other uses that must outlast a restart.

    Raises:
        ValueError: `key` is not an Ed25519 private key.
    """

    def __init__(self, key: bytes) -> None:
        self._key = _load(key)
        self.secret = hashlib.sha256(key).digest()
        self.certify = functools.lru_cache(_REMEMBERED_CERTIFICATES)(self._certify)
        public = self._key.public_key()
        usage = x509.KeyUsage(
            digital_signature=False,
            content_commitment=False,
            key_encipherment=False,
            data_encipherment=False,
            key_agreement=False,
            key_cert_sign=True,
            crl_sign=False,
            encipher_only=False,
            decipher_only=False,
        )
        self.certificate = self._sign(
            _unsigned(_AUTHORITY_NAME, public)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(usage, critical=True)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        )

    def _certify(self, node: str, public_key: str) -> str:
        """Return a certificate for a node's key, or "" if what it published is no key."""
        try:
            public = Ed25519PublicKey.from_public_bytes(base64.b64decode(public_key))
        except ValueError:
            return ""
        names = x509.SubjectAlternativeName([x509.UniformResourceIdentifier(_NODE_URI + node)])
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        return self._sign(
            _unsigned(_NODE_SUBJECT, public)
            .add_extension(names, critical=False)
            .add_extension(issuer, critical=False)
        )

    def _sign(self, builder: x509.CertificateBuilder) -> str:
        return builder.sign(self._key, None).public_bytes(serialization.Encoding.PEM).decode()


def _unsigned(subject: x509.Name, public: Ed25519PublicKey) -> x509.CertificateBuilder:
    serial = hashlib.sha256(public.public_bytes_raw()).digest()[:_SERIAL_BYTES]
    return x509.CertificateBuilder(
        issuer_name=_AUTHORITY_NAME,
        subject_name=subject,
        public_key=public,
        serial_number=int.from_bytes(serial) + 1,
        not_valid_before=_VALID_FROM,
        not_valid_after=_VALID_UNTIL,
    )


def _load(key: bytes) -> Ed25519PrivateKey:
    loaded = serialization.load_pem_private_key(key, password=None)
    if not isinstance(loaded, Ed25519PrivateKey):
        raise ValueError("not an Ed25519 key")
    return loaded
