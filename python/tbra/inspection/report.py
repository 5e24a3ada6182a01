"""An inspection in words, and the command that follows from it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields

import numpy as np

from tbra._text import command_line
from tbra.air.base import SYMBOL_RATE
from tbra.air.commands import TRCAL_CHIPS, Heard, Query
from tbra.inspection.inspection import Inspection
from tbra.inspection.levels import Levels
from tbra.inspection.sighting import Sighting
from tbra.inspection.tags import is_gen2
from tbra.inspection.trials import Trial
from tbra.scheme.rounds import Ack, Round
from tbra.scheme.scheme import Scheme

Row = tuple[str, str]

_MOST_LISTED = 6
_CHANNEL_HZ = 50e3  # carriers this far apart are on different channels


def title(found: Inspection) -> str:
    """The files, and the part of them that was looked at."""
    end, length = found.first + found.samples.shape[1], found.capture.files.length
    names = ", ".join("standard input" if name == "-" else name for name in found.names)
    part = "all" if end == length else f"the first {end:,}"
    return f"{names}: looked at {part} of {length:,} samples" + (
        f" ({end / rate:.3g} s)" if (rate := found.sample_rate) else ""
    )


def rows(found: Inspection) -> list[Row]:
    """Only what was found."""
    table = [*_storage(found), *_levels(found)]
    if found.sighting:
        table += [*_signal(found, found.sighting), *_commands(found.sighting)]
    if found.trial:
        table += _reading(found, found.trial)
    return [row for row in table + [("warning", text) for text in found.warnings] if row[1]]


def conclusion(found: Inspection) -> str:
    """How far the inspection got. If it read a frame, `decode_line` follows this."""
    trial, sighting = found.trial, found.sighting
    if not sighting:
        return "Found nothing: no burst's marker and no reader's command, at any rate that was tried."
    if not trial:
        return f"No frame to decode: {sighting.obstacle or 'a signal was found, but none of its frames is whole'}."
    if trial.works:
        return "This decodes it:"
    if trial.saving > 0:
        cause = trial.result.warning or "the cause is unclear"
        return f"The frame is unreliable: {cause}. This comes nearest:"
    return (
        f"Frames were found, but no device in the {found.tried} scheme(s) tried: none answered, they are too weak, or "
        "the scheme is a rare one. This finds the frames:"
    )


def decode_line(found: Inspection, channel: Iterable[int] | None = None) -> str:
    """The `tbra decode` command, with an option for each setting that the files lack or have wrong, if any works."""
    if not (found.trial and found.sighting):
        return ""
    rates, stated, capture = found.sighting.rates, found.stated, found.capture
    options: dict[str, object] = {"format": capture.sample_format, "antennas": capture.interleaved, "channel": channel}
    for flag, key, usual in (
        ("rate", "sample_rate", None),
        ("symbol-rate", "symbol_rate", SYMBOL_RATE),
        ("offset", "offset_hz", 0),
    ):
        if getattr(rates, key) != stated.get(key, usual):
            options[flag] = hertz(getattr(rates, key))
    # After a Round, the frame's scheme needs no option.
    keys = (
        ["air"]
        if found.trial.reception.round
        else [each.name for each in fields(Scheme) if each.name != "payload_bytes"]
    )
    for key in keys:
        value, said = getattr(found.trial.scheme, key), stated.get(key, getattr(Scheme, key))
        is_users_code = key == "mapping" and ":" in value  # which is loaded only when it is typed
        if value != (tuple(said) if isinstance(said, list) else said) or is_users_code:
            options[key.replace("_", "-")] = value
    return command_line("tbra decode", found.names, options)


def hertz(value: float) -> str:
    """As an option takes it, such as 2.4M."""
    scale, prefix = next((each for each in ((1e6, "M"), (1e3, "k")) if abs(value) >= each[0]), (1, ""))
    return f"{value / scale:.12g}{prefix}"


def _storage(found: Inspection) -> Iterator[Row]:
    capture, rate = found.capture, found.sample_rate
    yield "format", f"{capture.files.sample_format}, from {capture.format_origin}"
    yield "sample rate", f"{rate / 1e6:.10g} MS/s, from {found.rate_origin}" if rate else "unknown"
    if capture.files.antennas > 1:
        skews = (f", antenna {antenna} {skew:+} samples late" for antenna, skew in enumerate(found.skews) if skew)
        yield "antennas", f"{capture.files.antennas}{', interleaved' * bool(capture.interleaved)}{''.join(skews)}"


def _db(power: float) -> str:
    return f"{10 * math.log10(power):.1f}" if power > 0 else "-inf"


def _levels(found: Inspection) -> Iterator[Row]:
    def each(texts: Iterable[str]) -> str:
        return " | ".join(texts)

    levels, sighting = found.levels, found.sighting
    yield "level", each(f"{_db(one.mean)} dBFS" for one in levels)
    yield "headroom", each(map(_headroom, levels))
    yield "bits used", each(f"{one.bits:.1f}" if one.step else "no steps show" for one in levels)
    if sighting and sighting.commands:
        yield "leak", each(f"{_db(one.steady)} dBFS of carrier" for one in levels)
    else:
        yield "leak", each(f"{_db(one.dc)} dBFS at DC" for one in levels)
    noises = [one.noise for one in levels]
    if found.trial and sighting:  # the frame's own measure is not raised by the signal
        ratio, result = sighting.rates.sample_rate / sighting.rates.symbol_rate, found.trial.result
        shares = (
            np.ones(len(levels)) if result.antenna_noise is None else result.antenna_noise / result.antenna_noise.mean()
        )
        noises = (ratio * found.trial.reception.noise_var * shares).tolist()
    yield "noise", each(f"{_db(noise)} dBFS" for noise in noises) + " over the whole band"
    if any(one.is_clipped for one in levels) and not found.frames:  # the synchroniser says it of frames
        yield "warning", "the samples are clipped: lower the gain, or add attenuation"


def _headroom(levels: Levels) -> str:
    if levels.is_clipped:
        return "none"
    if levels.peak > 1:
        return f"unknown: the peak is {levels.peak:.3g}, so full scale is not 1"
    if levels.step == 2**-15 and levels.peak <= 2**-4:  # bladeRF and others put 12 bits at the low end of 16
        return f"{_db(levels.peak**-2)} dB, or {_db((16 * levels.peak) ** -2)} dB if full scale is 2,048"
    return f"{_db(levels.peak**-2)} dB" if levels.peak else "all: there is only silence"


def _signal(found: Inspection, sighting: Sighting) -> Iterator[Row]:
    rates = sighting.rates
    ratio = rates.sample_rate / rates.symbol_rate
    if sighting.commands:
        yield "air format", "backscatter: a reader's carrier and commands"
        if any(each.name == "Query" for each in sighting.commands):
            yield "chip rate", f"{rates.symbol_rate:,.10g} a second, {ratio:.4g} samples each"
    else:
        yield "air format", "bursts"
        yield "symbol rate", f"{rates.symbol_rate:,.10g} a second, {ratio:.6g} samples each"
    offsets = [rates.offset_hz + each.cfo_hz for each in found.frames] or [
        _carrier(found.samples, each) * rates.sample_rate for each in sighting.commands if each.name != "QueryRep"
    ]
    channels = (
        np.split(np.sort(offsets), np.flatnonzero(np.diff(np.sort(offsets)) > _CHANNEL_HZ) + 1) if offsets else []
    )
    yield "carrier offset", _listed(f"{round(np.median(each)):+,} Hz" for each in channels)


def _carrier(samples: np.ndarray, command: Heard) -> float:
    """In cycles a sample."""
    during = samples[:, max(round(command.start), 0) : round(command.end)].astype(complex)
    return float(np.angle(np.vdot(during[:, :-1], during[:, 1:]))) / (2 * np.pi)


def _commands(sighting: Sighting) -> Iterator[Row]:
    heard, rate = sighting.commands, sighting.rates.sample_rate
    yield "commands", _counted(each.name for each in heard)
    yield "Queries", _counted(_asked(each.command) for each in heard if isinstance(each.command, Query))
    if queries := [(each, each.command) for each in heard if isinstance(each.command, Query)]:
        lengths = [(each.tari, each.rtcal, each.chip * TRCAL_CHIPS[query.divide_ratio]) for each, query in queries]
        tari, rtcal, trcal = np.median(lengths, axis=0) / rate * 1e6
        link = rate / np.median([each.chip for each, _ in queries]) / 2e3
        yield (
            "their timing",
            f"Tari {tari:.3g} µs, RTcal {rtcal:.3g} µs, TRcal {trcal:.3g} µs: replies at {link:.3g} kHz",
        )
    rounds = [each.command for each in heard if isinstance(each.command, Round)]
    yield "Rounds", _counted(f"Q = {each.q} with {each.payload_bytes} bytes" for each in rounds)
    if acks := [each.command for each in heard if isinstance(each.command, Ack)]:
        yield "Acks", f"{len(acks)}, with {sum(len(each.keys) for each in acks)} keys"
    if is_gen2(heard):
        yield "Gen2", "ordinary Gen2 traffic is there: some of these commands are never sent by a TBRA reader"


def _asked(query: Query) -> str:
    code = f"Miller-{query.miller}" if query.miller else "FM0"
    return f"Q = {query.q}, {code}{' with a pilot tone' * query.pilot}, Target {'AB'[query.target]}"


def _reading(found: Inspection, trial: Trial) -> Iterator[Row]:
    result, reception = trial.result, trial.reception
    origin = ", from its Round" if reception.round else f", the best of {found.tried} tried"
    yield "scheme", f"{trial.scheme}{origin}" * bool(reception.round or trial.saving > 0)
    text = f"at sample {found.first + reception.sample:.0f}: {len(result.ids)} ID(s)"
    if result.payloads is not None:
        text += f", {sum(each is not None for each in result.payloads)} with a payload"
    yield "one frame", f"{text}, {'reliable' if result.reliable else 'unreliable'}"
    if result.ids:
        snrs = result.snr_db.reshape(len(result.ids), -1).max(axis=1)
        yield "devices' SNR", f"{snrs.min():.1f} to {snrs.max():.1f} dB, with a median of {np.median(snrs):.1f}"


def _counted(texts: Iterable[str]) -> str:
    return _listed((f"{count} × {text}" for text, count in Counter(texts).items()), "; ", 2 * _MOST_LISTED)


def _listed(texts: Iterable[str], separator: str = ", ", most: int = _MOST_LISTED) -> str:
    all_of_them = list(texts)
    return separator.join(all_of_them[:most] + ["…"] * (len(all_of_them) > most))
