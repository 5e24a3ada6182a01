"""Files of bare samples, whose names may tell their format and rate."""

import logging
import re
from pathlib import Path

from tbra.errors import InputError
from tbra.recordings.layout import Layout
from tbra.recordings.samples import SampleFormat, parse_format, real_valued
from tbra.recordings.sources import File

log = logging.getLogger("tbra")

INSPECT = "`tbra inspect` may find it"

_ANY_CASE = re.IGNORECASE | re.ASCII  # or the long s and the Kelvin sign would count as letters of a unit
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_\d+_(\d+)_fc", _ANY_CASE)
# SatDump's older releases end I and Q in .f32, .s16 and .s8.
_SATDUMP = re.compile(r"\d+SPS_\d+Hz", _ANY_CASE)
# Universal Radio Hacker joins its fields by hyphens, and writes the decimal point as an underscore: 2_4MSps.
_URH_POINT = re.compile(r"((?:^|-)[1-9]\d{0,2})_(?=\d{1,3}[KM]Sps)|(hz-[1-9]\d{0,2})_(?=\d{1,3}[km]sps)")
# As rtl_433 names files: "250k" and "2Msps" are rates, "915M" is a frequency.
_RATE = re.compile(r"(?<![a-z0-9.,])(\d+(?:\.\d+)?)(k|[km]?sps)(?![a-z0-9])", _ANY_CASE)
_UNITS = {"k": 1e3, "m": 1e6, "s": 1.0}
# Beside one of these words, "500k" is not the sample rate.
_OTHER = (
    "(?<![a-z])(?:offset|off|ofs|shift|shifted|cfo|if|lo|fc|freq|frequency|tone|bw|bandwidth|span|filter|lpf"
    "|dev|deviation|baud|sym|symbols?|chips?|blf|samples)(?:[-_ ]?rate)?(?![a-z])"
)
_OTHER_BEFORE = re.compile(rf"{_OTHER}[-+_= ]+(?:(?:minus|plus|neg)[-_ ]+)?$", _ANY_CASE)
_OTHER_AFTER = re.compile(rf"[-_ ]+{_OTHER}", _ANY_CASE)
_NUMBER_BEFORE = re.compile(r"(?<![a-z0-9.,])([1-9]\d?)[-_ ]$", _ANY_CASE)


def raw_layout(path: Path, given: SampleFormat | None) -> Layout:
    """The layout of a raw file. `given` is the user's format."""
    found, is_real = parse_format(path.suffix[1:])
    if found and is_real and not given and not _SATDUMP.search(path.name):
        raise InputError(real_valued(path.suffix, found))
    if not found and _GQRX.search(path.name):
        found = SampleFormat("f", 4)
    return Layout(File(path), "the file's name", format=found)


def rate_in_name(name: str) -> float:
    """The sample rate in Hz, if a file's name holds exactly one. Otherwise raises `InputError`, which says why not."""
    if gqrx := _GQRX.search(name):
        return float(gqrx[1])
    name = _URH_POINT.sub(r"\1\2.", name)
    found = list(_RATE.finditer(name))
    rates = [match for match in found if match[2].lower() != "k"] or [
        match
        for match in found
        if not _OTHER_BEFORE.search(name[: match.start()]) and not _OTHER_AFTER.match(name[match.end() :])
    ]
    if len({_hertz(match) for match in rates}) != 1:
        listed = " and ".join(match[0] for match in rates or found)
        why = f", as its name holds {listed}" if rates else f", as the {listed} in its name stands for something else"
        raise InputError(f"its sample rate is unknown{why if found else ''}: give --rate, such as --rate 2M. {INSPECT}")
    rate = rates[0]
    if rate[2].lower() == "msps" and "." not in rate[1] and (whole := _NUMBER_BEFORE.search(name[: rate.start()])):
        log.warning("%s is read at %s; if its name means %s.%s, give --rate", name, rate[0], whole[1], rate[0])
    return _hertz(rate)


def _hertz(rate: re.Match[str]) -> float:
    return round(float(rate[1]) * _UNITS[rate[2][0].lower()], 6)
