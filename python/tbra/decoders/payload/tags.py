"""What is known of a frame's tags."""

import math
from typing import NamedTuple

import numpy as np

from tbra.compute.jit import kernel
from tbra.compute.threads import portions, share
from tbra.decoders.payload import bits, waveforms
from tbra.decoders.payload.fitting import Spread, prior_precisions
from tbra.decoders.payload.layout import MARGIN, block_bounds, place
from tbra.decoders.result import Result
from tbra.scheme.line_code import KEY_BITS, POINTS_PER_CHIP, WAIT_CHIPS, reply_chips
from tbra.scheme.reply import occasion_chips
from tbra.scheme.scheme import Scheme

# How far a tag may be from what the ID stage found. A delay is in points, and a gain's size and phase in its logarithm.
_DELAY, _CLOCK = Spread(0.5, 0.0, 0.06), Spread(2.5e-3, 6e-4, 4e-4)
_SIZE, _PHASE = Spread(0.3, 0.06, 0.01), Spread(0.3, 0.3, 0.01)

LEAST_JOB = 16  # tags, that take about as long as handing them to another thread

# What a bit of unit gain is sensitive to. WIDTH_SIZE couples the width of its edges to the size of its gain.
SIZE, TIMING, WIDTH_SIZE, WIDTH, UNLIKE, SKEW = range(6)


class Tags(NamedTuple):
    """K tags with R replicas at A antennas, in B blocks. `waveforms` describes the first seven arrays.

    Attributes:
        ids, numbers: (K,) each tag's ID, and its index in the ID stage's result.
        first_places, first_gains: `places`, and the (K, A, R) complex gains, as the ID stage found them.
        timings: (K, 2, R): each replica's shift from the first places.
        log_gains: (K, A, 2, R): the logarithm of each gain over the first one, as its size and its phase.
        timing_priors, gain_priors: (K, 2, R, R): the precisions of those two.
        timing_errors: (K, 3): the covariance of the mean of `timings`.
        ratios, bits: (K, n): log-likelihood ratios and soft bits.
        is_read: (K,): whether the key has held, and the bits are fixed.
        energies, variances: (K, B): the sums of the soft bits' squares and variances. An ID counts as known bits.
        forms: (K, B, A, 2, R × R): the inverse covariance of the occasions between the gains of two replicas, and
            between those gains turned by a right angle.
        strengths: (K, B, A): the sum of the former.
        sensitivities: (K, B, A, 6): a bit's curvatures, for a strength of 1.
    """

    jumps: np.ndarray
    places: np.ndarray
    edges: np.ndarray
    rows: np.ndarray
    occasions: np.ndarray
    shifts: np.ndarray
    gains: np.ndarray
    ids: np.ndarray
    numbers: np.ndarray
    first_places: np.ndarray
    first_gains: np.ndarray
    timings: np.ndarray
    log_gains: np.ndarray
    timing_priors: np.ndarray
    gain_priors: np.ndarray
    timing_errors: np.ndarray
    ratios: np.ndarray
    bits: np.ndarray
    is_read: np.ndarray
    energies: np.ndarray
    variances: np.ndarray
    forms: np.ndarray
    strengths: np.ndarray
    sensitivities: np.ndarray


def new_tags(scheme: Scheme, found: Result, scales: np.ndarray) -> Tags:
    """The tags that the ID stage found, with no bit known, for antennas that are multiplied by (A,) scales."""
    assert found.clock_errors is not None and found.delays is not None and found.cfos is not None
    ids, bounds, code = np.array(found.ids, np.uint64), block_bounds(scheme), (scheme.id_bits, scheme.line_code)
    occasions, id_chips, periods = scheme.occasions_of(ids), scheme.chips(ids), 1 + found.clock_errors
    count, replicas, antennas, blocks = len(ids), scheme.replicas, len(scales), len(bounds) - 1
    times, turns = np.linspace(-1, 1, scheme.occasions)[occasions], 2 * np.pi * found.cfos * occasion_chips(*code)

    def zeros(*shape: int) -> np.ndarray:
        return np.zeros((count, *shape), np.float32)

    tags = Tags(
        jumps=zeros(reply_chips(*code, scheme.payload_bytes) + 1),
        places=zeros(2),
        edges=zeros(3),
        rows=zeros(bounds[-1] + MARGIN, 1),
        occasions=occasions,
        shifts=zeros(2, replicas),
        gains=zeros(antennas, replicas, 2),
        ids=ids,
        numbers=np.arange(count),
        first_places=np.column_stack([place(WAIT_CHIPS * periods + found.delays), POINTS_PER_CHIP * periods]),
        first_gains=((found.gains * scales)[..., None] * np.exp(1j * turns[:, None] * occasions)[:, None]).astype("F"),
        timings=zeros(2, replicas),
        log_gains=zeros(antennas, 2, replicas),
        timing_priors=prior_precisions(times, _DELAY, _CLOCK),
        gain_priors=prior_precisions(times, _SIZE, _PHASE),
        timing_errors=zeros(3),
        ratios=zeros(8 * scheme.payload_bytes + KEY_BITS),
        bits=zeros(8 * scheme.payload_bytes + KEY_BITS),
        is_read=np.zeros(count, bool),
        energies=zeros(blocks),
        variances=zeros(blocks),
        forms=zeros(blocks, antennas, 2, replicas**2),
        strengths=zeros(blocks, antennas),
        sensitivities=zeros(blocks, antennas, SKEW + 1),
    )
    tags.jumps[:, : id_chips.shape[1] + 1] = np.diff(2.0 * id_chips, prepend=0, append=0)
    tags.energies[:, 0] = id_chips.shape[1] / 2
    redraw_all(tags, bounds)
    return tags


def redraw_all(tags: Tags, bounds: np.ndarray) -> None:
    """`redraw` each tag."""
    share(lambda some: _redraw_some(tags, some.start, some.stop, bounds), portions(len(tags.ids), LEAST_JOB))


@kernel
def _redraw_some(tags: Tags, first: int, end: int, bounds: np.ndarray) -> None:
    for k in range(first, end):
        redraw(tags, k, bounds)


@kernel
def redraw(tags: Tags, k: int, bounds: np.ndarray) -> None:
    """Bring tag k's waveform up to date with its bits and its fits."""
    timings, (antennas, replicas) = tags.timings[k], tags.first_gains.shape[1:]
    delay, stretch = timings[0].mean(), timings[1].mean()
    tags.places[k, 0] = tags.first_places[k, 0] * (1 + stretch) + delay
    tags.places[k, 1] = tags.first_places[k, 1] * (1 + stretch)
    for replica in range(replicas):
        tags.shifts[k, 0, replica] = timings[0, replica] - delay
        tags.shifts[k, 1, replica] = timings[1, replica] - stretch
        for antenna in range(antennas):
            size, phase = tags.log_gains[k, antenna, 0, replica], tags.log_gains[k, antenna, 1, replica]
            gain = tags.first_gains[k, antenna, replica] * math.exp(size) * complex(math.cos(phase), math.sin(phase))
            tags.gains[k, antenna, replica, 0], tags.gains[k, antenna, replica, 1] = gain.real, gain.imag
    bits.encode(tags.bits[k], tags.places[k], bounds, tags.jumps[k], tags.energies[k], tags.variances[k])
    waveforms.draw(tags.jumps[k], tags.places[k], tags.edges[k], tags.rows[k])
