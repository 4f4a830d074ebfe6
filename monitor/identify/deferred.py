"""Loops that are compiled when first called, for modules that must load without numba."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


class Deferred:
    """A loop that is not compiled yet."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(self, function)

    @cached_property
    def compiled(self) -> Any:
        """The loop as numba runs it."""
        from monitor.identify.compiled import jit

        return jit(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def deferred(function: F) -> F:
    """As `compiled.jit`, with positional arguments only.

    Each new layout of an array, and an int in place of a float, is compiled anew. Plain loops compile
    several times as quickly as arithmetic on whole arrays.
    """
    return cast(F, Deferred(function))
