"""The certificates of a secure OPC UA link."""

import datetime
import hashlib
import os
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from ....blocks.core.errors import InputError
from ....blocks.core.storage import PathLike
from .login import Login, read_password

_DER = serialization.Encoding.DER


class Certificates:
    """This client's certificate and key, and the certificates of trusted servers, all as DER."""

    def __init__(self, login: Login) -> None:
        assert login.certificate and login.private_key
        own, key = _certificate(login.certificate), _private_key(login.private_key)
        if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != own.public_key():
            raise InputError(
                f"{login.private_key} is not the RSA key of {login.certificate}. Give the key "
                "that the certificate was made with."
            )
        self.own, self.application_uri = own.public_bytes(_DER), _uri(own, login.certificate)
        self.key = key.private_bytes(
            _DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        paths = login.server_certificates
        paths = [paths] if isinstance(paths, str | os.PathLike) else paths
        self._trusted = [_certificate(path).public_bytes(_DER) for path in paths]

    def trusted(self, shown: bytes) -> bytes:
        """The trusted certificate that a server shows, perhaps at the head of a chain."""
        for certificate in self._trusted:
            if shown.startswith(certificate):
                return certificate
        raise InputError(
            f"its certificate (SHA-1 thumbprint {hashlib.sha1(shown).hexdigest()}) is not one of "
            "--server-certificate. If the server has a new one, export that; if not, this is "
            "another server."
        )


def _read(path: PathLike) -> bytes:
    try:
        with Path(path).open("rb") as file:
            return file.read(2**20)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from None


def _certificate(path: PathLike) -> x509.Certificate:
    data = _read(path)
    load = (
        x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate
    )
    try:
        certificate = load(data)
    except ValueError:
        raise InputError(f"{path} is not a certificate. Give a PEM or DER file.") from None
    first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    if not first <= datetime.datetime.now(datetime.UTC) <= last:
        raise InputError(
            f"the certificate {path} is valid only from {first:%Y-%m-%d} to {last:%Y-%m-%d}. "
            "Renew it, or set this computer's clock."
        )
    return certificate


def _private_key(path: PathLike) -> Any:
    data, is_encrypted = _read(path), False
    is_pem = b"-----BEGIN" in data
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    try:
        try:
            return load(data, None)
        except TypeError:
            is_encrypted = True
        password = read_password("MEASURELOOP_KEY_PASSWORD", f"the password of {path}")
        return load(data, password.reveal().encode())
    except InputError:
        raise
    except (ValueError, TypeError):
        if is_encrypted:
            raise InputError(f"the password of {path} is wrong. Give the right one.") from None
        raise InputError(f"{path} is not a private key. Give a PEM or DER file.") from None


def _uri(certificate: x509.Certificate, path: PathLike) -> str:
    for extension in certificate.extensions:
        if isinstance(extension.value, x509.SubjectAlternativeName):
            for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                return uri
    raise InputError(
        f"the certificate {path} has no URI among its alternative names, which OPC UA requires. "
        "Make it with subjectAltName=URI:urn:measureloop."
    )
