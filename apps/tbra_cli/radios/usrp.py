"""Opening a USRP, alone or on a clock that it shares with others."""

import time
from typing import Any

from tbra import InputError
from tbra_cli import console, flowgraph
from tbra_cli.radios.request import Request

_PPS_PATIENCE = 2.5  # seconds
_PPS_DOUBT = 0.4  # seconds


def open_usrp(request: Request, shared_clock: bool) -> tuple[Any, float, float]:
    """The tuned block, and its true sample rate and centre in Hz."""
    uhd, set_up = flowgraph.load("uhd"), flowgraph.load("tbra.usrp")
    # gr-uhd starts several channels by one timed command, so on the same sample.
    stream = uhd.stream_args(cpu_format="fc32", channels=list(request.channels))
    try:
        usrp = (uhd.usrp_sink if request.transmit else uhd.usrp_source)(request.device_args, stream)
        ranges = [usrp.get_gain_range(port) for port in range(len(request.channels))]
    except (IndexError, RuntimeError) as error:
        if "out of range" not in str(error):
            raise
        raise InputError(f"this USRP has no channel {max(request.channels)}") from None
    # We report rates, overflows, underflows and late bursts in our own words.
    usrp.set_log_level("critical")
    if shared_clock:
        set_up.use_external_reference(usrp)
    tuning = set_up.tune(usrp, request.frequency, request.sample_rate, request.offset)
    for port, gains in enumerate(ranges):
        is_silent = request.transmit and port > 0
        usrp.set_gain(gains.start() if is_silent else request.gain_within(gains.start(), gains.stop()), port)
        if request.antenna:
            usrp.set_antenna(request.antenna, port)
    if shared_clock:
        _take_host_time(usrp)  # last, as a B200 changes its master clock with the sample rate
    return usrp, tuning.sample_rate, tuning.centre


def _take_host_time(usrp: Any) -> None:
    _next_pulse(usrp)
    now = time.time()
    if abs(now - round(now)) > _PPS_DOUBT:
        console.warn("the PPS falls midway between this host's seconds, so hosts may count them differently")
    usrp.set_time_next_pps(flowgraph.load("uhd").time_spec(float(round(now) + 1)))
    _next_pulse(usrp)


def _next_pulse(usrp: Any) -> None:
    last, deadline = usrp.get_time_last_pps().get_real_secs(), time.monotonic() + _PPS_PATIENCE
    while usrp.get_time_last_pps().get_real_secs() == last:
        if time.monotonic() > deadline:
            raise InputError("the USRP sees no pulse on its PPS input: check the cable")
        time.sleep(0.01)
