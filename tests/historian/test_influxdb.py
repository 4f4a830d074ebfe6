import numpy as np
import pytest
from pydantic import ValidationError

from monitor.base.errors import SourceError, UnknownTagError
from monitor.config.server_sources import InfluxDbSettings
from tests.historian.history import assert_events, assert_whole, ns
from tests.historian.influx_server import PASSWORD, ROW_LIMIT, USER

ALWAYS = (ns(-1), ns(900))


def test_a_series_is_its_measurement_field_and_tags_and_is_never_mixed_with_another(influx, opened):
    influx.fill(
        "pumps",
        [
            f"pump,unit=1 flow=1,running=true {ns(1)}",
            f"pump,unit=2 flow=2 {ns(1)}",
            f'pump,unit=2,hall=o\'s\\ "x" flow=3 {ns(1)}',
            f"pump,unit=2 flow=4 {ns(2)}",
        ],
    )
    source = opened(influx.settings(database="pumps"))
    names = ['pump.flow hall=o\'s "x" unit=2', "pump.flow unit=1", "pump.flow unit=2", "pump.running unit=1"]
    assert source.tags() == names
    assert source.tags("*RUN*") == names[-1:]
    found = source.read(names, *ALWAYS)
    assert [found[name].value.tolist() for name in names] == [[3], [1], [2, 4], [1]]
    with pytest.raises(UnknownTagError, match=r"one of its series, such as 'pump\.flow "):
        source.first_time(["pump.flow"])


def test_a_quality_may_be_a_tag_and_other_fields_rows_are_no_events(influx, opened):
    others = [f"line b={n},quality=192i {ns(2, seconds=n)}" for n in range(30)]
    marked = [f"fan,quality={word} value={n} {ns(n)}" for n, word in enumerate(["Good", "Bad", "Good"])]
    influx.fill("marked", [f"line a=1,quality=192i {ns(1)}", *others, f"line a=2 {ns(3)}", *marked])
    found = opened(influx.settings(database="marked", page_size=5)).read(["line.a"], *ALWAYS)
    assert_events(found["line.a"], [ns(1), ns(3)], [1, 2])
    found = opened(influx.settings(database="marked", quality="words")).read(["fan", "fan.value"], *ALWAYS)
    for events in found.values():
        assert_events(events, [ns(0), ns(1), ns(2)], [0, np.nan, 2])


def test_the_servers_limit_on_rows_shortens_no_read_and_no_list(influx, opened):
    assert_whole(opened(influx.settings()))
    influx.fill("many", [f"meter,id={n} value=1 {ns(1)}" for n in range(2 * ROW_LIMIT)])
    assert len(opened(influx.settings(database="many")).tags()) == 2 * ROW_LIMIT


def test_a_wrong_login_or_database_is_named_without_the_secret(influx, opened, monkeypatch):
    with pytest.raises(SourceError, match="`database`"):
        opened(influx.settings(database="plnat")).first_time(["FAST"])
    monkeypatch.setenv("INFLUX_PASSWORD", "wrong-secret")
    source = opened(influx.settings())
    with pytest.raises(SourceError, match=r"401.*`password_env`") as refusal:
        source.log_in()
    assert source.refusal
    assert "wrong-secret" not in str(refusal.value)


def test_a_token_is_sent_as_versions_2_and_3_want_it(pi, opened, monkeypatch):
    monkeypatch.setenv("INFLUX_TOKEN", f"{USER}-token")
    seen = []
    pi.admits = lambda header: seen.append(header) or False
    keys = {"url": pi.url, "ca_file": pi.settings().ca_file, "database": "plant", "token_env": "INFLUX_TOKEN"}
    with pytest.raises(SourceError, match=r"401.*`token_env`"):
        opened(InfluxDbSettings(**keys)).log_in()
    assert seen == [f"Token {USER}-token"]


def test_a_login_crosses_the_network_unencrypted_only_by_consent():
    keys = {"url": "http://influx.example.com:8086", "database": "plant", "token_env": PASSWORD}
    with pytest.raises(ValidationError, match="allow_plain_password"):
        InfluxDbSettings(**keys)
    assert InfluxDbSettings(**keys, allow_plain_password=True).url == keys["url"]
