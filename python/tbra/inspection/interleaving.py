"""Whether a file that is read as one channel holds several, sample by sample, as bladeRF writes them."""

from collections.abc import Sequence

import numpy as np

from tbra.air.formats import air_format
from tbra.dsp.phasors import power
from tbra.recordings.recording import OPENING, Recording
from tbra.recordings.sample_files import Name, SampleFiles

COUNTS = (2, 4)  # the channels that radios interleave
_BLOCK = 1024  # samples that share a predictor
_MARGIN = 0.9  # by which a later sample must predict better than the next one, so that chance does not decide


def likely_channels(samples: np.ndarray) -> int:
    """How far back the sample lies that best predicts each of these (n,): the same channel's last one."""
    blocks = np.nan_to_num(samples[: len(samples) // _BLOCK * _BLOCK], posinf=0, neginf=0).astype(complex)
    blocks, reach = blocks.reshape(-1, _BLOCK), max(COUNTS)

    def unpredicted(lag: int) -> np.ndarray:
        late, early = blocks[:, reach:], blocks[:, reach - lag : -lag]
        explained = power((early.conj() * late).sum(axis=1)) / (power(early).sum(axis=1) + 1e-300)
        return power(late).sum(axis=1) * (1 + 1e-6) - explained  # so that rounding does not decide

    # Blocks vote, as a carrier may hop and bursts may be rare.
    best = 1
    for lag in COUNTS:
        new, old = unpredicted(lag), unpredicted(best)
        if np.count_nonzero(new < _MARGIN * old) > 2 + 2 * np.count_nonzero(old < _MARGIN * new):
            best = lag
    return best


def interleaving_hint(name: Name | Sequence[Name], sample_format: str | None, recording: Recording) -> str:
    """Advice for a recording that gave no frame, if it seems to hold more channels than it says; or an empty text."""
    if recording.antennas > 1 or (recording.length or 0) < max(COUNTS):
        return ""
    files = SampleFiles(name, sample_format, 0)
    if files.channels > 1:
        return ""
    if (count := likely_channels(next(files.pieces(OPENING))[0])) > 1:
        return f"the samples look like those of {count} interleaved channels: give --antennas {count}"
    # Antennas that hear much the same look like one at a higher rate.
    rates = recording.sample_rate, recording.symbol_rate, recording.offset_hz
    for count in COUNTS:
        sync = air_format(recording.scheme).synchroniser(recording.scheme, *rates)
        if any(map(sync.push, SampleFiles(name, sample_format, 0, count).pieces(OPENING // count))):
            return (
                f"one sample in {count} gives frames: for {count} interleaved channels, give --antennas {count}; "
                f"for one channel, --rate {count * recording.sample_rate:.10g}"
            )
    return ""
