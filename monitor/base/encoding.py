"""Which encoding a text file has."""

from __future__ import annotations

import codecs
import math
import re
from itertools import islice
from typing import IO

from charset_normalizer import from_bytes

# Those in which plants' software writes, the commonest first.
_NARROW = ["utf_8", "cp1252", "cp1250", "cp1251", "gbk", "cp932"]
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be", "utf_8", "cp1252"]
_AS_GOOD = 0.1  # of the library's measure of mess. A few names seldom tell code pages apart by more
_SIGN_IN_WORD = re.compile("[a-z]{2}[¹³¾¿][a-z]")  # Polish and Slovak letters, as cp1252 shows them
_LINES = 20


def encoding_of(stream: IO[bytes], configured: str | None) -> str:
    """The encoding that a byte-order mark proves, or the configured one, or the likeliest."""
    evidence, known = _evidence(stream, whole=not configured)
    matches = list(from_bytes(evidence, threshold=math.inf, cp_isolation=known, preemptive_behaviour=False))
    least = min((match.chaos for match in matches), default=0.0)
    ranked = [
        (not match.bom, bool(_SIGN_IN_WORD.search(str(match))), known.index(name))
        for match in matches
        for name in match.could_be_from_charset
        if name in known
        and (match.bom or (name == "utf_8" and known == _NARROW) or match.chaos <= least + _AS_GOOD)
    ]
    unmarked, _, place = min(ranked, default=(True, False, known.index("cp1252")))
    if configured and unmarked:
        return "utf-16-le" if configured == "utf-16" else configured
    return codecs.lookup(known[place]).name


def _evidence(stream: IO[bytes], whole: bool) -> tuple[bytes, list[str]]:
    """The opening of a text in wide characters, or else the first lines that are not plain ASCII."""
    stream.seek(0)
    piece = stream.read(1 << 16)
    if b"\0" in piece.rstrip(b"\0")[:100]:
        return piece[:4096], _WIDE
    while whole and piece.isascii() and (more := stream.read(1 << 20)):
        piece = piece[-100:] + more
    lines = (piece + stream.readline(1 << 16)).splitlines(keepends=True)
    first = next((number for number, line in enumerate(lines) if not line.isascii()), len(lines))
    return b"".join(line for line in islice(lines, first, first + _LINES) if not line.isascii()), _NARROW
