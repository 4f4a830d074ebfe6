import re

import pytest
import typer
from typer.testing import CliRunner

from monitor.cli.main import app


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_the_help_shows_no_value_after_a_flag_and_no_doubled_brackets(command):
    text = CliRunner().invoke(app, [*command.split(), "--help"]).output
    assert "Usage" in text
    assert set(re.findall(r"(--[a-z-]+) +<bool>", text)) <= {"--help"}  # which is typer's own
    assert "[[" not in text
