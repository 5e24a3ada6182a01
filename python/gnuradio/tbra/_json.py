"""A report as one line of JSON."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

_KEYS = (
    *("frame", "sample", "ids", "sent", "cfo_hz", "clock_ppm", "rx_time", "snr_db", "noise_var", "devices"),
    *("decoder", "reliable", "converged", "residual_is_noise", "dropped_frames", "mer", "false_per_frame"),
    *("probabilities", "device_cfo_hz", "clock_errors", "delays", "sdr_db", "distortion", "warning"),
    *("antennas", "antenna_noise", "dead_antennas"),
    *("q", "payload_bytes", "payloads", "sent_payloads"),
)
# Messages hold these in single precision, whose further digits would only lengthen the line.
_DECIMALS = {"snr_db": 2, "probabilities": 6, "device_cfo_hz": 2, "clock_errors": 6, "delays": 3, "sdr_db": 2}


def json_line(report: Mapping[str, Any]) -> str:
    """The line that the commands write with `--json`, for a dictionary from `report_sink`.

    It is strict JSON, without a line break: a number that is not finite is null, and a payload is upper-case hex.

    Example:
        >>> from gnuradio import tbra
        >>> tbra.json_line({"ids": [7, 9], "gains": [1j, 2j], "payloads": [bytes([0x30, 0xAB]), None]})
        '{"ids": [7, 9], "payloads": ["30AB", null]}'
    """
    values = {key: _plain(key, report[key]) for key in _KEYS if key in report}
    return json.dumps(values, allow_nan=False, default=lambda payload: bytes.hex(payload).upper())


def _plain(key: str, value: Any) -> Any:
    """Real numbers as JSON can hold them. A whole vector at a time, as this holds up the decoder's workers."""
    if key in _DECIMALS:
        value = np.round(value, _DECIMALS[key])
    elif key != "antenna_noise" and not isinstance(value, float):
        return value
    return np.where(np.isfinite(value), value, np.array(None)).tolist()
