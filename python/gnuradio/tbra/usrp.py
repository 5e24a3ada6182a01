"""Tuning a USRP, and learning what it really does."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from tbra.errors import InputError, check_real

_LOCK_PATIENCE = 1.5  # seconds; gr-uhd allows a reference clock as long
_B210_PAIR_CLOCK = 30.72e6  # Hz: the fastest master clock for two channels


class Tuning(NamedTuple):
    """In Hz: a radio's true sample rate, the centre of its samples, and how far above that the signal lies.

    Example:
        >>> Tuning(125e6 / 62, 915e6, 0.0).sample_rate  # an N310 that was asked for 2 MS/s
        2016129.03...
    """

    sample_rate: float
    centre: float
    offset_hz: float


def tune(usrp: Any, frequency: float, sample_rate: float, lo_offset: float = 500e3) -> Tuning:
    """Tune all channels of a USRP Source or Sink to a signal, and wait until they have settled.

    Give the other blocks the `sample_rate` and `offset_hz` that come back: a USRP divides its master clock by a whole
    number. Choose the clock and time sources first, as an N3xx then forgets its tuning.

    Args:
        frequency, sample_rate: in Hz.
        lo_offset: the oscillator is set this many Hz below the signal, which keeps its leak and DC away. The USRP's
            digital mixer then centres the signal, where the decimating filters are flattest.

    Example:
        >>> tuning = tune(source, 915e6, 2e6)  # doctest: +SKIP
        >>> reader = tbra.reader(scheme, tuning.sample_rate, offset_hz=tuning.offset_hz)  # doctest: +SKIP
    """
    from gnuradio import uhd  # type: ignore[attr-defined]

    request = uhd.tune_request(check_real("the frequency", frequency, 1, 1e12), -lo_offset)
    channels = range(max(usrp.input_signature().max_streams(), usrp.output_signature().max_streams()))
    usrp.set_samp_rate(sample_rate)
    if len(channels) > 1 and is_b210(usrp) and usrp.get_clock_rate() > _B210_PAIR_CLOCK:
        # UHD would halve the clock only as the flowgraph starts, and a new clock opens the analogue filters again.
        usrp.set_clock_rate(usrp.get_clock_rate() / 2)
        usrp.set_samp_rate(sample_rate)
    bandwidth = usrp.get_samp_rate() + 2 * abs(lo_offset)
    for channel in channels:
        # A B200's analogue filter stays at 56 MHz unless it is set. One that cannot be so narrow is left alone.
        widths = usrp.get_bandwidth_range(channel)
        if widths.start() <= bandwidth < widths.stop():
            usrp.set_bandwidth(bandwidth, channel)
        usrp.set_center_freq(request, channel)
    for channel in channels:
        if "lo_locked" in usrp.get_sensor_names(channel) and not _locks(partial(usrp.get_sensor, "lo_locked", channel)):
            raise InputError(f"the USRP's oscillator does not lock at {frequency - lo_offset:.10g} Hz")
    centre = usrp.get_center_freq(0)
    return Tuning(usrp.get_samp_rate(), centre, frequency - centre)


def use_external_reference(usrp: Any) -> None:
    """Take the clock from the 10 MHz input and the time from the PPS input, and wait for the lock.

    Example:
        >>> use_external_reference(sink)  # doctest: +SKIP
        >>> tuning = tune(sink, 915e6, 2e6)  # doctest: +SKIP
    """
    if "external" not in usrp.get_clock_sources(0):
        raise InputError("this USRP cannot share a clock with others: like an E310, it has no 10 MHz input")
    usrp.set_clock_source("external", 0)
    try:
        usrp.set_time_source("external", 0)
    except (RuntimeError, ValueError) as error:
        raise InputError(
            f"this USRP cannot share a clock with others: like a B200mini, it takes 10 MHz or a PPS, not both ({error})"
        ) from None
    sensor = "ref_locked"
    if sensor in usrp.get_mboard_sensor_names(0) and not _locks(partial(usrp.get_mboard_sensor, sensor, 0)):
        raise InputError("the USRP has not locked to a 10 MHz reference: check the cable")


def is_b210(usrp: Any) -> bool:
    """Whether a USRP Source or Sink is a B210, which receives on both channels only if it sends on both or neither.

    Example:
        >>> sending = [0, 1] if is_b210(source) else [0]  # doctest: +SKIP
    """
    try:
        return usrp.get_usrp_info(0)["mboard_id"] == "B210"
    except RuntimeError:  # another make of radio, behind UHD's bridge to SoapySDR, need not have a serial number
        return False


def _locks(sensor: Callable[[], Any]) -> bool:
    deadline = time.monotonic() + _LOCK_PATIENCE
    while time.monotonic() < deadline:
        if sensor().to_bool():
            return True
        time.sleep(0.01)
    return sensor().to_bool()
