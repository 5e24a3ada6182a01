"""Python values to PMT, and back."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from tbra.errors import InputError

_VECTORS = {"uint8": pmt.init_u8vector, "int32": pmt.init_s32vector}
# PMT's serial form of complex samples is five times as fast as a Python list of them. It is big-endian: a head of
# the type, the length and the bytes of padding; the padding; and the samples.
_SERIAL_HEAD = struct.Struct(">2sIB")
_SERIAL_TYPE = b"\x0a\x0a"  # a uniform vector, of complex float32
_SERIAL_SAMPLE = np.dtype(">c8")
# The same for a vector of IDs, which would otherwise take two calls for each: a head, and each ID after its type.
_SERIAL_IDS_HEAD, _SERIAL_VECTOR = struct.Struct(">BI"), 0x08
_SERIAL_ID, _SERIAL_UINT64 = np.dtype([("type", "u1"), ("id", ">u8")]), 0x0B


def to_pmt(value: Any) -> Any:
    """Like `pmt.to_pmt`, for NumPy scalars and PMT values too.

    A pair is a time: whole seconds and a fraction. Bytes are a u8vector, and None is nil.
    """
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, Mapping):
        result = pmt.make_dict()
        for key, item in reversed(list(value.items())):
            result = pmt.dict_add(result, pmt.intern(key), to_pmt(item))
        return result
    if isinstance(value, tuple):
        return pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    if isinstance(value, bytes):
        return pmt.init_u8vector(len(value), list(value))
    if isinstance(value, list):
        return _general_vector(list(map(to_pmt, value)))
    if isinstance(value, np.ndarray):
        return _vector(value.ravel())
    return pmt.to_pmt(value.item() if isinstance(value, np.generic) else value)


def _vector(values: np.ndarray) -> Any:
    if values.dtype == np.uint64:
        # Not a u64vector, which `pmt.to_python` cannot read.
        items = np.empty(len(values), _SERIAL_ID)
        items["type"], items["id"] = _SERIAL_UINT64, values
        return pmt.deserialize_str(_SERIAL_IDS_HEAD.pack(_SERIAL_VECTOR, len(values)) + items.tobytes())
    if values.dtype.kind != "c":
        return _VECTORS.get(values.dtype.name, pmt.init_f32vector)(len(values), values.tolist())
    if not len(values):
        return pmt.init_c32vector(0, [])
    with np.errstate(over="ignore"):
        samples = values.astype(_SERIAL_SAMPLE)
    return pmt.deserialize_str(_SERIAL_HEAD.pack(_SERIAL_TYPE, len(values), 0) + samples.tobytes())


def _general_vector(items: list[Any]) -> Any:
    result = pmt.make_vector(len(items), pmt.PMT_NIL)
    for index, each in enumerate(items):
        pmt.vector_set(result, index, each)
    return result


def read_samples(vector: Any) -> np.ndarray:
    """(n,) complex64, from a PMT vector of them that is not empty."""
    serial = pmt.serialize_str(vector)
    _, length, padding = _SERIAL_HEAD.unpack_from(serial)
    return np.frombuffer(serial, _SERIAL_SAMPLE, length, _SERIAL_HEAD.size + padding).astype(np.complex64)


def read_dict(message: Any) -> dict[str, Any]:
    """A PMT dictionary's entries. The values stay PMT, so they pass through unchanged."""
    entries = {}
    while pmt.is_pair(message) and pmt.is_pair(pmt.car(message)):
        entries[str(pmt.caar(message))], message = pmt.cdar(message), pmt.cdr(message)
    if not pmt.is_null(message):
        raise InputError("a dictionary was expected")
    return entries


def read_value(entries: Mapping[str, Any], key: str, kind: Any) -> Any:
    """An entry as a Python value of this type, or None if there is none."""
    if key not in entries:
        return None
    value = to_python(entries[key])
    if not isinstance(value, kind):
        raise InputError(f"its {key} is {entries[key]!s:.40}")
    return value


def to_python(value: Any) -> Any:
    """Like `pmt.to_python`, with lists for vectors, bytes for a payload, and None for what it cannot convert."""
    try:
        if pmt.is_vector(value):
            return _read_vector(value)
        if pmt.is_f32vector(value):
            return list(pmt.f32vector_elements(value))
        value = pmt.to_python(value)
    except (TypeError, ValueError, KeyError, RuntimeError):
        return None
    return value.tolist() if isinstance(value, np.ndarray) else value


def _read_vector(vector: Any) -> list[Any]:
    """IDs or payloads. `pmt.to_python` would try every type on each."""
    serial, length = pmt.serialize_str(vector)[_SERIAL_IDS_HEAD.size :], pmt.length(vector)
    if len(serial) == length * _SERIAL_ID.itemsize:
        items = np.frombuffer(serial, _SERIAL_ID)
        if (items["type"] == _SERIAL_UINT64).all():
            return items["id"].tolist()
    return [_read_item(pmt.vector_ref(vector, index)) for index in range(length)]


def _read_item(item: Any) -> int | bytes | None:
    if pmt.is_u8vector(item):
        return bytes(pmt.u8vector_elements(item))
    return None if pmt.is_null(item) else pmt.to_uint64(item)
