import ssl
import threading
import urllib.request
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from ipaddress import ip_address
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from monitor.base.errors import MonitorError, UsageError
from monitor.config.notify import Heartbeat
from monitor.config.server_sources import PiWebApiSettings
from monitor.historian.piwebapi import PiWebApiSource
from monitor.network import tls
from monitor.network.web import retry_after, web_client
from monitor.notify.webhook import ping
from tests.mail_server import free_port
from tests.web_server import WebServer


def homemade(folder):
    """A server's context from an authority as `openssl req` makes it: no key usage, no key identifiers."""
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    issuer, now = x509.Name.from_rfc4514_string("CN=Plant CA"), datetime.now(UTC)

    def issue(name, owner, extension):
        span = (now - timedelta(days=1), now + timedelta(days=1))
        builder = x509.CertificateBuilder(
            issuer, name, owner.public_key(), x509.random_serial_number(), *span
        )
        return builder.add_extension(extension, critical=False).sign(signer, hashes.SHA256())

    authority = issue(issuer, signer, x509.BasicConstraints(ca=True, path_length=None))
    names = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    own = issue(x509.Name.from_rfc4514_string("CN=server"), key, names)
    (folder / "ca.pem").write_bytes(authority.public_bytes(Encoding.PEM))
    (folder / "ca.cer").write_bytes(authority.public_bytes(Encoding.DER))
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (folder / "server.pem").write_bytes(own.public_bytes(Encoding.PEM) + private)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem")
    return context


def test_a_homemade_authority_is_trusted_under_the_strict_default_of_python_3_13(tmp_path, monkeypatch):
    usual = ssl.create_default_context

    def strict(**options):
        context = usual(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    server = WebServer()
    server.socket = homemade(tmp_path).wrap_socket(server.socket, server_side=True)
    url = server.url.replace("http", "https")
    with server:
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            httpx.get(url, verify=strict(cafile=tmp_path / "ca.pem"), trust_env=False)
        for file in ("ca.pem", "ca.cer"):
            with web_client(url, tmp_path / file, 30) as client:
                assert client.get(url).status_code == 204
        with web_client(url, None, 30) as client, pytest.raises(httpx.ConnectError, match="CERTIFICATE"):
            client.get(url)


@pytest.fixture
def set_proxy(monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    return lambda address: monkeypatch.setenv("http_proxy", address)


@pytest.mark.parametrize("listed", [True, False])
def test_a_host_on_the_systems_bypass_list_is_reached_directly(monkeypatch, set_proxy, listed):
    """On Windows `proxy_bypass` reads that list from the registry, where httpx does not look."""
    monkeypatch.setattr(urllib.request, "proxy_bypass", lambda host: listed and host == "127.0.0.1")
    with WebServer() as proxy, WebServer() as server:
        set_proxy(proxy.url)
        with web_client(server.url, None, 30) as client:
            client.get(server.url)
    assert (len(server.requests), len(proxy.requests)) == (listed, not listed)


def test_a_proxy_that_cannot_be_used_is_named_without_its_password(set_proxy):
    set_proxy("gopher://me:hunter2@127.0.0.1:1")
    with pytest.raises(UsageError, match="proxy cannot be used") as refusal:
        web_client("http://127.0.0.1", None, 30)
    assert "hunter2" not in str(refusal.value)


class _WantsLogin(BaseHTTPRequestHandler):
    def do_CONNECT(self):
        self.send_error(407)

    do_GET = do_POST = do_CONNECT

    def log_message(self, *_):
        pass


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_login_is_named_and_the_server_is_not_blamed(set_proxy, monkeypatch, scheme):
    url = f"{scheme}://127.0.0.1:{free_port()}"
    with ThreadingHTTPServer(("127.0.0.1", 0), _WantsLogin) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        name = f"127.0.0.1:{proxy.server_port}"
        monkeypatch.setenv(f"{scheme}_proxy", f"http://me:hunter2@{name}")
        source = PiWebApiSource(PiWebApiSettings(url=url), ZoneInfo("UTC"))
        for call in (source.log_in, lambda: ping(Heartbeat(url=url), ok=True)):
            with pytest.raises(
                MonitorError, match=f"The proxy {name} answered 407.*{scheme.upper()}_PROXY"
            ) as error:
                call()
            assert "hunter2" not in str(error.value)
        source.close()
        proxy.shutdown()


def test_the_wait_that_a_server_asks_for_may_be_seconds_or_a_date():
    soon = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    asked = [retry_after(httpx.Response(429, headers={"Retry-After": text})) for text in ("7", soon, "later")]
    assert asked == [7, pytest.approx(3600, abs=100), 0]


def test_windows_trusts_the_public_authorities_that_its_store_has_yet_to_fetch(monkeypatch):
    monkeypatch.setattr(ssl, "create_default_context", lambda **_: ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    monkeypatch.setattr(tls, "sys", SimpleNamespace(platform="win32"))
    assert tls.trust(None).cert_store_stats()["x509_ca"] > 50
