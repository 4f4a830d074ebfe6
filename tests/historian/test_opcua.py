import sys

import pytest
from asyncua import ua
from asyncua.common.utils import ServiceError
from cryptography.hazmat.primitives import serialization

from monitor.base.errors import SourceError, UnknownTagError
from tests.historian.history import assert_events, assert_whole, at, ns
from tests.historian.ua_server import NAMESPACE, PASSWORD, USER, value

PV = "TT101.PV"
LOGIN = {"username": USER, "password_env": "UA_PASSWORD"}


@pytest.fixture
def guarded(plant_ua, monkeypatch):
    """The server, closed to anonymous users."""
    monkeypatch.setattr(plant_ua, "anonymous", False)
    monkeypatch.setenv("UA_PASSWORD", PASSWORD)
    plant_ua.logins.clear()
    return plant_ua


@pytest.fixture
def answering(plant_ua, monkeypatch):
    """Replaces how the server answers a history read by `answer(usual, details, node)`."""
    usual = plant_ua.history._read_history
    return lambda answer: monkeypatch.setattr(
        plant_ua.history, "_read_history", lambda *asked: answer(usual, *asked)
    )


@pytest.mark.parametrize(
    ("security", "policy"),
    [("encrypt", "Basic256Sha256"), ("sign", "Aes128Sha256RsaOaep"), ("encrypt", "Aes256Sha256RsaPss")],
)
def test_a_user_logs_in_over_a_channel_secured_by_certificates(guarded, opened, security, policy):
    assert_whole(opened(guarded.secure(security=security, policy=policy, **LOGIN)))
    assert guarded.logins == [(USER, (guarded.folder / "client.der").read_bytes())]


def test_a_user_logs_in_by_certificate(guarded, opened):
    files = {"user_certificate": guarded.folder / "user.der", "user_private_key": guarded.folder / "user.pem"}
    assert_whole(opened(guarded.secure(**files)))


def test_a_wrong_password_is_tried_once_and_not_shown(guarded, opened, monkeypatch, caplog):
    monkeypatch.setenv("UA_PASSWORD", "wrong-secret")
    with pytest.raises(SourceError, match=r"BadUserAccessDenied\. Check the login") as refusal:
        opened(guarded.settings(**LOGIN)).first_time([PV])
    assert "wrong-secret" not in str(refusal.value) + caplog.text
    assert len(guarded.logins) == 1


def test_a_password_is_not_sent_in_the_clear_unless_allowed(guarded, opened, monkeypatch):
    for endpoint in guarded.server.iserver.endpoints:
        for policy in endpoint.UserIdentityTokens:
            monkeypatch.setattr(policy, "SecurityPolicyUri", None)
    with pytest.raises(SourceError, match="unencrypted, so it was not sent"):
        opened(guarded.settings(**LOGIN)).first_time([PV])
    assert guarded.logins == []
    assert_whole(opened(guarded.settings(allow_plain_password=True, **LOGIN)))


def test_a_server_with_another_certificate_than_the_trusted_one_gets_no_login(guarded, opened):
    settings = guarded.secure(
        server_certificate=guarded.folder / "user.der", timeout="1s", retries=0, **LOGIN
    )
    with pytest.raises(SourceError, match="certificate"):
        opened(settings).first_time([PV])
    assert guarded.logins == []


def test_a_key_may_be_locked_and_a_wrong_file_is_named_by_its_key(plant_ua, opened, tmp_path, monkeypatch):
    key = serialization.load_pem_private_key((plant_ua.folder / "client.pem").read_bytes(), None)
    lock = serialization.BestAvailableEncryption(b"sesame")
    locked = tmp_path / "client.key"
    locked.write_bytes(key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock))
    monkeypatch.setenv("UA_KEY", "sesame")
    assert_whole(opened(plant_ua.secure(private_key=locked, private_key_password_env="UA_KEY")))
    for change, message in (
        ({"private_key": locked}, "`private_key`.*private_key_password_env"),
        ({"certificate": locked}, "`certificate`.*PEM or DER"),
        ({"server_certificate": tmp_path / "none.der"}, "`server_certificate`.*cannot be read"),
    ):
        with pytest.raises(SourceError, match=message):
            opened(plant_ua.secure(**change)).first_time([PV])


def test_nodes_are_named_by_id_with_the_index_or_uri_of_their_namespace(plant_ua, opened):
    plant_ua.add(4711, [value(at(600), True)])
    source = opened(plant_ua.settings(namespace=None))
    for tag in (f"ns={plant_ua.index};s={PV}", f"nsu={NAMESPACE};s={PV}", f"nsu={NAMESPACE};i=4711"):
        assert source.last_time([tag]) == ns(600)
    for tag, message in (
        (PV, "set `namespace`"),
        ("ns=2;i=x", "no node id"),
        ("i=85", "no variable"),
        (f"nsu={NAMESPACE}s;s={PV}", f"Did you mean '{NAMESPACE}'"),
    ):
        with pytest.raises(UnknownTagError, match=message):
            source.last_time([tag])


@pytest.mark.parametrize("status", ["Good", "BadNoData", "BadHistoryOperationUnsupported"])
def test_a_node_without_history_is_not_taken_for_an_empty_one(plant_ua, opened, answering, status):
    async def answer(usual, details, node):
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        return ua.HistoryReadResult(StatusCode=code, HistoryData=ua.HistoryData())

    answering(answer)
    plant_ua.add(tag := f"LIVE.{status}", None)
    with pytest.raises(SourceError, match=f"keeps no history of '{tag}'"):
        opened(plant_ua.settings()).first_time([tag])


def test_equal_times_across_a_page_edge_come_once(plant_ua, opened):
    minutes = [1, 2, 3, 4, 5, 6, 7, 7, 8]
    plant_ua.add("TWICE", [value(at(m), float(n)) for n, m in enumerate(minutes)])
    found = opened(plant_ua.settings()).read(["TWICE"], ns(0), ns(9))["TWICE"]
    assert_events(found, [ns(m) for m in range(1, 9)], [0, 1, 2, 3, 4, 5, 7, 8])


def test_a_server_that_repeats_its_page_fails_the_read(plant_ua, opened):
    plant_ua.add("STUCK", [value(at(m), 1.0) for m in [1] * 9 + [2]])
    with pytest.raises(SourceError, match="no progress"):
        opened(plant_ua.settings()).read(["STUCK"], ns(0), ns(9))


def test_one_token_for_all_pages_and_an_empty_page_do_not_end_the_read(plant_ua, opened, answering):
    kept = {}

    async def answer(usual, details, node):
        if node.ContinuationPoint and kept.pop("busy", False):
            return ua.HistoryReadResult(ContinuationPoint=b"same", HistoryData=ua.HistoryData())
        node.ContinuationPoint = node.ContinuationPoint and kept["token"]
        result = await usual(details, node)
        kept.update(token=result.ContinuationPoint, busy=True)
        result.ContinuationPoint = result.ContinuationPoint and b"same"
        return result

    answering(answer)
    assert_whole(opened(plant_ua.settings()))


def test_values_from_outside_the_range_and_missing_bounds_are_left_out(plant_ua, opened, answering):
    async def answer(usual, details, node):
        result = await usual(details, node)
        filler = value(details.StartTime, None, ua.StatusCodes.BadBoundNotFound)
        result.HistoryData.DataValues = [filler, *result.HistoryData.DataValues, value(at(days=9999), 9.0)]
        return result

    answering(answer)
    assert_whole(opened(plant_ua.settings()))


def test_a_server_that_never_reads_backwards_still_gives_the_latest_values(plant_ua, opened, answering):
    def answer(usual, details, node):
        details.StartTime, details.EndTime = sorted((details.StartTime, details.EndTime))
        return usual(details, node)

    answering(answer)
    source = opened(plant_ua.settings())
    assert source.last_time([PV]) == ns(600)
    assert source.read([PV], ns(502), ns(505))[PV].time.tolist() == [ns(500), ns(505)]


def test_a_bad_status_on_a_later_page_fails_the_read(plant_ua, opened, answering):
    async def answer(usual, details, node):
        refused = ua.HistoryReadResult(StatusCode=ua.StatusCode(ua.StatusCodes.BadDataLost))
        return refused if node.ContinuationPoint else await usual(details, node)

    answering(answer)
    with pytest.raises(SourceError, match=r"BadDataLost for 'TT101\.PV'"):
        opened(plant_ua.settings()).read([PV], ns(0), ns(900))


def test_a_missing_driver_is_named_with_its_install_command(plant_ua, opened, monkeypatch):
    monkeypatch.delitem(sys.modules, "monitor.historian.servers.ua_session", raising=False)
    monkeypatch.setitem(sys.modules, "asyncua", None)
    with pytest.raises(SourceError, match="pip install asyncua"):
        opened(plant_ua.settings()).first_time([PV])


@pytest.mark.parametrize("most", [1000, 7])
def test_nodes_are_browsed_in_batches_as_large_as_the_server_takes(plant_ua, opened, monkeypatch, most):
    names = [f"MANY{most}.{n:03}" for n in range(60)]
    for name in names:
        plant_ua.add(name, [])
    views, sizes = plant_ua.server.iserver.view_service, []
    browse = views.browse

    def limited(request):
        sizes.append(len(request.NodesToBrowse))
        if sizes[-1] > most:
            raise ServiceError(ua.StatusCodes.BadTooManyOperations)
        return browse(request)

    monkeypatch.setattr(views, "browse", limited)
    assert opened(plant_ua.settings()).tags(f"MANY{most}.*") == names
    assert len(sizes) < (10 if most > 60 else 60)
