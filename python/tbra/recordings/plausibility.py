"""What the samples themselves say about their format."""

import numpy as np

from tbra.recordings.samples import FormatError, SampleFormat

_ENOUGH = 2048  # telling values, from which a share or a variance is known within a few percent
# Read with the wrong sign, small values become large: the variance is at least this many times too high,
_WRONG_SIGN = 4.0
# and that of a radio turned up to a half of full scale.
_LOUD = 64.0**2
# Under one sign or the other, these bytes are full scale. An overdriven radio fills its file with them.
_RAILS = [0, 127, 128, 255]
# The upper half of any double from 1e-14 to 1e12 reads as a float in this range,
_UPPER_HALF = (2.0**-5, 2.0**6)
# while its lower half is seldom in this one, where any radio's samples lie.
_ORDINARY = (2.0**-30, 2.0**30)


def check_format(sample_format: SampleFormat, data: np.ndarray) -> bool:
    """Refuse (n, bytes a sample) bytes that plainly have another format. Returns whether they were enough to tell."""
    if sample_format.width == 1:
        return _check_sign(sample_format.kind == "i", data)
    if sample_format == SampleFormat("f", 4):
        with np.errstate(invalid="ignore"):  # some halves of doubles are signalling NaNs
            return _check_not_doubles(np.abs(np.ascontiguousarray(data).view("<f4")), data[:, -1] >= 128)
    return True


def _check_sign(is_signed: bool, data: np.ndarray) -> bool:
    # I and Q apart, or a steady carrier would count as variance.
    counts = np.array([np.bincount(axis, minlength=256) for axis in data.T])
    counts[:, _RAILS] = 0
    if counts.sum() < _ENOUGH:
        return False
    values = np.arange(256).astype(np.uint8)
    signed, unsigned = (_variance(levels.astype(float), counts) for levels in (values.view(np.int8), values))
    mine, other = (signed, unsigned) if is_signed else (unsigned, signed)
    if mine > _WRONG_SIGN * other and mine > _LOUD:
        read, likely = "signed", "unsigned, as rtl_sdr writes them: give --format cu8"
        if not is_signed:
            read, likely = "unsigned", "signed, as hackrf_transfer writes them: give --format cs8"
        raise FormatError(f"the bytes are read as {read} but look {likely}")
    return True


def _variance(levels: np.ndarray, counts: np.ndarray) -> float:
    """The pooled variance of several histograms, (axes, levels), each about its own mean."""
    means = counts @ levels / np.maximum(counts.sum(axis=1), 1)
    return float((counts * (levels - means[:, None]) ** 2).sum() / counts.sum())


def _check_not_doubles(sizes: np.ndarray, negative: np.ndarray) -> bool:
    """`sizes` are the (n, 2) magnitudes of I and Q, and `negative` the (n,) signs of Q."""
    used = (sizes != 0).any(axis=1)
    if np.count_nonzero(used) < _ENOUGH:
        return False
    lower, upper = sizes[used].T
    upper_fits = np.mean((upper > _UPPER_HALF[0]) & (upper < _UPPER_HALF[1])) > 0.95
    lower_is_a_sample = np.mean((lower > _ORDINARY[0]) & (lower < _ORDINARY[1])) > 0.5
    # Doubles made from integers have empty lower halves. So has a noiseless carrier along Q, but it keeps its sign.
    if upper_fits and not lower_is_a_sample and (lower.any() or 0.1 < negative[used].mean() < 0.9):
        raise FormatError(
            "the samples are read as cf32 but look like doubles, as NumPy writes them: give --format cf64"
        )
    return True
