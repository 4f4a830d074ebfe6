"""The tracking method that a set of options belongs to. Each loads only when it is used."""

from __future__ import annotations

from importlib import import_module
from typing import Any, cast

from monitor.identify.tracking import Method


def module_name(options: Any) -> str:
    """The name of the module that tracks with these options."""
    return f"monitor.identify.{options.method if options.method in ('auto', 'batch') else 'classic'}.tracker"


def method_for(options: Any) -> Method:
    """That module."""
    return cast(Method, import_module(module_name(options)))
