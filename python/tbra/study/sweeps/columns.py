"""A point's settings as the columns of a file, and what each version of the format implies for those it lacks."""

import math
from dataclasses import fields
from typing import Any

from tbra.channel.impairments import Impairments
from tbra.channel.model import Channel
from tbra.study.sweeps.own_code import fading_name, mapping_name
from tbra.study.sweeps.points import Point, task_of

FORMAT_VERSION = 3

# The columns that each version added, with the value that earlier files, and empty cells, stand for. These are
# facts about stored files: they stay as they are even if a default changes.
ADDED: dict[int, dict[str, Any]] = {
    2: {
        "air": "burst",
        "line_code": "fm0",
        "antennas": 1,
        "device_clock": None,  # the air format's own
        "tag_delay": 0.5,
        "tag_jitter": 0.0,
        "tag_clock_jitter": 0.0,
        "tag_edge": 0.12,
        "sample_rate": 0.0,
        "cfo_hz": 0.0,
        "clock_ppm": 0.0,
        "echo_db": -math.inf,
        "echo_delay_us": 1.0,
        "tilt_db": 0.0,
        "iq_gain_db": 0.0,
        "iq_phase_deg": 0.0,
        "phase_noise_deg": 0.0,
        "linewidth_hz": 0.0,
        "drift_hz_per_s": 0.0,
        "breathing_db": 0.0,
        "compression_db": math.inf,
        "neighbour_db": -math.inf,
        "tone_db": -math.inf,
        "tone_hz": 0.0,
        "unreliable_frames": None,  # not counted
        "lost_frames": 0,
    },
    3: {
        "payload_bytes": 0,
        "levels": "uniform",
        "radius_m": 50.0,
        "antenna_correlation": 0.0,
        "leak_db": 45.0,
        "tag_edge_spread": 0.0,
        "tag_fall_delay": 0.0,
        "tag_swing_drift": 0.0,
        "tag_clock_drift": 0.0,
        "tag_miss": 0.0,
        "tag_dropout": 0.0,
        "tag_late": 0.0,
        "tag_late_chips": 2.0,
        "gen2_tags": 0,
        "payloads_lost": 0,
        "payloads_lost_squares": 0,
        "false_payloads": 0,
    },
}
FADINGS_OF_VERSION_2 = ("rayleigh", "rician", "none")

OFFSETS = ("sample_rate", "cfo_hz", "clock_ppm")
FAULTS = tuple(each.name for each in fields(Impairments))
STOPS = ("max_frames", "max_missed")


def settings(point: Point) -> dict[str, Any]:
    """A point's settings, by column."""
    scheme, faults = point.scheme, point.impairments or Impairments()
    return {
        "receiver": str(point.receiver),
        "devices": point.devices,
        # Not with commas: a spreadsheet would read those as a number or a date.
        "sizes": "x".join(map(str, scheme.sizes)),
        "weights": "x".join(map(str, scheme.weights)),
        "id_bits": scheme.id_bits,
        "mapping": mapping_name(scheme),
        "air": scheme.air,
        "line_code": scheme.line_code,
        "payload_bytes": scheme.payload_bytes,
        "channel": task_of(point).medium,
        **{each.name: getattr(point.channel, each.name) for each in fields(Channel)},
        "fading": fading_name(point.channel),
        "device_clock": point.channel.clock_spread(scheme),
        **{name: float(getattr(point, name)) for name in OFFSETS},
        **{name: getattr(faults, name) for name in FAULTS},
        **{name: getattr(point, name) for name in ("equal_energy", "confidence", "seed", *STOPS)},
    }


def conditions(point: Point) -> tuple[Any, ...]:
    """All that a file says of a point, but for its rule for stopping."""
    return tuple(value for name, value in settings(point).items() if name not in STOPS)
