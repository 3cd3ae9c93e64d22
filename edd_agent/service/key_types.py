"""The keys that gRPC can use. It takes some others without a word, then fails every handshake."""

import warnings

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from cryptography.x509.oid import PublicKeyAlgorithmOID

HANDSHAKE_KEYS = ("RSA", "ECDSA P-256", "ECDSA P-384")
AUTHORITY_KEYS = (*HANDSHAKE_KEYS, "ECDSA P-224", "ECDSA P-521", "Ed25519")

_ALGORITHMS = {
    PublicKeyAlgorithmOID.RSAES_PKCS1_v1_5: "RSA",
    PublicKeyAlgorithmOID.RSASSA_PSS: "RSA-PSS",
    PublicKeyAlgorithmOID.EC_PUBLIC_KEY: "ECDSA",
    PublicKeyAlgorithmOID.ED25519: "Ed25519",
    PublicKeyAlgorithmOID.ED448: "Ed448",
    PublicKeyAlgorithmOID.DSA: "DSA",
}
_CURVES = {f"secp{bits}r1": f"P-{bits}" for bits in (224, 256, 384, 521)}
# The DER of OID 1.2.840.10045.1.1, which opens a curve that is spelled out rather than named.
_PRIME_FIELD = bytes.fromhex("06072a8648ce3d0101")


def unusable_key(chain: bytes, key: bytes) -> str | None:
    """Name the type of a certificate's key, if gRPC cannot shake hands with it."""
    kind = next(iter(_key_types(chain)), None)
    if kind == "RSA":
        try:
            load_pem_private_key(key, None, unsafe_skip_rsa_key_validation=True)
        except (ValueError, UnsupportedAlgorithm):
            return "RSA in an unusual form, as with more than two primes"
    return None if kind in HANDSHAKE_KEYS else kind


def unusable_authorities(bundle: bytes) -> str | None:
    """Name the type of a bundle's first key, if gRPC can check a signature with none of them."""
    kinds = _key_types(bundle)
    return kinds[0] if kinds and set(kinds).isdisjoint(AUTHORITY_KEYS) else None


def _key_types(pem: bytes) -> list[str]:
    try:
        with warnings.catch_warnings(action="ignore"):  # Old roots have odd serial numbers.
            return [_key_type(each) for each in x509.load_pem_x509_certificates(pem)]
    except (ValueError, x509.InvalidVersion):  # This parser is stricter than gRPC's.
        return []


def _key_type(certificate: x509.Certificate) -> str:
    algorithm = certificate.public_key_algorithm_oid
    kind = _ALGORITHMS.get(algorithm, f"OID {algorithm.dotted_string}")
    if kind != "ECDSA":
        return kind
    if _PRIME_FIELD in certificate.tbs_certificate_bytes:
        return "ECDSA with explicit curve parameters"
    try:
        key = certificate.public_key()
    except UnsupportedAlgorithm:
        return "ECDSA on a rare curve"
    assert isinstance(key, ec.EllipticCurvePublicKey)
    return f"ECDSA {_CURVES.get(key.curve.name, key.curve.name)}"
