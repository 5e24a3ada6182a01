"""Every combination of some settings, as points."""

import inspect
import math
from collections.abc import Iterable
from dataclasses import fields
from itertools import product
from typing import Any

from tbra import limits
from tbra.channel.impairments import Impairments
from tbra.channel.model import Channel
from tbra.decoders.registry import DecoderChoice
from tbra.errors import SettingError, check_int
from tbra.scheme.scheme import Scheme
from tbra.study.receivers.registry import checked_receiver
from tbra.study.sweeps.points import Point

_SHARED = ("seed", "collision", "equal_energy", "sample_rate")  # the fields of `Point` that take one value
_HOLDERS = {"channels": Channel, "schemes": Scheme, "impairments": Impairments}


def grid(
    receivers: Iterable[DecoderChoice] | DecoderChoice = "auto",
    devices: Iterable[int] | int = 128,
    schemes: Iterable[Scheme] = (Scheme(),),
    channels: Iterable[Channel] = (Channel(),),
    *,
    confidences: Iterable[float] = (0.5,),
    impairments: Iterable[Impairments | None] | Impairments | None = None,
    cfo_hz: Iterable[float] | float = 0.0,
    clock_ppm: Iterable[float] | float = 0.0,
    frames: int = 100,
    messages: int = 0,
    errors: int = 0,
    **settings: Any,
) -> list[Point]:
    """Every combination, as points. One value may stand for a list of one.

    Args:
        receivers, impairments, cfo_hz, clock_ppm: as in `Point`.
        frames: a point stops after this many,
        messages: or, if this is not 0, after enough frames to hold this many messages;
        errors: and sooner if this is not 0 and so many IDs have been missed, or payloads lost.
        settings: `seed`, `collision`, `equal_energy` and `sample_rate`, as in `Point`.

    Example:
        >>> import tbra
        >>> from tbra import study
        >>> points = study.grid(["genie", "saloha"], 64, channels=[tbra.Channel(0), tbra.Channel(5)], messages=640)
        >>> len(points), points[1].receiver, points[1].channel.snr_db, points[1].max_frames
        (4, 'genie', 5.0, 10)
    """
    for name in settings.keys() - _SHARED:
        raise SettingError(f"grid has no argument {name}: {_where(name)}")
    axes = {
        "receiver": [checked_receiver(each) for each in listed(receivers)],
        "scheme": listed(schemes),
        "channel": listed(channels),
        "impairments": listed(impairments),
        "cfo_hz": listed(cfo_hz),
        "clock_ppm": listed(clock_ppm),
        "confidence": listed(confidences),
        "devices": [check_int("devices", count, 0) for count in listed(devices)],
    }
    check_int("messages", messages, 0)
    # The point at no offset belongs on the same curve as the others.
    if any(axes["cfo_hz"] + axes["clock_ppm"]):
        axes["impairments"] = [Impairments() if each is None else each for each in axes["impairments"]]
    return [
        Point(**each, max_frames=-(-messages // max(each["devices"], 1)) or frames, max_missed=errors, **settings)
        for each in combinations(axes)
    ]


def combinations(lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Each way to pick one value from every list, with the last list changing fastest."""
    check_count(math.prod(map(len, lists.values())))
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def listed(values: Any) -> list[Any]:
    """Several values as a list, or one value as a list of one."""
    return list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def check_count(points: int) -> None:
    """Refuse a sweep of this many points if it is empty or past the limit."""
    if not 1 <= points <= limits.MAX_SWEEP_POINTS:
        raise SettingError(f"a sweep takes 1 to {limits.MAX_SWEEP_POINTS} points; this one has {points}")


def _where(name: str) -> str:
    for argument, kind in _HOLDERS.items():
        if name in {each.name for each in fields(kind)}:
            return f"give {argument}=[tbra.{kind.__name__}({name}=...), ...]"
    return f"it takes {', '.join([*list(inspect.signature(grid).parameters)[:-1], *_SHARED])}"
