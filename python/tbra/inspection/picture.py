"""An inspection on one page."""

from typing import Any

import numpy as np
from scipy import fft

from tbra.air.markers import MARKER_LENGTH
from tbra.dsp.phasors import power
from tbra.dsp.pulse import ROLL_OFF
from tbra.inspection.inspection import Inspection
from tbra.inspection.report import conclusion, decode_line, title
from tbra.inspection.spectrum import spectrogram
from tbra.inspection.tags import frames_of
from tbra.inspection.trials import Trial

_BLUE, _RED, _GREEN, _GREY = "#0072B2", "#D55E00", "#009E73", "#777777"  # Okabe and Ito's
_COLUMNS = 1500  # of the envelope
_FRAMES = 4  # that are drawn


def draw(found: Inspection, line: str | None = None) -> Any:
    """The Matplotlib figure: the spectrum, the envelope, the occasions' energies, and one occasion."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 7.6), layout="constrained")
    spectrum, envelope, energies, occasion = figure.subplots(2, 2).ravel()
    heading = "\n".join(filter(None, [title(found), f"{conclusion(found)} {line or decode_line(found)}"]))
    shown = "".join(char if char.isascii() and (char.isprintable() or char == "\n") else "?" for char in heading)
    figure.suptitle(shown, fontsize=9, parse_math=False, wrap="$" not in shown)
    _spectrum(spectrum, found)
    _envelope(envelope, found)
    if found.trial:
        _energies(energies, found.trial)
        _occasion(occasion, found.trial)
    else:
        for axes in (energies, occasion):
            axes.set_axis_off()
        energies.text(0, 0.9, "There is no frame, so there are no occasions to show.", color=_GREY)
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper right", fontsize=8, ncols=5, columnspacing=1, handlelength=1.2)
    return figure


def _db(powers: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(powers, 1e-14 * np.max(powers) + 1e-300))


def _leave_room(axes: Any, share: float = 0.16) -> None:
    """For the legend."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + share * (high - low))


def _spectrum(axes: Any, found: Inspection) -> None:
    scale = found.sample_rate / 1e3 if found.sample_rate else 1.0
    for antenna, samples in enumerate(found.samples):
        powers = spectrogram(samples).mean(axis=0, dtype=float)
        label = f"antenna {antenna}" if len(found.samples) > 1 else None
        axes.plot(scale * fft.fftshift(fft.fftfreq(len(powers))), fft.fftshift(_db(powers)), lw=0.8, label=label)
    if found.sighting and found.trial:
        rates = found.sighting.rates
        centre = (rates.offset_hz + found.trial.reception.cfo_hz) / 1e3
        half = rates.symbol_rate / 1e3 * (1 if found.trial.scheme.is_backscatter else (1 + ROLL_OFF) / 2)
        axes.axvspan(centre - half, centre + half, color=_GREEN, alpha=0.12, lw=0, label="signal")
    axes.set(title="Spectrum", ylabel="dBFS, as if it filled the band", xlim=(-scale / 2, scale / 2))
    axes.set_xlabel("kHz from the centre" if found.sample_rate else "Cycles a sample")
    _leave_room(axes)


def _spans(found: Inspection) -> list[tuple[float, float]]:
    """The first sample of each frame, and its last."""
    if not (found.sighting and found.trial):
        return []
    ratio = found.sighting.rates.sample_rate / found.sighting.rates.symbol_rate
    if not found.sighting.commands:
        length = ratio * (found.trial.scheme.frame_length + 2 * MARKER_LENGTH)
        return [(each.sample, each.sample + length) for each in found.frames]
    return [
        (commands[0].start, commands[-1].end + ratio * (each.scheme or found.trial.scheme).listen_chips)
        for each in found.frames
        for commands in frames_of(found.sighting.commands)
        if commands[0].start < each.sample < commands[0].end + commands[0].rtcal
    ]


def _envelope(axes: Any, found: Inspection) -> None:
    spans, count = _spans(found)[:_FRAMES], found.samples.shape[1]
    margin = 0.15 * (spans[-1][1] - spans[0][0]) if spans else 0
    first, end = (max(int(spans[0][0] - margin), 0), min(int(spans[-1][1] + margin), count)) if spans else (0, count)
    step = max((end - first) // _COLUMNS, 1)
    sizes = np.sqrt(power(found.samples[:, first : end - (end - first) % step]).mean(axis=0)).reshape(-1, step)

    def time(samples: Any) -> np.ndarray:
        return (found.first + np.asarray(samples)) * (1e3 / found.sample_rate if found.sample_rate else 1)

    times, top = time(first + step * np.arange(len(sizes))), sizes.max() or 1.0
    axes.fill_between(times, sizes.min(axis=1), sizes.max(axis=1), color=_BLUE, alpha=0.35, lw=0)
    axes.plot(times, sizes.mean(axis=1), color=_BLUE, lw=0.6)
    for index, span in enumerate(spans):
        axes.axvspan(*time(span), fc=f"{_GREEN}1E", ec=_GREEN, lw=0.6, label=None if index else "frame", zorder=0)
    commands = [each for each in (found.sighting.commands if found.sighting else ()) if first <= each.start < end]
    for index, name in enumerate(dict.fromkeys(each.name for each in commands)):
        starts = time([each.start for each in commands if each.name == name])
        style = (
            {"marker": "|", "color": _GREY, "mew": 0.5}
            if name == "QueryRep"
            else {"marker": "v", "color": f"C{index + 1}"}
        )
        axes.plot(
            starts, np.full(len(starts), top * (1.04 if name == "QueryRep" else 1.1)), ls="", ms=5, label=name, **style
        )
    axes.set(title="Envelope", xlabel="ms" if found.sample_rate else "Sample", ylabel="Size (1 is full scale)")
    axes.set(xlim=time([first, end]), ylim=(0, 1.4 * top))


def _energies(axes: Any, trial: Trial) -> None:
    edges = np.arange(trial.scheme.occasions + 1) - 0.5
    heard, left = (_db(power(each).mean(axis=(0, 2)) / (trial.noise or 1)) for each in (trial.heard, trial.left))
    floor = min(left.min(), heard.min(), 0) - 1
    axes.stairs(heard, edges, baseline=floor, fill=True, color=_BLUE, alpha=0.6, label="heard")
    axes.stairs(left, edges, baseline=None, color=_RED, label=f"less the {len(trial.result.ids)} decoded")
    axes.set(title="Energy in each occasion", xlabel="Occasion", ylabel="dB over the noise", xlim=edges[[0, -1]])
    axes.set_ylim(bottom=floor)
    _leave_room(axes)


def _occasion(axes: Any, trial: Trial) -> None:
    """The loudest, turned so that most of it lies along I."""
    energies, scheme = power(trial.heard).sum(axis=2), trial.scheme.id_scheme
    antenna, loudest = np.unravel_index(energies.argmax(), energies.shape)
    heard, left = trial.heard[antenna, loudest], trial.left[antenna, loudest]
    turn = np.exp(-0.5j * np.angle(heard @ heard)) / (trial.noise**0.5 or 1)
    turn *= -1 if (heard * turn).real.sum() < 0 else 1
    times, marker = (scheme.point_times, "") if scheme.is_backscatter else (np.arange(len(heard)), ".")
    for values, colour, name in ((heard * turn, _BLUE, "heard"), (left * turn, _RED, "left")):
        axes.plot(times, values.real, color=colour, lw=1, marker=marker, label=f"{name}, I")
        axes.plot(times, values.imag, color=colour, lw=0.8, marker=marker, alpha=0.4, label=f"{name}, Q")
    devices = int(scheme.patterns(trial.result.ids)[:, loudest].sum()) if trial.result.ids else 0
    axes.set_title(f"Occasion {loudest}, with and without its {devices} device(s)")
    axes.set(xlabel="Chips after the command" if scheme.is_backscatter else "Symbol", ylabel="Over the noise's RMS")
    _leave_room(axes)
