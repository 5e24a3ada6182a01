"""Measuring the carrier in the quiet time before the replies: its frequency, the receiver's faults, and its wander."""

import numpy as np

from tbra.air.backscatter.circle import fit_circle

_ROUGH_OCCASIONS = 16  # enough to find the carrier's line
_RANGE = 1e-12  # of the largest noise: an antenna with less is silent
_ROUNDS = 6
_SETTLED = 1e-3  # of the leak: what a step this small leaves is of the order of its square
# A slope is averaged over so many occasions on each side. Fewer would add noise; more would not follow a gain
# that moves at 60 Hz.
_SLOPE_REACH = 4
_JUMP = 8  # times the median change between occasions: a step of the gain or the phase, and no slope
_MIN_FOR_DRIFT = 8  # occasions


def tune(quiet: np.ndarray, expected: float, span: float) -> tuple[float, np.ndarray, np.ndarray]:
    """The carrier's frequency in cycles a sample, and each antenna's DC and image, (A,).

    The image is the share of its own conjugate that I/Q imbalance adds to a sample. On a second radio both turn
    against the carrier, and both can be far stronger than a tag.

    Args:
        quiet: (A, N, Q) samples of the plain carrier, whose phase may differ from occasion to occasion.
        expected, span: the frequency lies within `expected` ± `span`.
    """
    half = quiet.shape[2] // 2
    quiet, index = quiet[:, :, : 2 * half], np.arange(2 * half)
    lines = np.abs(np.fft.fft(quiet[:, :_ROUGH_OCCASIONS].astype(complex) * np.hanning(2 * half), 4 * half)) ** 2
    # Each antenna counts by its noise, which is what most lines hold.
    noises = np.median(lines, axis=(1, 2))
    shares = 1 / np.maximum(noises, _RANGE * noises.max() + np.finfo(float).tiny)
    shares /= shares.max()
    offsets = (np.fft.fftfreq(4 * half, 1) - expected + 0.5) % 1 - 0.5
    turn = expected + float(offsets[np.argmax(shares @ lines.sum(axis=1) * (np.abs(offsets) <= span))])

    taper = np.tile(np.hanning(half + 2)[1:-1], 2)
    plain, faults = quiet.astype(complex), np.zeros((len(quiet), 2), complex)
    for _ in range(_ROUNDS):
        weights = taper * np.exp(-2j * np.pi * turn * index)
        early, late = plain[..., :half] @ weights[:half], plain[..., half:] @ weights[half:]
        turn += float(np.angle(np.vdot(early, late * shares[:, None]))) / (2 * np.pi * half)
        turns = np.exp(2j * np.pi * turn * index)
        leaks = plain @ (taper * turns.conj()) / taper.sum()
        antennas = zip(plain, np.exp(1j * np.angle(leaks)), faults, strict=True)
        before, faults = faults, np.array([fit_circle(*antenna, turns) for antenna in antennas])
        if (np.abs(faults - before) <= _SETTLED * np.array([np.abs(leaks).max(), 1])).all():
            break
        plain = quiet - faults[:, 0, None, None] - faults[:, 1, None, None] * quiet.conj()
    return turn, faults[:, 0], faults[:, 1]


def track(leaks: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The carrier that all antennas share, from their (A, N) leaks at these (N,) times.

    Returns:
        (N,) its gain in each occasion, of about unit size; (N,) the slope of that gain's logarithm; and the steady
        drift of its frequency, as the second derivative of its phase.
    """
    _, directions = np.linalg.eigh(leaks @ leaks.conj().T)
    carrier = directions[:, -1].conj() @ leaks
    sizes = np.abs(carrier) / (np.median(np.abs(carrier)) or 1)
    # An occasion without a carrier is not blown up.
    logs = np.log(np.maximum(sizes, 0.25)) + 1j * np.angle(carrier)
    if len(times) < 2:
        return np.exp(logs), np.zeros(1, complex), 0.0

    # A long pause may hide whole turns: take those that the usual frequency would make.
    waits, changes = np.diff(times), np.diff(logs)
    usual = np.median(np.angle(np.exp(1j * changes.imag)) / waits) * waits
    changes = changes.real + 1j * np.angle(np.exp(1j * (changes.imag - usual)))
    changes[np.abs(changes) > _JUMP * np.median(np.abs(changes))] = 0
    changes += 1j * usual
    # A steady drift is taken out first, as averaging would lag behind it at the frame's ends.
    middles = times[:-1] + waits / 2
    drift = np.polyfit(middles, changes.imag / waits, int(len(times) >= _MIN_FOR_DRIFT), w=np.sqrt(waits))
    changes -= 1j * np.polyval(drift, middles) * waits
    weights = np.bartlett(2 * _SLOPE_REACH + 2)[1:-1]
    change, wait = (np.convolve(each, weights)[_SLOPE_REACH - 1 :][: len(times)] for each in (changes, waits))
    return np.exp(logs), change / wait + 1j * np.polyval(drift, times), float(np.polyder(drift).sum())
