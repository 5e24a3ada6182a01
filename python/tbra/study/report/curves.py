"""Sorting the rows of sweeps into curves."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from tbra.channel.levels import usual_snr_db
from tbra.channel.model import ROUGH_TAGS
from tbra.errors import InputError
from tbra.study.report.traits import AXES, TRAITS, checked_trait, has_own_patterns, traits, value_name
from tbra.study.sweeps.rows import Row

_ROUGH = {name: value for name, value in ROUGH_TAGS.items() if name != "fading"}


def choose_axis(rows: Sequence[Row], axis: str | None) -> str:
    """The axis that was asked for, or the setting that takes most values in one air format."""
    if axis is not None:
        return checked_trait("the horizontal axis", axis, AXES)
    by_air = _by_air([traits(row) for row in rows])

    def places(trait: str) -> int:
        return max(len({values[trait] for values in group if math.isfinite(values[trait])}) for group in by_air)

    return max((axis for axis in AXES if axis not in _implied(rows)), key=places)


def curves(rows: list[Row], axis: str, split: str | None) -> dict[str, dict[str, list[Row]]]:
    """Rows in order along the axis, by panel title and by label. Labels hold only what differs."""
    panels: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row, label in zip(rows, labels(rows, [axis, split]), strict=True):
        panels[value_name(split, traits(row)[split]) if split else ""][label].append(row)
    for label, curve in (item for panel in panels.values() for item in panel.items()):
        # Of two runs of one point, the longer holds the shorter.
        longest = {traits(row)[axis]: row for row in sorted(curve, key=lambda row: row.frames)}
        if len({(traits(row)[axis], row.release) for row in curve}) > len(longest):
            raise InputError(f"two releases measured the same point of {label}: plot their files apart")
        curve[:] = [longest[value] for value in sorted(longest)]
    return panels


def labels(rows: Sequence[Row], shown_elsewhere: Collection[str | None]) -> list[str]:
    """For each row: its receiver, and its values of the settings that differ between the rows."""
    described = [(has_own_patterns(row), traits(row)) for row in rows]
    rough = [all(values[name] == value for name, value in _ROUGH.items()) for _, values in described]
    varying = {kind: _varying([values for own, values in described if own is kind]) for kind in (False, True)}
    # Beside other tags, rough ones differ in so many settings that one word has to stand for them.
    among_others = _varying([values for (_, values), is_rough in zip(described, rough, strict=True) if not is_rough])
    texts, hidden = [], {*shown_elsewhere, *_implied(rows)}
    for (own, values), is_rough in zip(described, rough, strict=True):
        shown = [each for each in varying[own] if each not in hidden]
        bundled = [each for each in shown if each in _ROUGH and (is_rough or each not in among_others)]
        if len(bundled) < len(_ROUGH) / 2:
            bundled = []
        names = [value_name(each, values[each]) for each in shown if each not in bundled]
        texts.append(", ".join(filter(None, [values["receiver"], "rough tags" * (is_rough and bool(bundled)), *names])))
    return texts


def _implied(rows: Sequence[Row]) -> list[str]:
    """The SNR, if in every row it only follows from the levels and their radius."""
    channels = (row.point.channel for row in rows)
    usual = all(each.snr_db == usual_snr_db(each.levels, each.radius_m, each.symbol_rate) for each in channels)
    return ["snr_db"] * usual


def _varying(described: list[dict[str, Any]]) -> list[str]:
    """The traits, but for the receiver, that take several values where they apply."""
    return [trait for trait in TRAITS[1:] if len({values[trait] for values in described} - {None}) > 1]


def _by_air(described: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """Each format has its own default for the clocks, which alone makes no axis."""
    return [[values for values in described if values["air"] == air] for air in {each["air"] for each in described}]
