"""Ready-made sweeps: the paper's two figures, and our own comparisons."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from tbra.channel.model import Channel
from tbra.errors import check_choice
from tbra.scheme.scheme import AIRS, Scheme
from tbra.study.receivers.baselines import BASELINES
from tbra.study.sweeps.grid import grid
from tbra.study.sweeps.points import Point

_PAPER_DEVICES = (16, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320)
_PAPER_SCHEMES = (Scheme((16, 8), (4, 2)), Scheme(), Scheme(weights=(4, 2, 2)))
_OUR_DEVICES = (16, 64, 128, 224, 320, 384, 448, 512, 576, 640, 704, 768, 832, 896)
_MAPPINGS = (Scheme(), Scheme(mapping="crc"))
_ALOHA = Scheme((128,), (1,), mapping="crc")  # one occasion, a uniform function of the ID
_SHAPES = (  # of 128 occasions, from 1 replica to 16
    ((128,), (1,)),
    ((16, 8), (2, 1)),
    ((16, 8), (2, 2)),
    ((32, 4), (2, 2)),
    ((16, 8), (4, 2)),
    ((8, 4, 4), (2, 2, 2)),
    ((8, 4, 4), (4, 2, 2)),
)
_CLOCK_ERRORS = (0, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 1e-2, 0.03, 0.1, 0.15)
_CHEAP = 10  # times the messages, for receivers that cost next to nothing


def _paper_mer(messages: int, quick: bool) -> list[Point]:
    slow = grid(
        ["cpd-paper", "cpd-paper-nosic"], _PAPER_DEVICES[: 5 if quick else None], _PAPER_SCHEMES, messages=messages
    )
    return slow + grid(["genie"], _PAPER_DEVICES, _PAPER_SCHEMES, messages=_CHEAP * messages)


def _paper_throughput(messages: int, quick: bool) -> list[Point]:
    baselines = [name for name in BASELINES if name != "irsa-sic"]
    slow = grid(["cpd-paper", "cpd-paper-nosic"], _PAPER_DEVICES[: 5 if quick else None], messages=messages)
    return slow + grid(baselines, _PAPER_DEVICES, channels=[Channel(5), Channel(8)], messages=_CHEAP * messages)


def _comparison(messages: int, _: bool) -> list[Point]:
    return [
        *grid(["dictionary"], _OUR_DEVICES, _MAPPINGS, messages=messages),
        *grid(["cpd"], _OUR_DEVICES[:8], messages=messages),
        *grid(["bound"], _OUR_DEVICES, _MAPPINGS[1:], messages=messages),
        *grid(["saloha-sic", "crdsa2-sic", "irsa-sic"], _OUR_DEVICES, messages=_CHEAP * messages),
    ]


def _equal_energy(messages: int, _: bool) -> list[Point]:
    devices = _OUR_DEVICES[:5] + _OUR_DEVICES[6::2]
    points = [
        *grid(["dictionary"], devices, (*_MAPPINGS, _ALOHA), messages=messages),
        *grid(["saloha-sic", "crdsa2-sic", "irsa-sic"], devices, messages=_CHEAP * messages),
    ]
    return points + [replace(point, equal_energy=8) for point in points]


def _schemes(messages: int, _: bool) -> list[Point]:
    schemes = [Scheme(sizes, weights, mapping="crc") for sizes, weights in _SHAPES]
    return grid(["dictionary"], (16, 128, 224, 384, 512, 640, 768, 896), schemes, messages=messages, equal_energy=8)


def _clocks(messages: int, _: bool) -> list[Point]:
    schemes = [Scheme(mapping="crc", air=air) for air in AIRS]
    channels = [Channel(device_clock=error) for error in _CLOCK_ERRORS]
    return grid(["dictionary"], (16, 224), schemes, channels, messages=messages)


def _fadings(messages: int, _: bool) -> list[Point]:
    snrs = {"rayleigh": range(0, 26, 5), "two-way": range(0, 36, 5)}
    channels = [Channel(snr, fading) for fading in snrs for snr in snrs[fading]]
    tags = Scheme(mapping="crc", air="backscatter")
    return grid("dictionary", 64, [tags], channels, messages=_CHEAP * messages, errors=200)


def _offsets(field: str, values: tuple[float, ...]) -> Callable[[int, bool], list[Point]]:
    channels = [replace(Channel(), **{field: value}) for value in values]  # type: ignore[arg-type]
    return lambda messages, _: grid(["dictionary"], (16, 128, 224), channels=channels, messages=messages)


@dataclass(frozen=True)
class Preset:
    """A sweep and the plot that goes with it.

    Attributes:
        points: makes them, from the messages a point and whether the form is the quick one.
        minutes: of one core, for the quick and the full form, on the machine that docs/performance.md names.
        plot: arguments of `plot`.
    """

    points: Callable[[int, bool], list[Point]]
    minutes: tuple[float, float]
    plot: dict[str, Any]


PRESETS = {
    "paper-mer": Preset(_paper_mer, (3, 290), {"metrics": ["mer", "false_ids"], "split": "scheme", "paper": True}),
    "paper-throughput": Preset(
        _paper_throughput, (1.5, 100), {"metrics": ["throughput", "false_ids"], "split": "snr_db", "paper": True}
    ),
    "comparison": Preset(_comparison, (0.5, 2.5), {"paper": True}),
    "equal-energy": Preset(
        _equal_energy, (0.5, 3.5), {"metrics": ["throughput", "false_ids"], "split": "equal_energy"}
    ),
    "device-cfo": Preset(
        _offsets("device_cfo_hz", (0, 10, 20, 35, 50, 75, 100, 125, 150)), (0.5, 7), {"metrics": ["mer", "false_ids"]}
    ),
    "device-delay": Preset(
        _offsets("device_delay", (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)), (0.2, 2), {"metrics": ["mer", "false_ids"]}
    ),
    "device-clock": Preset(_clocks, (1, 13), {"metrics": ["mer", "false_ids"]}),
    "fading": Preset(_fadings, (0.5, 7), {"metrics": ["mer", "false_ids"]}),
    "schemes": Preset(_schemes, (0.5, 3), {}),
}
_MESSAGES, _QUICK_MESSAGES = 5000, 256


def preset(name: str, quick: bool = False, messages: int = 0, seed: int = 0) -> list[Point]:
    """The points of a preset. The quick form has fewer messages, and leaves out `cpd-paper` above 128 devices.

    Args:
        messages: a point, in place of the usual 5,000, or 256 when quick.

    Example:
        >>> from tbra import study
        >>> sorted({point.receiver for point in study.preset("paper-mer", quick=True)})
        ['cpd-paper', 'cpd-paper-nosic', 'genie']
    """
    make = PRESETS[check_choice("the preset", name, PRESETS)].points
    return [replace(point, seed=seed) for point in make(messages or (_QUICK_MESSAGES if quick else _MESSAGES), quick)]
