"""Everything that uses HTTPS, against a loopback server that signs its own certificate."""

import ssl
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address

import pytest
import requests
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from pipeline.errors import SonicError
from pipeline.scoring.install import PUBLISHED
from pipeline.web import plain_session
from tests.pipeline.sources.archive.sources import running

PEM = serialization.Encoding.PEM


@contextmanager
def self_signed(path, name="127.0.0.1", days_left=1):
    """Gives its address and the paths that it was asked for. Every answer is a 404."""
    key, asked = ec.generate_private_key(ec.SECP256R1()), []
    subject, end = (
        x509.Name.from_rfc4514_string("CN=test"),
        datetime.now(UTC) + timedelta(days_left),
    )
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, end - timedelta(9), end)
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(name))]), False)
        .sign(key, hashes.SHA256())
    )
    unlocked = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    path.write_bytes(certificate.public_bytes(PEM) + key.private_bytes(PEM, *unlocked))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        def log_message(self, *_):
            pass

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    with running(server) as address:
        yield address.replace("http:", "https:"), asked


@pytest.mark.parametrize(
    "command",
    [
        "archive XYZ --yes",
        "archive XYZ --source firestream --start 2024-01-01 --end 2024-01-01 --yes",
        "collect XYZ",
        "lexicon install renault",
    ],
)
def test_an_untrusted_certificate_is_named_and_the_remedy_works(
    cli, tmp_path, monkeypatch, command
):
    with self_signed(tmp_path / "own.pem") as (address, asked):
        for name in ("ARCHIVE", "FIRESTREAM", "API"):
            monkeypatch.setenv(f"SONIC_{name}_URL", address)
        monkeypatch.setenv("SONIC_FIRESTREAM_LOGIN", "user:password")
        monkeypatch.setitem(PUBLISHED, "renault", PUBLISHED["renault"]._replace(url=address))
        code, out, err = cli(*command.split())
        assert (code, asked) == (1, [])
        assert "certificate of 127.0.0.1 is not trusted (self" in out + err
        assert "set SSL_CERT_FILE" in out + err

        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
        assert "certificate" not in "".join(cli(*command.split())[1:])
        assert asked


@pytest.mark.parametrize(
    ("flaw", "words"),
    [({"days_left": -1}, "expired.*clock"), ({"name": "127.0.0.2"}, "mismatch.*Check the address")],
)
def test_a_flaw_that_trust_cannot_mend_has_its_own_remedy(tmp_path, monkeypatch, flaw, words):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "own.pem"))
    with (
        self_signed(tmp_path / "own.pem", **flaw) as (address, _),
        plain_session(address) as session,
        pytest.raises(SonicError, match=words) as refusal,
    ):
        session.get(f"{address}/?key=secret")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("holder", ["SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_either_setting_is_enough_beside_the_other(tmp_path, monkeypatch, holder):
    for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.setenv(name, requests.certs.where())
    monkeypatch.setenv(holder, str(tmp_path / "own.pem"))
    monkeypatch.setenv("no_proxy", "*")
    with self_signed(tmp_path / "own.pem") as (address, _), plain_session(address) as session:
        session.trust_env = True  # As for any other host.
        assert session.get(address).status_code == 404
        monkeypatch.setenv("REQUESTS_CA_BUNDLE", "nowhere.pem")
        with pytest.raises(SonicError, match=r"names nowhere\.pem, which does not exist"):
            session.get(address)
