"""A rollout's logins travel in each node's NodeDelivery, sealed so that only that node reads them.

Every node pod can read every NodeDelivery, since Kubernetes cannot give the pods of one DaemonSet
different rights. So a pod publishes a key in its report, which no other node can write, and the
controller encrypts for that key with HPKE (RFC 9180).

Sealed logins are the text `RECIPIENT.VERSION.CIPHERTEXT`. The ciphertext differs each time, so the
first two parts tell the controller whether what it wrote earlier is still right.
"""

import base64
import hashlib
import hmac
from collections.abc import Mapping

import msgspec
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey

from edd_agent.transfer.network.access import Login

_SUITE = hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.CHACHA20_POLY1305)
_PURPOSE = b"edd-agent logins"
_NAME_LENGTH = 16


class Sealer:
    """Seals one rollout's logins.

    Args:
        logins: By the place that each is for.
        secret: Known to the controller alone, so that no password can be guessed from the version.
    """

    def __init__(self, logins: Mapping[str, Login], secret: bytes) -> None:
        self._plain = msgspec.json.encode(logins)
        self._version = hmac.digest(secret, _PURPOSE + self._plain, "sha256").hex()[:_NAME_LENGTH]

    def seal(self, public_key: str, earlier: str = "", *, renew: bool = True) -> str:
        """Return `earlier` if it is for this key, and either up to date or not to be renewed.

        A node that has published no key gets no ciphertext, and so knows that it has to wait.
        """
        recipient = f"{public_key[:_NAME_LENGTH]}."
        heading = f"{recipient}{self._version}."
        if earlier.startswith(heading if renew else recipient):
            return earlier
        try:
            key = X25519PublicKey.from_public_bytes(base64.b64decode(public_key))
            return heading + base64.b64encode(_SUITE.encrypt(self._plain, key, _PURPOSE)).decode()
        except ValueError:
            return heading


class Opener:
    """A node pod's key for sealed logins, which is derived from a secret that it already keeps."""

    def __init__(self, secret: bytes) -> None:
        self._key = X25519PrivateKey.from_private_bytes(hashlib.sha256(_PURPOSE + secret).digest())
        self.public_key = base64.b64encode(self._key.public_key().public_bytes_raw()).decode()

    def open(self, sealed: str) -> dict[str, Login] | None:
        """Return None if they were sealed for another key, such as that of the node's last pod."""
        try:
            plain = _SUITE.decrypt(base64.b64decode(sealed.rpartition(".")[2]), self._key, _PURPOSE)
            return msgspec.json.decode(plain, type=dict[str, Login])
        except (InvalidTag, ValueError, msgspec.DecodeError):
            return None
