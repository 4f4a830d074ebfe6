"""Plain data to bytes and back, exactly. Reading runs no code from the data.

The bytes are a header (format version, checksum, length of the JSON), a JSON tree, and the raw
little-endian numbers of arrays and long lists. What JSON cannot say is written `{"$": [kind, ...]}`.
"""

from __future__ import annotations

import dataclasses
import json
import struct
import zlib
from datetime import datetime
from typing import Any

import numpy as np

from monitor.alerts.alert import Alert, Cause, Notice
from monitor.base.plain import from_plain, is_record, to_plain
from monitor.forecast.records import Effect, Outlook, Repair, Trace
from monitor.step.outcome import Stretch, Summary

VERSION = 1

_HEADER = struct.Struct("<HII")
_RECORDS = {
    kind.__name__: kind for kind in (Alert, Cause, Effect, Notice, Outlook, Repair, Stretch, Summary, Trace)
}
_FIELDS = {kind: [field.name for field in dataclasses.fields(kind)] for kind in _RECORDS.values()}
_SCALARS = frozenset({type(None), bool, int, float, str})
_FLOATS = frozenset({float, np.float64})
_NUMERIC = "biufc"
_LONG_LIST = 8


def encode(value: object) -> bytes:
    """The bytes of a state or a record; TypeError for anything that is not plain data."""
    numbers = bytearray()
    tree = json.dumps(_pack(value, numbers), separators=(",", ":"), check_circular=False).encode("ascii")
    return _HEADER.pack(VERSION, zlib.crc32(numbers, zlib.crc32(tree)), len(tree)) + tree + numbers


def decode(blob: bytes, kind: Any = Any) -> Any:
    """What `encode` was given, with numpy scalars as Python's own; ValueError if the bytes are damaged.

    A dataclass or NamedTuple other than the stored records comes back as itself only if `kind` names it.
    """
    if len(blob) < _HEADER.size:
        raise ValueError("it is cut short")
    version, checksum, length = _HEADER.unpack_from(blob)
    if version != VERSION:
        raise ValueError(f"its format is version {version}, and this release reads version {VERSION}")
    body = memoryview(blob)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise ValueError("its checksum is wrong")
    numbers = body[length:]
    try:
        tree = json.loads(
            bytes(body[:length]),
            object_hook=lambda node: _unpack(numbers, *node["$"]) if "$" in node else node,
        )
    except (TypeError, LookupError) as error:
        raise ValueError(f"it holds something that this release does not know ({error})") from None
    return tree if kind is Any else from_plain(kind, tree)


def _pack(value: Any, numbers: bytearray) -> Any:
    kind = type(value)
    if kind in _SCALARS:
        return value
    if isinstance(value, dict):
        if "$" not in value and all(isinstance(key, str) for key in value):
            return {k: v if type(v) in _SCALARS else _pack(v, numbers) for k, v in value.items()}
        return {"$": ["dict", [[_pack(k, numbers), _pack(v, numbers)] for k, v in value.items()]]}
    if kind is list:
        if len(value) >= _LONG_LIST and _FLOATS.issuperset(map(type, value)):
            start = len(numbers)
            numbers += struct.pack(f"<{len(value)}d", *value)
            return {"$": ["floats", start, len(value)]}
        return [item if type(item) in _SCALARS else _pack(item, numbers) for item in value]
    if kind is np.ndarray and value.dtype.kind in _NUMERIC:
        start, little = len(numbers), value.dtype.newbyteorder("<")
        numbers += value.astype(little, copy=False).tobytes()
        return {"$": ["array", start, value.size, little.str, value.shape]}
    if isinstance(value, np.ndarray) and value.dtype.names:
        return {
            "$": [
                "fields",
                value.shape,
                [[n, _pack(np.asarray(value[n]), numbers)] for n in value.dtype.names],
            ]
        }
    if kind is tuple:
        return {"$": ["tuple", _pack(list(value), numbers)]}
    if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC + "U":
        return _pack(value.item(), numbers)
    if kind is complex:
        return {"$": ["complex", value.real, value.imag]}
    if isinstance(value, datetime):
        return {"$": ["time", value.isoformat()]}
    if kind in _FIELDS:
        return {"$": [kind.__name__, {name: _pack(getattr(value, name), numbers) for name in _FIELDS[kind]}]}
    if is_record(value):
        return _pack(to_plain(value), numbers)
    what = f"an array of {value.dtype}" if kind is np.ndarray else kind.__name__
    raise TypeError(f"{what} is not plain data, and cannot be saved")


def _unpack(numbers: memoryview, kind: str, *parts: Any) -> Any:
    if kind == "array":
        start, size, dtype, shape = parts
        return np.frombuffer(numbers, dtype, size, start).reshape(shape).copy()
    if kind == "fields":
        shape, fields = parts
        array = np.empty(shape, [(name, field.dtype, field.shape[len(shape) :]) for name, field in fields])
        for name, field in fields:
            array[name] = field
        return array
    if kind == "floats":
        return np.frombuffer(numbers, "<f8", parts[1], parts[0]).tolist()
    if kind == "tuple":
        return tuple(parts[0])
    if kind == "dict":
        return dict(parts[0])
    if kind == "complex":
        return complex(*parts)
    if kind == "time":
        return datetime.fromisoformat(parts[0])
    if kind not in _RECORDS:
        raise ValueError(f"it holds a record of the unknown kind {kind!r}")
    record = _RECORDS[kind]
    # A field that a release has since dropped is passed over.
    return record(**{name: parts[0][name] for name in _FIELDS[record] if name in parts[0]})
