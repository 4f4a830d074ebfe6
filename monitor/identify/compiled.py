"""Compilation of the per-sample loops, cached wherever a cache can be written."""

from __future__ import annotations

import gc
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from monitor.identify.linking import link

F = TypeVar("F", bound=Callable[..., Any])


class _NoCollecting(event.Listener):
    """Pauses Python's garbage collector while numba compiles, where it would take a fifth of the time."""

    def __init__(self) -> None:
        self._was_on: list[bool] = []

    def on_start(self, _: object) -> None:
        self._was_on.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: object) -> None:
        if self._was_on.pop():
            gc.enable()


event.register("numba:compile", _NoCollecting())


class _Cache(FunctionCache):
    """Loads a loop without first readying numba's compiler, which takes longer than most commands' work."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)  # the loops allocate their arrays through it
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


@cache
def _edition(folder: Path) -> str:
    """A checksum of the source that a folder's loops may call: its own, and the shared RLS step.

    numba checks a cached function against its own file alone, so after an upgrade it would go on running
    the old code of what the function calls in other files. With the checksum in its name, it cannot.
    """
    files = [*sorted(folder.glob("*.py")), Path(__file__).with_name("rls.py")]
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


def _compile(function: F, inline: str, **more: bool) -> F:
    function.__qualname__ += f"_{_edition(Path(function.__code__.co_filename).parent)}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "inline": inline, **more}
    loop = numba.njit(**options)(function)
    # numba tries NUMBA_CACHE_DIR, the package's own folder, then the user's cache folder.
    with suppress(RuntimeError):  # none of them is writable: compile at each start rather than fail
        loop._cache = _Cache(function)
    return cast(F, loop)


def jit(function: F) -> F:
    """Compile a loop. Division by zero gives inf or NaN, as in numpy."""
    return _compile(function, "never")


def inlined(function: F) -> F:
    """Compile a small step into each loop that calls it, which spares the cost of passing arrays."""
    return _compile(function, "always")


def main_loop(function: F) -> F:
    """Compile a loop that creates no arrays, and so need not count references to those that it is given."""
    return _compile(function, "never", _nrt=False)


def _for_loops(function: F, *freedoms: str, forceinline: bool = False) -> F:
    link(function, _nrt=False, error_model="numpy", fastmath=set(freedoms), forceinline=forceinline)
    return function


def subroutine(function: F) -> F:
    """Compile a function for the loops that call it; called from Python, it runs as Python.

    It must not create arrays. In return it is passed them without the cost of counting references.
    It reads a named tuple's fields by name, and cannot unpack it (see `linking`).
    """
    return _for_loops(function, "contract")


def summing(function: F) -> F:
    """A `subroutine` whose sums may be taken in any order, so that several terms are added at once."""
    return _for_loops(function, "contract", "reassoc")


def embedded(function: F) -> F:
    """A `subroutine` that is copied into its caller, so that the two are optimised as one."""
    return _for_loops(function, "contract", forceinline=True)
