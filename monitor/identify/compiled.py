"""The ways in which the per-sample loops are compiled. Importing this loads numba."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

from monitor.identify.deferred import compile_loop

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile a loop. Division by zero gives inf or NaN, as in numpy."""
    return compile_loop(function)


def inlined(function: F) -> F:
    """Compile a small step into each loop that calls it, which spares the cost of passing arrays.

    numba optimises a function again for each level of calls above it, so this also shortens the compiling of
    a deep chain of calls. It lengthens it where many functions are copied into one.
    """
    return compile_loop(function, inline="always")


def main_loop(function: F) -> F:
    """Compile a loop that creates no arrays, and so need not count references to those that it is given."""
    return compile_loop(function, fastmath={"contract"}, _nrt=False)


def _for_loops(function: F, *freedoms: str) -> F:
    # `_nrt=False` is the option that `register_jitable` documents for code that allocates nothing.
    register = register_jitable(_nrt=False, error_model="numpy", fastmath=set(freedoms))
    return cast(F, register(function))


def subroutine(function: F) -> F:
    """Compile a function for the loops that call it; called from Python, it runs as Python.

    It must not create arrays. In return it is passed them without the cost of counting references.
    """
    return _for_loops(function, "contract")


def summing(function: F) -> F:
    """A `subroutine` whose sums may be taken in any order, so that several terms are added at once."""
    return _for_loops(function, "contract", "reassoc")
