import shutil

import pytest
from jinja2 import FileSystemBytecodeCache

from monitor.config.load import load
from monitor.web.app import create_app
from monitor.web.site import Site
from tests.web.site import build


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    return build(tmp_path_factory.mktemp("web")).parent


@pytest.fixture
def config(built, tmp_path):
    """A copy of the site, to change at will."""
    return shutil.copytree(built, tmp_path / "site") / "monitor.toml"


@pytest.fixture
def application(tmp_path_factory):
    """Makes the application of a configuration; keywords are added to its `[web]` table."""
    sites = []

    def make(config, **web):
        if web:
            lines = "".join(f'{key} = "{value}"\n' for key, value in web.items())
            config.write_text(f"{config.read_text('utf-8')}\n[web]\n{lines}", "utf-8")
        sites.append(Site(config, load(config)))
        app = create_app(sites[-1])
        app.jinja_env.bytecode_cache = FileSystemBytecodeCache(tmp_path_factory.getbasetemp())
        app.testing = True
        return app

    yield make
    for site in sites:
        site.close()


@pytest.fixture
def client(application, config):
    return application(config).test_client()
