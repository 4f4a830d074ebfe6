import os
from contextlib import ExitStack
from itertools import count
from types import SimpleNamespace

import pytest

from tests.mail_server import MailServer
from tests.runtime.operations.nursery import Nursery
from tests.runtime.operations.site import NIGHTS, Site, letters, write_plant


@pytest.fixture(scope="session")
def plant(tmp_path_factory):
    write_plant(path := tmp_path_factory.mktemp("plant") / "plant.parquet")
    return path


@pytest.fixture(scope="session")
def nursery(tmp_path_factory, plant):
    if not hasattr(os, "fork"):
        pytest.skip("these tests fork")
    folder = tmp_path_factory.mktemp("nursery")
    with MailServer() as mail:
        warm_up = Site(folder / "monitor.toml", plant, f"sqlite:///{folder}/monitor.db", mail)
        started = Nursery(folder, warm_up.scan())
        assert started.run("--help").returncode == 0
    yield started
    started.close()


@pytest.fixture
def new_site(tmp_path, plant, new_database):
    """Makes sites, each with an empty database of the given kind and its own mail server."""
    numbers = count()
    with ExitStack() as servers:

        def make(kind="sqlite", **options):
            config = tmp_path / f"site{next(numbers)}.toml"
            return Site(config, plant, new_database(kind), servers.enter_context(MailServer()), **options)

        yield make


@pytest.fixture(scope="session")
def _undisturbed():
    return {}


@pytest.fixture
def undisturbed(_undisturbed, nursery, new_site, kind):
    """What two nights' scans leave on that kind of database when nothing goes wrong."""
    if kind not in _undisturbed:
        site = new_site(kind)
        scans = [nursery.run(*site.scan(night)) for night in NIGHTS]
        assert [scan.returncode for scan in scans] == [0, 0], scans
        results = site.results()
        assert {row["kind"] for row in results["alert_history"]} == {"predicted", "exceeded", "data"}
        assert all(row["notified_at"] for row in results["alert_history"])
        assert len(site.mail.mails) == len(NIGHTS)
        assert len(results["incident_history"]) == 2  # the machine's, and the dead sensor's
        seconds = {night: scan.seconds for night, scan in zip(NIGHTS, scans, strict=True)}
        _undisturbed[kind] = SimpleNamespace(results=results, letters=letters(site.mail), seconds=seconds)
    return _undisturbed[kind]
