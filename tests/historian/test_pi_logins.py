import base64
import importlib.util
import sys
from types import SimpleNamespace

import pytest

from monitor.base.errors import SourceError
from monitor.network import oauth
from tests.historian import kdc as kerberos
from tests.historian.history import assert_whole
from tests.web_server import TokenServer

PV = "TT101.PV"
BY_PASSWORD = {"username": kerberos.USER, "password_env": "PI_PASSWORD"}


def refusal_of(source):
    """The message, which asking again only repeats."""
    messages = set()
    for _ in range(3):
        with pytest.raises(SourceError) as refusal:
            source.first_time([PV])
        messages.add(str(refusal.value))
    (message,) = messages
    return message


@pytest.fixture
def tokens(pi, tmp_path, monkeypatch):
    monkeypatch.setenv("CLIENT_SECRET", TokenServer.SECRET)
    with TokenServer(tmp_path) as server:
        pi.admits = lambda header: header.removeprefix("Bearer ") in server.valid
        server.source = pi.settings(token_env=None, oauth=server.settings())
        yield server


def test_a_token_is_renewed_before_it_expires(pi, tokens, opened, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(oauth, "time", clock)
    source = opened(tokens.source)
    assert_whole(source)
    assert [form["scope"] for form in tokens.forms] == ["system"]
    clock.monotonic = lambda: tokens.life - 10.0
    assert_whole(source)
    assert len(tokens.forms) == 2


def test_a_token_that_ends_early_is_renewed_but_a_new_one_that_is_refused_is_not(pi, tokens, opened):
    source = opened(tokens.source)
    assert_whole(source)
    tokens.valid.clear()
    assert_whole(source)
    pi.admits = lambda header: False
    pi.requests.clear()
    assert "mapped to an identity in PI" in refusal_of(source)
    assert (len(tokens.forms), len(pi.requests)) == (3, 2)


def test_a_wrong_client_secret_is_tried_once_and_a_busy_token_service_again(pi, tokens, opened, monkeypatch):
    monkeypatch.setenv("CLIENT_SECRET", "expired-secret")
    message = refusal_of(opened(tokens.source))
    assert ("CLIENT_SECRET" in message, "expired-secret" in message) == (True, False)
    assert (len(tokens.forms), pi.requests) == (1, [])
    tokens.status = 503
    with pytest.raises(SourceError, match=r"token service.*503.*4 tries"):
        opened(tokens.source).first_time([PV])


def test_a_server_that_takes_only_kerberos_says_so(pi, opened):
    pi.admits, pi.challenge = lambda header: False, {"WWW-Authenticate": "Negotiate"}
    assert "only by `kerberos = true`" in refusal_of(opened(pi.settings()))


def test_kerberos_without_its_library_names_the_install_command(pi, opened, monkeypatch):
    monkeypatch.setitem(sys.modules, "spnego", None)
    assert 'pip install "pyspnego[kerberos]"' in refusal_of(
        opened(pi.settings(token_env=None, kerberos=True))
    )


@pytest.fixture(scope="module")
def kdc(tmp_path_factory, unavailable):
    if not (kerberos.installed() and importlib.util.find_spec("gssapi")):
        unavailable("no Kerberos: install krb5-kdc, krb5-admin-server and the extra `kerberos`")
    server = kerberos.Kdc(tmp_path_factory.mktemp("kdc"))
    yield server
    server.close()


@pytest.fixture
def domain(kdc, pi, monkeypatch, tmp_path):
    """Has the PI server check each ticket against its keytab. Gives who logged in, and to which name."""
    import gssapi

    for name, value in (kdc.environment | {"KRB5CCNAME": f"FILE:{tmp_path}/tickets"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("PI_PASSWORD", kerberos.PASSWORD)
    logins = set()

    def admits(header):
        context = gssapi.SecurityContext(usage="accept")
        context.step(base64.b64decode(header.removeprefix("Negotiate ")))  # it refuses a repeated one
        logins.add((str(context.initiator_name), str(context.target_name).partition("@")[0]))
        return context.complete

    pi.admits = admits
    return logins


@pytest.mark.slow
def test_kerberos_logs_in_with_a_password_once_for_all_requests(kdc, domain, pi, opened):
    before = kdc.count("for krbtgt")
    assert_whole(opened(pi.settings(token_env=None, kerberos=True, page_size=20, **BY_PASSWORD)))
    assert domain == {(kerberos.USER, "HTTP/127.0.0.1")}
    assert kdc.count("for krbtgt") - before <= 2 < len(pi.requests)  # one exchange has two steps


@pytest.mark.slow
def test_kerberos_logs_in_as_the_running_account_and_to_an_alias(kdc, domain, pi, opened, monkeypatch):
    settings = pi.settings(token_env=None, kerberos=True, kerberos_host="pi.plant.test")
    assert "has a ticket or a keytab" in refusal_of(opened(settings))
    monkeypatch.setenv("KRB5_CLIENT_KTNAME", str(kdc.user_keytab))
    assert_whole(opened(settings))
    assert domain == {(kerberos.USER, "HTTP/pi.plant.test")}


@pytest.mark.slow
def test_a_wrong_password_reaches_the_kdc_once_and_an_unknown_server_is_named(
    kdc, domain, pi, opened, monkeypatch
):
    settings = pi.settings(token_env=None, kerberos=True, **BY_PASSWORD)
    unknown = refusal_of(opened(settings.model_copy(update={"kerberos_host": "other.plant.test"})))
    assert "not found in Kerberos database" in unknown
    monkeypatch.setenv("PI_PASSWORD", "wrong-secret")
    before = kdc.count("PREAUTH_FAILED")
    message = refusal_of(opened(settings))
    assert "HTTP/127.0.0.1: Preauthentication failed. Check" in message
    assert ("`password_env`" in message, "wrong-secret" in message) == (True, False)
    assert (kdc.count("PREAUTH_FAILED") - before, pi.requests) == (1, [])


@pytest.mark.slow
@pytest.mark.parametrize("delegate", [False, True])
def test_kerberos_hands_on_the_users_ticket_only_when_told_to(domain, pi, opened, delegate):
    import gssapi

    handed = set()

    def admits(header):
        context = gssapi.SecurityContext(usage="accept")
        context.step(base64.b64decode(header.removeprefix("Negotiate ")))
        handed.add(context.delegated_creds and str(context.delegated_creds.name))
        return context.complete

    pi.admits = admits
    assert_whole(
        opened(pi.settings(token_env=None, kerberos=True, kerberos_delegate=delegate, **BY_PASSWORD))
    )
    assert handed == {kerberos.USER if delegate else None}
