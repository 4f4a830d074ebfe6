"""Compilation of the per-sample loops, cached wherever a cache can be written."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable, typeof_impl

from monitor.identify.deferred import Deferred

F = TypeVar("F", bound=Callable[..., Any])

SHARED = ("compiled.py", "matrices.py", "rls.py")
"""The files of this folder whose code any loop may call, besides that of its own folder."""


@cache
def _checksum(folder: Path) -> str:
    """Of the source that a folder's loops may call.

    numba checks a cached function against its own file alone, so after an upgrade it would go on running
    the old code of what the function calls in other files. With the checksum in its name, it cannot.
    """
    files = [*sorted(folder.glob("*.py")), *map(Path(__file__).with_name, SHARED)]
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


def _compile(function: F, **options: Any) -> F:
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent)}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:  # numba tries NUMBA_CACHE_DIR, the package's own folder, then the user's cache folder
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # none of them is writable: compile at each start rather than fail
        return cast(F, numba.njit(**options)(function))


def jit(function: F) -> F:
    """Compile a loop. Division by zero gives inf or NaN, as in numpy."""
    return _compile(function)


def inlined(function: F) -> F:
    """Compile a small step into each loop that calls it, which spares the cost of passing arrays.

    numba optimises a function again for each level of calls above it, so this also shortens the compiling of
    a deep chain of calls. It lengthens it where many functions are copied into one.
    """
    return _compile(function, inline="always")


def main_loop(function: F) -> F:
    """Compile a loop that creates no arrays, and so need not count references to those that it is given."""
    return _compile(function, fastmath={"contract"}, _nrt=False)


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


# One loop may call another that is `deferred`.
typeof_impl.register(Deferred)(lambda loop, _: numba.typeof(loop.compiled))
