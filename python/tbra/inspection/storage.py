"""Telling how bare samples are stored from their bytes."""

import numpy as np

from tbra.recordings.samples import SampleFormat

# What radios' tools write. Each is (kind, bytes of I or Q).
_USUAL = [SampleFormat(*each) for each in (("f", 4), ("i", 2), ("i", 1), ("u", 1), ("f", 8))]
_GROUP = 16  # bytes: a whole number of samples in any of them
_MOST_GROUPS = 2**14


def likeliest_format(data: bytes) -> SampleFormat:
    """The format in which the bytes take the fewest bits to describe. In any other, some of them look random."""
    groups = np.frombuffer(data, np.uint8, len(data) // _GROUP * _GROUP).reshape(-1, _GROUP)
    groups = groups[groups.any(axis=1)][:_MOST_GROUPS]  # silence is the same in all
    return min(_USUAL, key=lambda each: _bits_a_byte(groups.ravel(), each)) if len(groups) > 1 else _USUAL[0]


def _bits_a_byte(data: np.ndarray, sample_format: SampleFormat) -> float:
    """The entropy of Laplacian values about their mean, or about the last sample's, in steps of the format."""
    stored = data.view(f"<{sample_format.kind}{sample_format.width}").reshape(-1, 2)
    with np.errstate(all="ignore"):
        values = stored.astype(float)
        samples = (values - values.mean(axis=0)) @ [1, 1j]
        turn = np.exp(1j * np.angle(np.vdot(samples[:-1], samples[1:])))  # of a carrier off the centre
        spread = min(np.abs(each.view(float)).mean() for each in (samples, samples[1:] - turn * samples[:-1]))
        steps = np.spacing(np.abs(stored[stored != 0])).astype(float) if sample_format.kind == "f" else np.ones(1)
        bits = np.log2(1 + 2 * np.e * spread / steps).mean()
    return float(bits) / sample_format.width if np.isfinite(bits) else np.inf
