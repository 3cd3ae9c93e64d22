"""Make one run's secret and certificate. `cryptography` comes with Ansible."""

import secrets
from datetime import datetime
from typing import Dict

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec


def new_credentials() -> Dict[str, str]:
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "edd-agent rollout")])
    # Only this run trusts it, and an edge node's clock may be far off.
    always = datetime(1970, 1, 1), datetime(9999, 1, 1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
    certificate = builder.not_valid_before(always[0]).not_valid_after(always[1])
    pem = serialization.Encoding.PEM
    return {
        "secret": secrets.token_hex(32),
        "certificate": certificate.sign(key, hashes.SHA256()).public_bytes(pem).decode(),
        "key": key.private_bytes(
            pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        ).decode(),
    }
