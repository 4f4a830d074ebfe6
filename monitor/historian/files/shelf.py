"""Parsed arrays, kept within a budget of memory. What does not fit waits in a temporary file."""

from __future__ import annotations

import tempfile
from collections import OrderedDict
from dataclasses import dataclass
from itertools import islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

MEMORY = 80 << 20
DISK = 4 << 30
_SHARED = 32  # arrays back, among which the times that tags share are looked for
_FRESH_SHARE = 0.8  # of the memory; the rest is for arrays that were read back


@dataclass(eq=False)
class Ticket:
    """The claim to one array."""

    dtype: np.dtype[Any]
    count: int
    position: int | None = None  # in the temporary file


class _Recent:
    """The arrays used last."""

    def __init__(self, budget: float) -> None:
        self.arrays: OrderedDict[Ticket, NDArray[Any]] = OrderedDict()
        self._room = budget

    def add(self, ticket: Ticket, array: NDArray[Any]) -> list[tuple[Ticket, NDArray[Any]]]:
        """Hold an array, and give up those for which there is no more room."""
        self.arrays[ticket] = array
        self._room -= array.nbytes
        evicted = []
        while self._room < 0 and len(self.arrays) > 3:  # one tag's times, values and words
            evicted.append(self.arrays.popitem(last=False))
            self._room += evicted[-1][1].nbytes
        return evicted


class Shelf:
    """Past the budget of disk too, arrays are forgotten. Reading one back never causes another's writing."""

    def __init__(self) -> None:
        self._fresh, self._reread = _Recent(MEMORY * _FRESH_SHARE), _Recent(MEMORY * (1 - _FRESH_SHARE))
        self._written = 0
        self._file: IO[bytes] | None = None

    def put(self, array: NDArray[Any]) -> Ticket:
        """Keep an array, which may not be changed from now on."""
        for known, held in islice(reversed(self._fresh.arrays.items()), _SHARED):
            if held is array:
                self._fresh.arrays.move_to_end(known)
                return known
        array.flags.writeable = False
        ticket = Ticket(array.dtype, len(array))
        for oldest, content in self._fresh.add(ticket, array):
            if self._written + content.nbytes <= DISK:
                self._write(oldest, content)
        return ticket

    def get(self, ticket: Ticket) -> NDArray[Any] | None:
        """The array; None if it was forgotten."""
        for arrays in (self._fresh.arrays, self._reread.arrays):
            if ticket in arrays:
                arrays.move_to_end(ticket)
                return arrays[ticket]
        if ticket.position is None or self._file is None:
            return None
        self._file.seek(ticket.position)
        array = np.frombuffer(self._file.read(ticket.count * ticket.dtype.itemsize), ticket.dtype)
        self._reread.add(ticket, array)
        return array

    def _write(self, ticket: Ticket, array: NDArray[Any]) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            self._file.seek(self._written)
            whole = self._file.write(np.ascontiguousarray(array).data) == array.nbytes
        except OSError:
            whole = False
        if whole:
            ticket.position, self._written = self._written, self._written + array.nbytes
        else:  # with no room on the disk, parsing again is slower and no less right
            self._written = DISK

    def close(self) -> None:
        """Remove the temporary file."""
        if self._file:
            self._file.close()
