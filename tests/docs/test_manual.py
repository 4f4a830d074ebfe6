"""The manual against the product."""

import re
from pathlib import Path

import pytest
import typer

from monitor.cli.main import app
from monitor.config.asset import Asset
from monitor.config.load import load
from monitor.config.settings import Settings

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_and_flags_that_a_page_shows_exist(page):
    for name, rest in re.findall(r"(?:^|`|\$ )monitor ([a-z]+)\b([^`\n#|]*)", page.read_text("utf-8"), re.M):
        flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
        flags |= {flag for parameter in COMMANDS[name].params for flag in parameter.secondary_opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}, name


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert all(f"({page.relative_to(ROOT).as_posix()})" in readme for page in PAGES[1:])


def test_the_smallest_configuration_loads(tmp_path):
    page = (ROOT / "docs/reference/configuration.md").read_text("utf-8")
    (tmp_path / "monitor.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1])
    assert load(tmp_path / "monitor.toml").assets["HX-101"].output == "TT101.PV"


def test_every_command_and_key_is_in_the_reference():
    commands, keys = (prose(ROOT / "docs/reference" / name) for name in ("commands.md", "configuration.md"))
    assert [name for name in COMMANDS if not re.search(rf"`(monitor )?{name}\b", commands)] == []
    fields = [*Settings.model_fields, *Asset.model_fields]
    assert [key for key in fields if not re.search(rf"`\[?{key}\b", keys)] == []
