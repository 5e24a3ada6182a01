"""What tells one row from another, and how each such setting is named in a figure."""

import math
from collections.abc import Collection
from typing import Any, NamedTuple

from tbra.decoders.registry import decoder_class
from tbra.errors import check_choice
from tbra.study.receivers.registry import receiver_called
from tbra.study.sweeps.columns import settings
from tbra.study.sweeps.rows import Row


class Axis(NamedTuple):
    """A setting that can run along the horizontal axis.

    Attributes:
        short: its other name, which is that of the sweep's option.
        legend: the pattern for one value.
    """

    short: str
    title: str
    legend: str


AXES = {
    "devices": Axis("devices", "Devices", "{:g} devices"),
    "snr_db": Axis("snr", "SNR (dB)", "{:g} dB"),
    "device_cfo_hz": Axis("device_cfo", "Each device's own carrier offset (± Hz)", "±{:g} Hz"),
    "device_delay": Axis("device_delay", "Each device's own timing offset (± symbols)", "±{:g} symbols"),
    "power_spread_db": Axis("power_spread", "Spread of mean powers (dB)", "{:g} dB spread"),
    "rician_k_db": Axis("rician_k", "Rician K (dB)", "K = {:g} dB"),
    "confidence": Axis("confidence", "Confidence", "confidence {:g}"),
    "id_bits": Axis("id_bits", "ID length (bits)", "{:g}-bit IDs"),
    "payload_bytes": Axis("payload_bytes", "Payload (bytes)", "{:g} bytes"),
    "antennas": Axis("antennas", "Antennas", "{:g} antenna(s)"),
    "device_clock": Axis("device_clock", "Each device's own clock error (± share)", "clocks ±{:g}"),
    "tag_delay": Axis("tag_delay", "Each tag's further delay (± chips)", "±{:g} chips"),
    "tag_jitter": Axis("tag_jitter", "Jitter of a tag's delay (chips)", "jitter {:g} chips"),
    "tag_clock_jitter": Axis("tag_clock_jitter", "Jitter of a tag's clock (share)", "clock jitter {:g}"),
    "tag_edge": Axis("tag_edge", "Deviation of a tag's edges (chips)", "edges {:g} chips"),
    "radius_m": Axis("radius", "Radius of the floor (m)", "radius {:g} m"),
    "antenna_correlation": Axis("antenna_correlation", "Correlation between antennas", "correlation {:g}"),
    "leak_db": Axis("leak", "Leak (dB)", "leak {:g} dB"),
    "tag_edge_spread": Axis("tag_edge_spread", "Spread of the tags' edges (± chips)", "edges ±{:g} chips"),
    "tag_fall_delay": Axis("tag_fall_delay", "Delay of a tag's falling edges (± chips)", "falls ±{:g} chips"),
    "tag_swing_drift": Axis("tag_swing_drift", "Drift of a tag's swing (± share)", "swing drift ±{:g}"),
    "tag_clock_drift": Axis("tag_clock_drift", "Drift of a tag's clock (± share)", "clock drift ±{:g}"),
    "tag_miss": Axis("tag_miss", "Probability of missing a command", "{:g} of commands missed"),
    "tag_dropout": Axis("tag_dropout", "Probability of losing power", "{:g} lose power"),
    "tag_late": Axis("tag_late", "Share of tags that answer late", "{:g} late"),
    "tag_late_chips": Axis("tag_late_chips", "How late they answer (chips)", "late by {:g} chips"),
    "gen2_tags": Axis("gen2_tags", "Ordinary Gen2 tags", "{:g} Gen2 tags"),
    "cfo_hz": Axis("cfo", "The link's carrier offset (Hz)", "carrier {:g} Hz off"),
    "clock_ppm": Axis("clock_ppm", "The link's clock offset (ppm)", "{:g} ppm"),
    "echo_db": Axis("echo", "Echo (dB)", "echo {:g} dB"),
    "echo_delay_us": Axis("echo_delay", "The echo's delay (µs)", "echo at {:g} µs"),
    "tilt_db": Axis("tilt", "Tilt across the signal (dB)", "tilt {:g} dB"),
    "iq_gain_db": Axis("iq_gain", "I/Q gain imbalance (dB)", "I/Q {:g} dB"),
    "iq_phase_deg": Axis("iq_phase", "I/Q phase imbalance (degrees)", "I/Q {:g}°"),
    "phase_noise_deg": Axis("phase_noise", "Phase noise (degrees RMS)", "phase noise {:g}°"),
    "linewidth_hz": Axis("linewidth", "Linewidth (Hz)", "linewidth {:g} Hz"),
    "drift_hz_per_s": Axis("drift", "Drift (Hz a second)", "drift {:g} Hz/s"),
    "breathing_db": Axis("breathing", "Breathing gain (± dB)", "breathing ±{:g} dB"),
    "compression_db": Axis("compression", "The amplifier's limit over the RMS (dB)", "compression {:g} dB"),
    "neighbour_db": Axis("neighbour", "Neighbour (dB)", "neighbour {:g} dB"),
    "tone_db": Axis("tone", "Tone (dB)", "tone {:g} dB"),
    "tone_hz": Axis("tone_offset", "The tone's offset (Hz)", "tone at {:g} Hz"),
}
_LEGENDS = {trait: axis.legend for trait, axis in AXES.items()} | {
    "seed": "seed {}",
    "symbol_rate": "{:g} symbols/s",
    "sample_rate": "{:g} samples/s",
    "equal_energy": "energy of {:g} replicas",
}
TRAITS = ("receiver", "scheme", "mapping", "air", "line_code", "channel", "fading", "levels", *_LEGENDS)


def traits(row: Row) -> dict[str, Any]:
    """A row's value of each of `TRAITS`. It is None where the setting does not apply."""
    point, scheme = row.point, row.point.scheme
    values = settings(point) | {"scheme": str(scheme).partition(", ")[0], "receiver": receiver_name(row)}
    if has_own_patterns(row):
        values |= {"scheme": f"{scheme.occasions} occasions", "mapping": None}
    if not scheme.is_backscatter:
        values["line_code"] = None
    if point.impairments is None:
        values["sample_rate"] = None
    return {trait: values[trait] for trait in TRAITS}


def receiver_name(row: Row) -> str:
    """The row's receiver. For "auto", the decoder that it stands for."""
    point = row.point
    return decoder_class("auto", point.scheme).name if point.receiver == "auto" else str(point.receiver)


def has_own_patterns(row: Row) -> bool:
    """Whether the row is a baseline's, which takes little from the scheme."""
    return receiver_called(row.point.receiver).own_patterns


def value_name(trait: str, value: Any) -> str:
    """One value, for a legend or a title."""
    if (trait, value) == ("equal_energy", 0):
        return "equal power"
    if trait == "levels":
        return f"{value} levels"
    if trait in AXES and trait != "snr_db" and math.isinf(value):
        return f"no {AXES[trait].short}"
    return "" if value is None else _LEGENDS.get(trait, "{}").format(value)


def checked_trait(role: str, given: object, choices: Collection[str]) -> str:
    """The column that a user means: by its own name, or by that of its option, such as snr or device-cfo."""
    word = given.strip("- ").lower().replace("-", "_") if isinstance(given, str) else given
    return check_choice(role, next((trait for trait, axis in AXES.items() if axis.short == word), word), choices)
