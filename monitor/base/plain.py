"""Typed records to plain data and back, by field name.

The way back is guided by the annotations alone, so no name in the data is ever imported or called. A field
that is missing, unknown or of the wrong type is a ValueError, whether or not the field has a default.
A structured array declares its fields in its annotation: `Annotated[NDArray[np.void], DTYPE]`.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from enum import Enum
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints, is_typeddict

import numpy as np

_SCALARS = frozenset({type(None), bool, int, float, str})


def is_record(value: object) -> bool:
    """Whether the value is an instance of a dataclass or of a NamedTuple."""
    kind: Any = type(value)
    return _has_fields(kind)


@cache
def _has_fields(kind: Any) -> bool:
    named_tuple = isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")
    return named_tuple or dataclasses.is_dataclass(kind)


@cache
def _fields(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind, include_extras=True)
    if dataclasses.is_dataclass(kind):
        return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.init}
    return hints


def to_plain(value: Any) -> Any:
    """The value with each record in it as a dict of its fields. Arrays are shared, not copied."""
    kind: Any = type(value)
    if kind in _SCALARS:
        return value
    if isinstance(value, np.ndarray | np.void):
        return np.asarray(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Enum):
        return value.name
    if _has_fields(kind):
        return {name: to_plain(getattr(value, name)) for name in _fields(kind)}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    return kind(map(to_plain, value)) if kind in (list, tuple) else value


def from_plain(kind: Any, value: Any, where: str = "state") -> Any:
    """The `kind` that `to_plain` made the value from. Its typed arrays are copies."""
    if kind is type(value) and kind in _SCALARS:
        return value
    origin, parts = _form(kind)
    if origin is Any:
        return value
    if origin is Annotated:
        dtype = next((part for part in parts[1:] if isinstance(part, np.dtype)), None)
        if dtype is None:
            return from_plain(parts[0], value, where)
        array, outer = _structured(dtype, value, where), _form(parts[0])[0]
        return array.view(np.recarray) if outer is np.recarray else array if array.ndim else array[()]
    if origin in (Union, UnionType):
        return _one_of(parts, value, where)
    if _has_fields(origin) or is_typeddict(origin):
        fields = _fields(origin)
        _same_names(fields, _checked(value, dict, where), where)
        return origin(**{n: from_plain(hint, value[n], f"{where}.{n}") for n, hint in fields.items()})
    if origin in (dict, Mapping):
        inner = parts[1] if parts else Any
        return {k: from_plain(inner, v, f"{where}.{k}") for k, v in _checked(value, dict, where).items()}
    if origin in (list, tuple, Sequence):
        return _sequence(origin, parts, _checked(value, (list, tuple), where), where)
    if origin is np.ndarray:
        return _array(parts, _checked(value, np.ndarray, where), where)
    return _scalar(origin, parts, value, where)


@cache
def _form(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    """The origin and the arguments of an annotation, or of what its `type` statement stands for."""
    while (meant := getattr(get_origin(kind) or kind, "__value__", None)) is not None:
        kind = meant[get_args(kind)] if get_args(kind) else meant
    return get_origin(kind) or kind, get_args(kind)


def _checked(value: Any, kinds: Any, where: str) -> Any:
    if not isinstance(value, kinds):
        raise ValueError(f"{where} cannot be a {type(value).__name__}")
    return value


def _same_names(wanted: Collection[str], found: Collection[str], where: str) -> None:
    if [*wanted] == [*found]:
        return
    if missing := [name for name in wanted if name not in found]:
        raise ValueError(f"{where} lacks the field '{missing[0]}'")
    if unknown := [name for name in found if name not in wanted]:
        raise ValueError(f"{where} has the unknown field '{unknown[0]}'")


def _one_of(kinds: tuple[Any, ...], value: Any, where: str) -> Any:
    if value is None and type(None) in kinds:
        return None
    errors = []
    for kind in kinds:
        try:
            return from_plain(kind, value, where)
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _sequence(origin: Any, parts: tuple[Any, ...], items: Sequence[Any], where: str) -> Any:
    if origin is not tuple or not parts or parts[-1] is ...:
        parts = (parts[0] if parts else Any,) * len(items)
    if len(parts) != len(items):
        raise ValueError(f"{where} has {len(items)} items, not {len(parts)}")
    made = [from_plain(kind, item, where) for kind, item in zip(parts, items, strict=True)]
    return made if origin is list else tuple(made)


def _array(parts: tuple[Any, ...], array: Any, where: str) -> Any:
    if array.dtype.names:
        raise ValueError(f"{where} has named fields, which its annotation must declare")
    element = next(iter(get_args(parts[1])), None) if parts else None
    if isinstance(element, type) and element is not Any and not np.issubdtype(array.dtype, element):
        raise ValueError(f"{where} holds {array.dtype}, not {element.__name__}")
    return np.array(array, order="C")


def _structured(dtype: np.dtype[Any], value: Any, where: str) -> Any:
    _same_names(dtype.names or (), _checked(value, np.ndarray, where).dtype.names or (), where)
    array = np.zeros(value.shape, dtype)
    for name in dtype.names or ():
        field, found = dtype[name], value.dtype[name]
        if field.shape != found.shape or field.base.kind != found.base.kind:
            raise ValueError(f"{where}.{name} holds {found}, not {field}")
        nested = field.base.names is not None
        array[name] = _structured(field.base, value[name], f"{where}.{name}") if nested else value[name]
    return array


def _scalar(origin: Any, parts: tuple[Any, ...], value: Any, where: str) -> Any:
    if origin is Literal or issubclass(origin, Enum):
        choices = dict(zip(parts, parts, strict=True)) if origin is Literal else origin.__members__
        if value not in list(choices):
            raise ValueError(f"{where} cannot be {value!r}")
        return choices[value]
    if issubclass(origin, np.generic):
        return origin(_checked(value, (int, float, complex), where))
    return _checked(value, (int, float) if origin is float else origin, where)
