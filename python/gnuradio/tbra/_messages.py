"""The one place where results become messages, and messages are read."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pmt
from gnuradio.tbra._pmt import read_dict, read_samples, read_value, to_pmt, to_python

from tbra import limits
from tbra.decoders.result import Result
from tbra.errors import InputError, SettingError
from tbra.scheme.rounds import round_scheme
from tbra.scheme.scheme import Scheme

# The report's vectors with an entry for each ID, and what that entry is called in the ID's own message.
_OF_EACH_ID = {
    "ids": "id",
    "gains": "gain",
    "snr_db": "snr_db",
    "probabilities": "probability",
    "device_cfo_hz": "device_cfo_hz",
    "clock_errors": "clock_error",
    "delays": "delay",
    "payloads": "payload",
}
_OF_THE_FRAME = ("frame", "rx_time", "reliable", "warning")  # what each ID's message repeats of the report
_OF_EACH_ANTENNA = ("gains", "snr_db")


def pdu(metadata: Mapping[str, Any], data: np.ndarray) -> Any:
    """A PDU: metadata, and the data as a flat vector."""
    return pmt.cons(to_pmt(metadata), to_pmt(data))


def id_pdu(scheme: Scheme, device_id: int, metadata: Mapping[str, Any]) -> Any:
    """One ID: its bytes, big-endian, with `id` in the metadata."""
    data = device_id.to_bytes(_id_length(scheme), "big")
    return pdu({"id": pmt.from_uint64(device_id), **metadata}, np.frombuffer(data, np.uint8))


def findings(result: Result, symbol_rate: float) -> dict[str, Any]:
    """A report's entries that come from the decoder. What it did not measure is left out."""
    entries = {
        "ids": np.array(result.ids, np.uint64),
        "gains": result.gains,
        "snr_db": result.snr_db,
        "probabilities": result.probabilities,
        "device_cfo_hz": None if result.cfos is None else result.cfos * symbol_rate,
        "clock_errors": result.clock_errors,
        "delays": result.delays,
        "payloads": result.payloads,
        "noise_var": result.noise_var,
        "antenna_noise": result.antenna_noise,
        "devices": int(result.devices),
        "converged": bool(result.converged),
        "residual_is_noise": bool(result.residual_is_noise),
        "reliable": bool(result.reliable),
        "warning": result.warning,
    }
    if result.gains.ndim == 2:
        entries["dead_antennas"] = np.array(result.dead_antennas, np.int32)
    if np.isfinite(result.sdr_db):
        entries |= {"sdr_db": result.sdr_db, "distortion": result.chief_distortion}
    return {key: value for key, value in entries.items() if value is not None}


def id_pdus(scheme: Scheme, report: Mapping[str, Any]) -> Iterator[Any]:
    """The `ids` messages for a report's entries."""
    shared = to_pmt({key: report[key] for key in _OF_THE_FRAME if key in report})
    columns = {pmt.intern(name): _entries(report[key]) for key, name in _OF_EACH_ID.items() if key in report}
    length = _id_length(scheme)
    for row, device_id in enumerate(report["ids"].tolist()):
        metadata = shared
        for key, column in reversed(columns.items()):
            metadata = pmt.dict_add(metadata, key, column[row])
        yield pmt.cons(metadata, pmt.init_u8vector(length, list(device_id.to_bytes(length, "big"))))


def _entries(column: np.ndarray | list[bytes | None]) -> list[Any]:
    """Each ID's entry as PMT. There are thousands to a frame, and `pmt.to_pmt` would try every type on each."""
    if isinstance(column, list) or column.ndim > 1:
        return list(map(to_pmt, column))
    convert = {"u": pmt.from_uint64, "c": pmt.from_complex}.get(column.dtype.kind, pmt.from_double)
    return list(map(convert, column.tolist()))


def _id_length(scheme: Scheme) -> int:
    return -(-scheme.id_bits // 8)


def read_report(message: Any) -> dict[str, Any]:
    """A `report` or `score` message as Python values. With several antennas, each ID has a list of gains and SNRs."""
    entries = read_dict(message)
    ids, antennas = read_ids(entries), read_antennas(entries)
    report = {key: ids if key == "ids" else to_python(value) for key, value in entries.items()}
    for key in _OF_EACH_ANTENNA:
        if antennas > 1 and isinstance(values := report.get(key), list):
            report[key] = [values[first : first + antennas] for first in range(0, len(values), antennas)]
    return report


def read_ids(entries: Mapping[str, Any]) -> list[int]:
    """The `ids` of a report, or of a message that says what was sent."""
    ids = read_value(entries, "ids", list | tuple)
    if ids is None or not all(isinstance(each, int) and 0 <= each < 2**64 for each in ids):
        raise InputError("it has no list of IDs under `ids`")
    return list(ids)


def read_payloads(entries: Mapping[str, Any], count: int) -> list[bytes | None] | None:
    """The `payloads` of a report or of what was sent, one for each of its `count` IDs; None if it has none."""
    payloads = read_value(entries, "payloads", list)
    if payloads is not None and (
        len(payloads) != count or not all(isinstance(each, bytes | None) for each in payloads)
    ):
        raise InputError("its `payloads` must hold a u8vector, or nil, for each ID")
    return payloads


def antennas_entry(antennas: int) -> dict[str, int]:
    """What a message says of its antennas: nothing, if there is one."""
    return {"antennas": antennas} if antennas > 1 else {}


def read_antennas(entries: Mapping[str, Any]) -> int:
    """The number of antennas that a message is from."""
    antennas = read_value(entries, "antennas", int)
    if antennas is not None and not 1 <= antennas <= limits.MAX_ANTENNAS:
        raise InputError(f"it has {antennas} antennas, not 1 to {limits.MAX_ANTENNAS}")
    return antennas or 1


def round_entries(scheme: Scheme) -> dict[str, Any]:
    """What a frame's tags and messages say of the Round that asked for it."""
    return {"q": scheme.q, "payload_bytes": scheme.payload_bytes}


def read_scheme(entries: Mapping[str, Any], otherwise: Scheme) -> Scheme:
    """The scheme of a frame with these tags or this metadata: its Round's, if it followed one."""
    if not {"q", "payload_bytes"} <= entries.keys():
        return otherwise
    try:
        return round_scheme(read_value(entries, "q", int), read_value(entries, "payload_bytes", int))
    except SettingError as error:
        raise InputError(str(error)) from None


def tensor_shape(scheme: Scheme, antennas: int) -> tuple[int, ...]:
    """The `shape` of a tensor PDU."""
    return (antennas, *scheme.tensor_shape) if antennas > 1 else scheme.tensor_shape


def is_pdu(message: Any) -> bool:
    """Whether a message is a pair that ends in a vector."""
    return pmt.is_pair(message) and pmt.is_uniform_vector(pmt.cdr(message))


def read_id_pdu(message: Any) -> tuple[dict[str, Any], int]:
    """The metadata and the ID of an ID PDU."""
    if not (is_pdu(message) and pmt.is_u8vector(pmt.cdr(message)) and 1 <= pmt.length(pmt.cdr(message)) <= 8):
        raise InputError("an ID PDU must hold 1 to 8 bytes")
    return read_dict(pmt.car(message)), int.from_bytes(bytes(pmt.u8vector_elements(pmt.cdr(message))), "big")


def read_payload(entries: Mapping[str, Any]) -> bytes | None:
    """The `payload` of an ID PDU, if it has one."""
    payload = entries.get("payload", pmt.PMT_NIL)
    if pmt.is_null(payload):
        return None
    if not pmt.is_u8vector(payload):
        raise InputError(f"its payload is {payload!s:.40}, not a u8vector")
    return bytes(pmt.u8vector_elements(payload))


def read_frame_pdu(scheme: Scheme, message: Any) -> tuple[Scheme, dict[str, Any], np.ndarray]:
    """The scheme, the metadata and the (A, N·T) symbols of a frame or tensor PDU. A Round overrides `scheme`."""
    if not (is_pdu(message) and pmt.is_c32vector(pmt.cdr(message))):
        raise InputError("a PDU of complex float32 symbols was expected")
    metadata = read_dict(pmt.car(message))
    scheme, antennas = read_scheme(metadata, scheme), read_antennas(metadata)
    if (length := pmt.length(pmt.cdr(message))) != antennas * scheme.frame_length:
        raise InputError(f"the PDU has {length} symbols, but scheme {scheme} needs {antennas * scheme.frame_length}")
    return scheme, metadata, read_samples(pmt.cdr(message)).reshape(antennas, -1)
