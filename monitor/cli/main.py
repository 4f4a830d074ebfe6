"""The `monitor` command. Command modules import the heavy libraries only when they run."""

from __future__ import annotations

import codecs
import importlib
import io
import logging
import sys
from typing import Annotated

import typer

from monitor.base.errors import MonitorError, explained
from monitor.base.process import collect_seldom, compute_on_one_thread
from monitor.cli.common import flag, tell

_INTERRUPTED = 130

# Module, function and help panel of each command, in the order of the help text.
_COMMANDS = (
    ("demo", "demo", "Get started"),
    ("inspect", "inspect", "Get started"),
    ("identify", "identify", "Get started"),
    ("init", "init", "Get started"),
    ("check", "check", "Get started"),
    ("scan", "scan", "Monitor"),
    ("replay", "replay", "Monitor"),
    ("run", "run", "Monitor"),
    ("serve", "serve", "See results"),
    ("status", "status", "See results"),
    ("worklist", "worklist", "See results"),
    ("history", "history", "See results"),
    ("report", "report", "See results"),
    ("incident", "incident", "Act"),
    ("act", "ack", "Act"),
    ("act", "shelve", "Act"),
    ("act", "maintenance", "Act"),
    ("act", "accept", "Act"),
    ("incident", "undo", "Act"),
    ("baseline", "baseline", "Act"),
    ("scan", "rebuild", "Act"),
    ("excite", "excite", "Act"),
    ("tune", "tune", "Act"),
    ("serve", "user", "Act"),
)

app = typer.Typer(
    help="Tells you weeks ahead which equipment will go out of bounds, from your historian's data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("pole-monitor"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, flag("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
    debug: Annotated[bool, flag("--debug", help="Log where unexpected faults arise.")] = False,
) -> None:
    logging.getLogger("monitor").setLevel(logging.DEBUG if debug else logging.INFO)


for _module, _name, _panel in _COMMANDS:
    app.command(rich_help_panel=_panel)(getattr(importlib.import_module(f"monitor.cli.{_module}"), _name))


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    """What a legacy Windows code page lacks: a condition's mark in ASCII, and other letters as escapes."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(str.maketrans("■▲×○✓–", "!^xo+-"))
    return text.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    """Run the command line, turning each failure into one message and an exit status."""
    collect_seldom()
    compute_on_one_thread()
    codecs.register_error("monitor", _in_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="monitor")
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    try:
        app(prog_name="monitor", windows_expand_args=False)  # a pattern is the product's to match
    except SystemExit as end:
        if end.code == _INTERRUPTED:
            tell("Interrupted. What was finished is kept; give the command again to go on.")
        raise
    except Exception as error:
        tell(f"Error: {explained(error)}", "red")
        sys.exit(error.exit_code if isinstance(error, MonitorError) else 1)
