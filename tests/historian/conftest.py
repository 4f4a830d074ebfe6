import shutil

import pytest

from monitor.historian.sources import open_source
from tests.historian.history import ZONE
from tests.historian.relay import Relay


@pytest.fixture
def opened():
    """Opens sources from their settings, and closes them afterwards."""
    sources = []

    def open_one(settings, zone=ZONE):
        sources.append(open_source(settings, zone))
        return sources[-1]

    yield open_one
    for source in sources:
        source.close()


@pytest.fixture
def relay():
    """Makes relays to a host and port."""
    relays = []

    def make(host, port):
        relays.append(Relay(host, port))
        return relays[-1]

    yield make
    for each in relays:
        each.close()


@pytest.fixture
def pi(tmp_path, monkeypatch):
    from tests.historian.pi_server import TOKEN, PiServer

    monkeypatch.setenv("PI_TOKEN", TOKEN)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")
    server = PiServer(tmp_path)
    yield server
    server.close()


@pytest.fixture(scope="session")
def plant_ua(tmp_path_factory):
    from tests.historian.ua_server import UaServer

    server = UaServer(tmp_path_factory.mktemp("opcua"))
    yield server
    server.close()


@pytest.fixture(scope="session")
def influx(tmp_path_factory, unavailable):
    from tests.historian import influx_server

    if not shutil.which("influxd"):
        unavailable("no InfluxDB: install Debian's influxdb")
    server = influx_server.InfluxServer(tmp_path_factory.mktemp("influx"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("INFLUX_PASSWORD", influx_server.PASSWORD)
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield server
    server.close()
