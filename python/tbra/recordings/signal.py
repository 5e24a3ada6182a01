"""The `tbra:` keys, which describe the signal in a recording."""

from typing import Any

from tbra import limits
from tbra.air.formats import air_format
from tbra.errors import check_real
from tbra.scheme.mapping import stored_mapping
from tbra.scheme.scheme import Scheme

FORMAT_VERSION = 2
# The payloads' length is not among them: each Round carries its own.
_SCHEME_KEYS = ("sizes", "weights", "id_bits", "mapping", "air", "line_code")
_KEYS = ("symbol_rate", "offset_hz", *_SCHEME_KEYS)
_UNWRITTEN = {"air": "burst", "line_code": "fm0", "offset_hz": 0}


def signal_keys(scheme: Scheme, symbol_rate: float, offset_hz: float) -> dict[str, Any]:
    """The keys to write, at the lowest format version that holds them."""
    keys: dict[str, Any] = {key: getattr(scheme, key) for key in _SCHEME_KEYS}
    keys |= {"mapping": str(scheme.mapping), "symbol_rate": symbol_rate, "offset_hz": offset_hz}
    keys["format_version"] = 2 if scheme.is_backscatter else 1
    return {f"tbra:{key}": value for key, value in keys.items() if value != _UNWRITTEN.get(key)}


def stored_signal(entries: dict[str, Any]) -> dict[str, Any]:
    """The keys among a recording's global entries, without their prefix."""
    return {key: entries[f"tbra:{key}"] for key in _KEYS if f"tbra:{key}" in entries}


def settings(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The stored keys, overridden by the caller's. A mapping that only the file names is never imported."""
    overridden = {*given, *["line_code"] * (given.get("air") == "burst")}
    kept = {key: value for key, value in stored.items() if key not in overridden}
    return {key: stored_mapping(value) if key == "mapping" else _plain(value) for key, value in kept.items()} | given


def check_rates(scheme: Scheme, sample_rate: float, symbol_rate: float) -> None:
    """Refuse rates at which this scheme's frames cannot be read. For tags, each page gives its own chip rate."""
    if scheme.is_backscatter:
        check_real("the sample rate", sample_rate, 1, limits.MAX_SAMPLE_RATE)
        check_real("the symbol rate", symbol_rate, 1, limits.MAX_SAMPLE_RATE)
    else:
        air_format(scheme).samples_per_symbol(scheme, sample_rate, symbol_rate)


def _plain(value: Any) -> Any:
    """A setting as typed by hand: names in any letter case, and numbers as text."""
    if isinstance(value, list):
        return [each if isinstance(each, list) else _plain(each) for each in value]
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return value.strip().lower()
