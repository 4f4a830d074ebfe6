"""Compiling a loop, at once or when it is first called. This module loads without numba."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

SHARED = ("compiled.py", "deferred.py", "matrices.py", "rls.py", "selection.py")
"""The files of this folder whose code any loop may call, besides that of its own folder."""


@cache
def _checksum(folder: Path) -> str:
    """Of the source that a folder's loops may call.

    numba checks a cached function against its own file alone, so after an upgrade it would go on running
    the old code of what the function calls in other files. With the checksum in its name, it cannot.
    """
    files = [*sorted(folder.glob("*.py")), *map(Path(__file__).with_name, SHARED)]
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"


def compile_loop(function: F, **options: Any) -> F:
    """Hand a function to numba, cached wherever a cache can be written."""
    import numba
    from numba.extending import typeof_impl

    # Any loop may call one that is `deferred`.
    typeof_impl.register(Deferred)(lambda loop, _: numba.typeof(loop.compiled))
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent)}"
    options |= {"nogil": True, "error_model": "numpy"}
    try:  # numba tries NUMBA_CACHE_DIR, the package's own folder, then the user's cache folder
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # none of them is writable: compile at each start rather than fail
        return cast(F, numba.njit(**options)(function))


class Deferred:
    """A loop that is not compiled yet."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        update_wrapper(self, function)

    @cached_property
    def compiled(self) -> Any:
        """The loop as numba runs it."""
        return compile_loop(self._function)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def deferred(function: F) -> F:
    """As `compiled.jit`, with positional arguments only.

    Each new layout of an array, and an int in place of a float, is compiled anew. Plain loops compile
    several times as quickly as arithmetic on whole arrays.
    """
    return cast(F, Deferred(function))
