"""Failures that are explained to the user in one message, with no traceback."""

from __future__ import annotations

import difflib
import logging
import re
from collections.abc import Iterable


class MonitorError(Exception):
    """Something failed; the message says what, where, and what to do. It never holds a secret."""

    exit_code = 1


class UsageError(MonitorError):
    """The command line, the configuration or a file named on the command line is wrong."""

    exit_code = 2


class SourceError(MonitorError):
    """A source could not be read in full."""


class UnknownTagError(SourceError):
    """A source has no such tag, as opposed to a tag with no values."""


def explained(error: BaseException) -> str:
    """Any failure in words."""
    if isinstance(error, MonitorError):
        return str(error)
    logging.getLogger(__name__).debug("Unexpected failure", exc_info=error)
    if isinstance(error, ImportError | OSError) and re.search(r"DLL load failed|llvmlite\.dll", str(error)):
        return (
            "A library could not be loaded, most likely for want of the Microsoft Visual C++ runtime. "
            f"Install it from https://aka.ms/vs/17/release/vc_redist.x64.exe. ({str(error).splitlines()[0]})"
        )
    return f"An unexpected fault ({type(error).__name__}: {error}). `monitor --debug COMMAND` shows where."


def suggestion(wrong: str, choices: Iterable[str]) -> str:
    """A sentence that names the valid choice nearest to `wrong`, or lists the first few."""
    known = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(wrong.casefold(), known, n=1, cutoff=0.6):
        return f"Did you mean '{known[near[0]]}'?"
    if not known:
        return "There are none to choose from."
    names = list(known.values())
    return f"Choose from: {', '.join(names[:12])}{', ...' * (len(names) > 12)}."
