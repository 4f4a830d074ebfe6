import itertools

import numpy as np
import pytest

from monitor.base.errors import SourceError, UnknownTagError
from monitor.historian.servers import retry
from tests.historian.history import assert_events, assert_whole, at, ns
from tests.historian.pi_server import IO_TIMEOUT, PASSWORD, TOKEN, USER, item

PV = "TT101.PV"


def on_pages(numbers, answer):
    """Interference with those requests for a page of values, counted from 0."""
    count = itertools.count()
    return lambda path, query: (
        answer if int(query.get("maxCount", 0)) > 2 and next(count) in numbers else None
    )


def test_basic_login_works_and_a_wrong_one_is_not_repeated_or_shown(pi, opened, monkeypatch):
    settings = pi.settings(token_env=None, username=USER, password_env="PI_PASSWORD")
    monkeypatch.setenv("PI_PASSWORD", PASSWORD)
    assert_whole(opened(settings))
    monkeypatch.setenv("PI_PASSWORD", "wrong-secret")
    pi.requests.clear()
    with pytest.raises(SourceError, match=r"401.*password_env") as refusal:
        opened(settings).first_time([PV])
    assert "wrong-secret" not in str(refusal.value)
    assert len(pi.requests) == 1


def test_a_token_is_not_shown_if_the_server_repeats_it_or_it_is_malformed(pi, opened, monkeypatch):
    pi.interfere = lambda *_: (403, {"Errors": [f"The token {TOKEN} has expired."]})
    with pytest.raises(SourceError, match=r"The token \*\*\* has expired"):
        opened(pi.settings()).first_time([PV])
    monkeypatch.setenv("PI_TOKEN", "two\nlines")
    with pytest.raises(SourceError, match="PI_TOKEN does not hold a token"):
        opened(pi.settings()).first_time([PV])


def test_a_certificate_from_an_unknown_issuer_or_for_another_name_is_refused(pi, opened, tmp_path):
    for change in ({"ca_file": None}, {"url": pi.url.replace("127.0.0.1", "localhost")}):
        with pytest.raises(SourceError, match=r"cannot be trusted.*`ca_file`"):
            opened(pi.settings(**change)).first_time([PV])
    with pytest.raises(SourceError, match=r"`ca_file`.*missing\.pem"):
        opened(pi.settings(ca_file=tmp_path / "missing.pem")).first_time([PV])
    assert pi.requests == []


@pytest.mark.parametrize("limit", ["cap", "cut"])
def test_a_lowered_limit_on_values_gives_no_short_read_whether_or_not_it_is_announced(pi, opened, limit):
    setattr(pi, limit, 25)
    assert_whole(opened(pi.settings()))


def test_paging_keeps_seven_digits_and_equal_times_at_a_page_edge(pi, opened):
    ticks = [1, 2, 3, 3, 4, 5, 5, 6, 7]
    pi.points["Q"] = [item(f"2024-10-26T22:00:00.000000{tick}Z", n) for n, tick in enumerate(ticks)]
    found = opened(pi.settings(page_size=3)).read(["Q"], ns(0), ns(1))["Q"]
    assert_events(found, [ns(0) + 100 * tick for tick in range(1, 8)], [0, 1, 3, 4, 6, 7, 8])


def test_more_values_at_one_time_than_a_page_holds_fail_the_read(pi, opened):
    pi.points["Q"] = [item(at(minutes), 1.0) for minutes in (1, 1, 1, 1, 2)]
    with pytest.raises(SourceError, match=r"no progress.*page_size"):
        opened(pi.settings(page_size=3)).read(["Q"], ns(0), ns(5))


def test_system_states_and_questionable_values_are_bad_and_digital_states_are_numbers(pi, opened):
    pi.points["Q"] = [
        item(at(1), IO_TIMEOUT, Good=False),
        item(at(2), {"Name": "Pt Created", "Value": 253, "IsSystem": True}),
        item(at(3), 3.0, Questionable=True),
        item(at(4), 4.0, Good=False),
        item(at(5), 5.0, Substituted=True),
        item(at(6), {"Name": "Running", "Value": 1, "IsSystem": False}),
    ]
    found = opened(pi.settings()).read(["Q"], ns(0), ns(9))["Q"]
    np.testing.assert_equal(found.value, [np.nan] * 4 + [5, 1])
    assert found.words.tolist() == ["I/O Timeout", "Pt Created", None, None, None, "Running"]


def test_one_value_with_errors_is_a_bad_value(pi, opened):
    errors = [{"FieldName": "Value", "Message": ["Divide by zero."]}]
    pi.points["Q"] = [item(at(1), 1.0), item(at(2), 7.0, Errors=errors), item(at(3), 3.0)]
    found = opened(pi.settings()).read(["Q"], ns(0), ns(9))["Q"]
    assert_events(found, [ns(1), ns(2), ns(3)], [1, np.nan, 3])
    assert found.words[1] == "Error: Divide by zero"


def only(**fields):
    return 200, {"Items": [item(at(0), None, Good=False) | fields]}


RPC = "[-10722] PINET: Timeout on PI RPC or System Call."
TIMED_OUT = only(Errors=[{"FieldName": "Value", "Message": [RPC]}])


def test_a_recorded_time_out_of_the_interface_is_only_a_bad_value(pi, opened):
    state = {"Name": "I/O Timeout", "Value": 246, "IsSystem": True}
    pi.points["Q"] = [item(at(1), 1.0), item(at(2), state, Good=False)]
    assert_events(opened(pi.settings()).read(["Q"], ns(0), ns(9))["Q"], [ns(1), ns(2)], [1, np.nan])


BROKEN_OFF = (200, {"Items": [], "WebException": {"StatusCode": 500, "Errors": ["Archive offline."]}})


@pytest.mark.parametrize(
    "fault",
    [
        (429, {}),
        (503, b"<html>"),
        BROKEN_OFF,
        TIMED_OUT,
        (200, b'{"Items": [', {"Content-Length": 99, "Connection": "close"}),
    ],
)
def test_a_passing_fault_on_a_later_page_is_tried_again(pi, opened, fault, caplog):
    pi.interfere = on_pages({2, 3}, fault)
    assert_whole(opened(pi.settings(page_size=20)))
    assert caplog.text.count("Trying again") == 2


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (TIMED_OUT, r"could not read all of 'TT101.PV'.*Timeout on PI RPC"),
        (only(Value={"Name": RPC, "IsSystem": True}), "Timeout on PI RPC"),
        (only(Timestamp="1970-01-01T00:00:00Z", Errors=[{"Message": ["Zeitüberschreitung"]}]), "Zeitüber"),
        (BROKEN_OFF, r"Archive offline \(4 tries\)"),
        ((200, {"Items": [{"Errors": [{"FieldName": "Value", "Message": ["Timed out."]}]}]}), "Timed out"),
        ((200, b"<html>Please log in</html>"), "does not answer as PI Web API does"),
        ((200, {"Items": [{"Value": 1}]}), "does not answer as PI Web API does"),
        ((200, {"Links": {}}), "does not answer as PI Web API does"),
        ((302, b"", {"Location": "/login"}), "302"),
    ],
)
def test_a_lasting_fault_on_a_later_page_fails_the_read(pi, opened, fault, message):
    pi.interfere = on_pages(range(2, 99), fault)
    with pytest.raises(SourceError, match=message):
        opened(pi.settings(page_size=20)).read([PV], ns(0), ns(900))


def test_the_wait_that_the_server_asks_for_is_kept(pi, opened, monkeypatch):
    waits = []
    monkeypatch.setattr(retry.time, "sleep", waits.append)
    pi.interfere = on_pages({0}, (429, {}, {"Retry-After": "7"}))
    assert_whole(opened(pi.settings()))
    assert waits == [7]


def test_tags_are_names_full_paths_or_attributes(pi, opened):
    pi.points["Plant\\HX-101|Outlet"] = pi.points[PV]
    pi.archives.append("OTHER")
    source = opened(pi.settings(server="PISRV"))
    for tag in (PV, f"\\\\PISRV\\{PV}", "\\\\PISRV\\Plant\\HX-101|Outlet"):
        assert source.last_time([tag]) == ns(600)
    with pytest.raises(SourceError, match=r"set `server`.*PISRV, OTHER"):
        opened(pi.settings()).last_time([PV])


def test_a_wrong_tag_archive_and_url_are_told_apart(pi, opened):
    with pytest.raises(UnknownTagError, match=r"Did you mean 'TT101\.PV'"):
        opened(pi.settings()).first_time(["TT101_PV"])
    with pytest.raises(UnknownTagError, match=r"no data archive 'PISVR'\. Did you mean 'PISRV'"):
        opened(pi.settings(server="PISVR")).first_time([PV])
    with pytest.raises(SourceError, match="Check `url`") as refusal:
        opened(pi.settings(server="PISRV", url=f"{pi.url}2")).first_time([PV])
    assert not isinstance(refusal.value, UnknownTagError)
