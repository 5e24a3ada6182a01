"""The one table of air formats. Each is imported when it is asked for, as that loads Numba."""

from dataclasses import replace
from typing import Any

from tbra.air.base import SYMBOL_RATE, AirFormat, Synchroniser
from tbra.air.lookout import Lookout
from tbra.scheme.scheme import Scheme


def air_format(scheme: Scheme) -> AirFormat:
    """The format that a scheme is sent in. Its synchroniser's warnings also name a stream of the other format."""
    return _parts(scheme)._replace(synchroniser=_synchroniser)


def _parts(scheme: Scheme) -> AirFormat:
    return _backscatter() if scheme.is_backscatter else _burst()


def _burst() -> AirFormat:
    from tbra.air.burst import format, shaper, sync

    return AirFormat(format.samples_per_symbol, shaper.BurstShaper, sync.BurstSynchroniser, shaper.crowd_amplitude)


def _backscatter() -> AirFormat:
    from tbra.air.backscatter import format, shaper, sync

    return AirFormat(
        format.samples_per_chip, shaper.BackscatterShaper, sync.BackscatterSynchroniser, shaper.crowd_amplitude
    )


def _synchroniser(
    scheme: Scheme, sample_rate: float, symbol_rate: float = SYMBOL_RATE, offset_hz: float = 0.0, **options: Any
) -> Synchroniser:
    def make(scheme: Scheme) -> Synchroniser:
        return _parts(scheme).synchroniser(scheme, sample_rate, symbol_rate, offset_hz, **options)

    other = replace(scheme.id_scheme, air="burst" if scheme.is_backscatter else "backscatter", line_code="fm0")
    return Lookout(make(scheme), lambda: make(other), _bursts if scheme.is_backscatter else _commands)


def _bursts(sync: Synchroniser) -> str:
    found = sync.counts.bursts or sync.counts.other_frame_length
    return "the input holds bursts, not tags' replies: read it with --air burst" if found else ""


def _commands(sync: Any) -> str:
    if sync.findings.last is None:
        return ""
    if sync.findings.is_gen2 and not sync.counts.bursts:
        return f"the input holds no burst, but a reader's carrier (--air backscatter): {sync.findings.other_traffic()}"
    return "the input holds a reader's carrier and pages, not bursts: read it with --air backscatter"
