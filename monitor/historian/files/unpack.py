"""Opening a file by what it holds, whatever its name."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from monitor.base.encoding import encoding_of
from monitor.config.file_source import FileSettings
from monitor.historian.files.limits import LARGEST_TEXT, allowance, damaged, too_large
from monitor.historian.files.table import EmptyFile, Table, Unreadable
from monitor.historian.files.text import TextTable

_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError)


def open_table(path: Path, settings: FileSettings, *, patient: bool) -> Table:
    """The file as a table. If `patient`, a last line with no line end is left for later."""
    with ExitStack() as opened:
        stream: IO[bytes] = opened.enter_context(path.open("rb"))
        magic, size = stream.read(8), stream.seek(0, io.SEEK_END)
        stream.seek(0)
        if not size:
            raise EmptyFile("the file is empty. Export it again.")
        if magic.startswith(b"PAR1"):
            from monitor.historian.files.parquet import ParquetTable

            return ParquetTable(path, settings)
        packer: Any = next((module for start, module in _PACKERS.items() if magic.startswith(start)), None)
        try:
            member = _only_member(stream, opened) if magic.startswith(b"PK\x03\x04") else None
            if not member and magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                from monitor.historian.files.workbook import open_workbook

                return open_workbook(path, size, settings)
            if member or packer:
                content = member or opened.enter_context(packer.open(stream))
                stream = opened.enter_context(_staged(content, allowance(settings, size, LARGEST_TEXT)))
        except DAMAGE as error:
            raise damaged("archive or workbook", error) from None
        found = encoding = encoding_of(stream, settings.encoding)
        if found.startswith(("utf-16", "utf-32")):
            stream.seek(0)
            recoded = codecs.EncodedFile(stream, encoding := "utf-8", found, "replace")
            stream = opened.enter_context(_staged(recoded, LARGEST_TEXT))
        table = TextTable(stream, settings, encoding, patient and not packer)
        table.facts["encoding"] = found
        western = found == "cp1252" and not re.search(r"[^\x00-\x7f]{4}", str(table.head))
        if not (settings.encoding or western or found.startswith("utf")):
            table.notes.append(f"The text was read as {found}. If names look wrong, set `encoding`.")
        table.opened = opened.pop_all()
        return table


def _only_member(stream: IO[bytes], opened: ExitStack) -> IO[bytes] | None:
    """The one file in a zip archive; None if the archive is a workbook."""
    archive = opened.enter_context(zipfile.ZipFile(stream))
    files = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in files):
        return None
    if len(files) != 1 or files[0].flag_bits & 1:
        raise Unreadable("an archive must hold one file, with no password. Unpack it, and name the files.")
    return opened.enter_context(archive.open(files[0]))


def _staged(content: Any, limit: int) -> IO[bytes]:
    """The content in a temporary file, in which it can be sought."""
    staged = tempfile.TemporaryFile()  # noqa: SIM115
    while piece := content.read(1 << 20):
        if staged.tell() + len(piece) > limit:
            raise too_large(limit)
        staged.write(piece)
    return staged
