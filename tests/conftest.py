import gc
import os
import shutil
import signal
import subprocess
import sys
import uuid

import pytest
import sqlalchemy
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, max_examples=25, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SERVERS = {
    "postgresql": os.environ.get("TEST_POSTGRESQL_URL", "postgresql+psycopg://postgres@127.0.0.1/postgres"),
    "mariadb": os.environ.get("TEST_MARIADB_URL", "mysql+pymysql://root@127.0.0.1/"),
}

# A test is slow if it kills or signals processes, drives a browser, or needs a database or OPC UA server.
SLOW_FIXTURES = {"nursery", "plant_ua", "influx", "postfix", "relay", "browser"}
SLOW_PARAMETERS = {*SERVERS, "opcua", "influxdb"}
SLOW_FILES = ("tests/runtime/scan/test_parallel.py", "tests/runtime/service/test_run.py")
# These need little of the compiled loops. They go in the middle, where the second worker begins, so that it
# does not compile what the first is compiling.
UNCOMPILED = tuple(
    f"tests/{name}/" for name in ("historian", "config", "store", "alerts", "notify", "forecast")
)

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")  # each core has a worker already


def pytest_configure():
    # A shell starts a background job with Ctrl-C ignored, and every process of a test would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _is_slow(item):
    parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
    words = {word for value in parameters if isinstance(value, str) for word in value.split("-")}
    fixtures = set(getattr(item, "fixturenames", ()))
    return words & SLOW_PARAMETERS or fixtures & SLOW_FIXTURES or item.nodeid.startswith(SLOW_FILES)


def pytest_ignore_collect(collection_path):
    """Docstring examples are the product's; the tests' helpers need not be imported to look for any."""
    return (collection_path.suffix == ".py" and not collection_path.name.startswith("test_")) or None


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    for item in filter(_is_slow, items):
        item.add_marker(pytest.mark.slow)
    yield  # -m chooses among them
    plain = [item for item in items if item.nodeid.startswith(UNCOMPILED)]
    compiled = [item for item in items if not item.nodeid.startswith(UNCOMPILED)]
    half = len(items) // 2
    items[:] = compiled[:half] + plain + compiled[half:]


def pytest_collection_finish():
    # The collector would spend a tenth of the time going over the libraries' objects again and again.
    gc.freeze()
    gc.set_threshold(50_000)


def _unavailable(reason):
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def unavailable():
    """Call with a reason where a server or browser is missing: skips, or fails in CI."""
    return _unavailable


CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(unavailable):
    """Headless Chromium: the one that CHROMIUM names, or else the one on the PATH."""
    from playwright.sync_api import sync_playwright

    names = [os.environ["CHROMIUM"]] if os.environ.get("CHROMIUM") else ["chromium", "chromium-browser"]
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        unavailable("no Chromium; put chromium on the PATH or set CHROMIUM")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield launched
        launched.close()


@pytest.fixture
def new_database(tmp_path):
    """Makes empty databases: new_database("postgresql") gives a URL. They are dropped afterwards."""
    made = []

    def make(kind):
        name = f"monitor_test_{uuid.uuid4().hex[:12]}"
        if kind == "sqlite":
            return f"sqlite:///{tmp_path / name}.db"
        admin = sqlalchemy.create_engine(SERVERS[kind], isolation_level="AUTOCOMMIT")
        try:
            with admin.connect() as connection:
                connection.exec_driver_sql(f"create database {name}")
        except sqlalchemy.exc.OperationalError:
            _unavailable(f"no {kind} server; set TEST_{kind.upper()}_URL")
        made.append((admin, f"drop database {name}" + " with (force)" * (kind == "postgresql")))
        return admin.url.set(database=name).render_as_string(hide_password=False)

    yield make
    for admin, drop in made:
        with admin.connect() as connection:
            connection.exec_driver_sql(drop)
        admin.dispose()


@pytest.fixture(params=["sqlite", "postgresql", "mariadb"])
def database_url(request, new_database):
    """An empty database of each kind."""
    return new_database(request.param)


@pytest.fixture
def monitor_process():
    """Runs the command in a process of its own."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "monitor", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, timeout=600, **options)

    return run


@pytest.fixture
def monitor(capsys, monkeypatch):
    """Runs the command in this process, which is much quicker. Gives returncode, stdout and stderr."""
    from monitor.cli.main import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["monitor", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code or 0, *capsys.readouterr())

    return run
