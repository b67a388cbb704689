"""What a phone on the same network needs to reach the page: an address, a certificate and a QR code."""

import datetime
import ipaddress
import os
import socket
import tempfile
from pathlib import Path

import segno
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from gaitstream.errors import GaitstreamError

CERTIFICATE_NAME = "lan-cert.pem"
KEY_NAME = "lan-key.pem"
AUTHORITY_NAME = "lan-authority.crt"

_LIFETIME = datetime.timedelta(days=365)
_RENEW_BEFORE = datetime.timedelta(days=14)
# Reserved for documentation, so no network has a route of its own for it and the default one is chosen.
_OUTSIDE_ADDRESS = ("192.0.2.1", 9)
_HALF_BLOCKS = " ▄▀█"
_SQUARES = ("\x1b[107m  ", "\x1b[40m  ")  # for an encoding without the blocks, as of Windows' pipes
_QUIET_ZONE_MODULES = 2


def lan_address() -> str:
    """This machine's IPv4 address on the network that it reaches others through."""
    # Connecting a datagram socket only looks up the route; nothing is sent.
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
        try:
            route.connect(_OUTSIDE_ADDRESS)
        except OSError as error:
            raise GaitstreamError(
                "This machine has no network that a phone could reach it on. "
                "Join the phone's Wi-Fi, or name the address with --host.",
                code="no_network",
            ) from error
        return route.getsockname()[0]


def ensure_certificate(folder: Path, address: str) -> tuple[Path, Path]:
    """Paths of a certificate for `address` and of its key; its authority is beside them.

    A certificate that is still good is kept, so that a phone accepts it only once. Safari may refuse a
    socket to a certificate that was only accepted for the page, and iOS lets its user trust only an
    authority. So one is made, signs this certificate alone, and its key is thrown away: trusting it
    vouches for no other site.
    """
    certificate_path, key_path = folder / CERTIFICATE_NAME, folder / KEY_NAME
    if not ((folder / AUTHORITY_NAME).is_file() and _is_usable(certificate_path, key_path, address)):
        folder.mkdir(parents=True, exist_ok=True)
        key = ec.generate_private_key(ec.SECP256R1())
        pem = serialization.Encoding.PEM
        _write_private(
            key_path, key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )
        certificate, authority = (made.public_bytes(pem) for made in _issue(key.public_key(), address))
        _write_private(folder / AUTHORITY_NAME, authority)
        _write_private(certificate_path, certificate + authority)
    return certificate_path, key_path


def qr_text(url: str, encoding: str = "utf-8") -> str:
    """A QR code for a terminal, two rows to a line. Its colours are set, so it scans in any theme."""
    rows = [list(row) for row in segno.make_qr(url, error="l").matrix_iter(border=_QUIET_ZONE_MODULES)]
    if "?" in _HALF_BLOCKS.encode(encoding, "replace").decode(encoding):
        return "\n".join("".join(_SQUARES[dark] for dark in row) + "\x1b[0m" for row in rows)
    rows.append([0] * len(rows[0]))  # a code has an odd number of rows
    lines = (
        "".join(_HALF_BLOCKS[2 * upper + lower] for upper, lower in zip(top, bottom, strict=True))
        for top, bottom in zip(rows[::2], rows[1::2], strict=True)
    )
    return "\n".join(f"\x1b[30;107m{line}\x1b[0m" for line in lines)


def _subject_name(address: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(address))
    except ValueError:
        return x509.DNSName(address)


def _is_usable(certificate_path: Path, key_path: Path, address: str) -> bool:
    try:
        certificate = x509.load_pem_x509_certificate(certificate_path.read_bytes())
        key = serialization.load_pem_private_key(key_path.read_bytes(), password=None)
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (OSError, ValueError, TypeError, UnsupportedAlgorithm, x509.ExtensionNotFound):
        return False
    return (
        _subject_name(address) in names
        and certificate.public_key() == key.public_key()
        and certificate.not_valid_after_utc > datetime.datetime.now(datetime.UTC) + _RENEW_BEFORE
    )


def _issue(key: ec.EllipticCurvePublicKey, address: str) -> tuple[x509.Certificate, x509.Certificate]:
    """The server's certificate, and the authority that signed it."""
    signer = ec.generate_private_key(ec.SECP256R1())
    now = datetime.datetime.now(datetime.UTC)
    issuer = _common_name(f"gaitstream {now:%Y-%m-%d %H:%M:%S}")

    def draft(subject: x509.Name, public_key: ec.EllipticCurvePublicKey) -> x509.CertificateBuilder:
        return (
            x509.CertificateBuilder(issuer, subject, public_key, x509.random_serial_number())
            .not_valid_before(now - datetime.timedelta(days=1))  # a phone's clock may be behind
            .not_valid_after(now + _LIFETIME)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(public_key), critical=False)
            .add_extension(
                x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False
            )
        )

    signs_certificates = x509.KeyUsage(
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
    authority = (
        draft(issuer, signer.public_key())
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(signs_certificates, critical=True)
    )
    names = [_subject_name(name) for name in dict.fromkeys([address, "localhost", "127.0.0.1"])]
    certificate = (
        draft(_common_name("gaitstream"), key)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
    )
    return certificate.sign(signer, hashes.SHA256()), authority.sign(signer, hashes.SHA256())


def _common_name(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _write_private(path: Path, content: bytes) -> None:
    """Replace a file in one step with one that only its owner can read."""
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=path.name)
    with os.fdopen(descriptor, "wb") as file:
        file.write(content)
    Path(name).replace(path)
