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


@dataclass(eq=False)
class Ticket:
    """The claim to one array."""

    dtype: np.dtype[Any]
    count: int
    position: int | None = None  # in the temporary file


class Shelf:
    """Holds the arrays used last. Past the budget of disk too, arrays are forgotten."""

    def __init__(self) -> None:
        self._held: OrderedDict[Ticket, NDArray[Any]] = OrderedDict()
        self._room, self._written = MEMORY, 0
        self._file: IO[bytes] | None = None

    def put(self, array: NDArray[Any]) -> Ticket:
        """Keep an array, which may not be changed from now on."""
        for known, held in islice(reversed(self._held.items()), _SHARED):
            if held is array:
                self._held.move_to_end(known)
                return known
        array.flags.writeable = False
        return self._hold(Ticket(array.dtype, len(array)), array)

    def get(self, ticket: Ticket) -> NDArray[Any] | None:
        """The array; None if it was forgotten."""
        if ticket in self._held:
            self._held.move_to_end(ticket)
        elif ticket.position is not None and self._file:
            self._file.seek(ticket.position)
            self._hold(
                ticket, np.frombuffer(self._file.read(ticket.count * ticket.dtype.itemsize), ticket.dtype)
            )
        return self._held.get(ticket)

    def _hold(self, ticket: Ticket, array: NDArray[Any]) -> Ticket:
        self._held[ticket], self._room = array, self._room - array.nbytes
        while self._room < 0 and len(self._held) > 3:  # one tag's times, values and words
            oldest, content = self._held.popitem(last=False)
            self._room += content.nbytes
            if oldest.position is None and self._written + content.nbytes <= DISK:
                self._write(oldest, content)
        return ticket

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
