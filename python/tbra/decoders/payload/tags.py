"""What is known of a frame's tags, and how one whitened residual improves it."""

from typing import NamedTuple

import numpy as np

from tbra.decoders.payload import bits, waveforms
from tbra.decoders.payload.fitting import Spread, newton_steps, prior_precisions
from tbra.decoders.payload.layout import MARGIN, block_bounds, place
from tbra.decoders.result import Result
from tbra.scheme.line_code import KEY_BITS, POINTS_PER_CHIP, WAIT_CHIPS, reply_chips
from tbra.scheme.reply import occasion_chips
from tbra.scheme.scheme import Scheme

# How far a tag may be from what the ID stage found. A delay is in points, and a gain's size and phase in its logarithm.
_DELAY, _CLOCK = Spread(0.5, 0.0, 0.06), Spread(2.5e-3, 6e-4, 4e-4)
_SIZE, _PHASE = Spread(0.3, 0.06, 0.01), Spread(0.3, 0.3, 0.01)
_EDGES = np.array([0.06, 0.03, 0.02], np.float32)  # deviations, in the units of `waveforms`

# The shares of their steps that bits and fits take. All tags step at once, and whole steps overshoot in a crowd.
_BIT_STEP, _FIT_STEP = 0.7, 0.55
_MOST_GAIN_STEP = 0.5
_TINY = 1e-20
# Of what a soft bit took from its own match, this share is put back. All of it would be right for endless blocks of
# random pulses; in ours, wrong bits then confirm themselves.
_OWN_SHARE = 0.75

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
        forms: (K, B, A, 2, R, R): the inverse covariance of the occasions between the gains of two replicas, and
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

    def part(self, some: slice) -> "Tags":
        """A view of some tags."""
        return Tags(*(each[some] for each in self))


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
        forms=zeros(blocks, antennas, 2, replicas, replicas),
        strengths=zeros(blocks, antennas),
        sensitivities=zeros(blocks, antennas, SKEW + 1),
    )
    tags.jumps[:, : id_chips.shape[1] + 1] = np.diff(2.0 * id_chips, prepend=0, append=0)
    tags.energies[:, 0] = id_chips.shape[1] / 2
    redraw(tags, bounds)
    return tags


def redraw(tags: Tags, bounds: np.ndarray) -> None:
    """Bring the waveforms up to date with the bits and the fits."""
    means = tags.timings @ np.full(tags.timings.shape[2], 1 / tags.timings.shape[2], np.float32)
    tags.shifts[:] = tags.timings - means[..., None]
    tags.places[:] = tags.first_places * (1 + means[:, 1:])
    tags.places[:, 0] += means[:, 0]
    sizes, phases = np.exp(tags.log_gains[:, :, 0]), tags.log_gains[:, :, 1]
    tags.gains.view(np.complex64)[..., 0] = tags.first_gains * sizes * (np.cos(phases) + 1j * np.sin(phases))
    bits.encode(tags.bits, tags.places, bounds, tags.jumps, tags.energies, tags.variances)
    waveforms.draw(tags.jumps, tags.places, tags.edges, tags.rows)


def improve(tags: Tags, whitened: np.ndarray, bounds: np.ndarray) -> None:
    """Step every fit and every bit along an (A, 2N, T, 1) whitened residual."""
    by_rows, by_shifts, by_gains, by_jumps, by_edges = map(
        np.empty_like, (tags.rows, tags.shifts, tags.gains, tags.jumps, tags.edges)
    )
    waveforms.match_replicas(whitened, tags.rows, tags.occasions, tags.shifts, tags.gains, by_rows, by_shifts, by_gains)
    waveforms.match_edges(by_rows, tags.jumps, tags.places, by_jumps, by_edges)
    curvatures = tags.sensitivities * tags.strengths[..., None]
    _fit_timings(tags, by_shifts, bounds)
    _fit_gains_and_edges(tags, by_gains, by_edges, curvatures)
    own = _OWN_SHARE * np.einsum("kba->kb", curvatures[..., SIZE])
    bits.decide(by_jumps, tags.places, bounds, own, tags.timing_errors, tags.is_read, _BIT_STEP, tags.ratios, tags.bits)
    redraw(tags, bounds)


def _fit_timings(tags: Tags, gradients: np.ndarray, bounds: np.ndarray) -> None:
    middles, lengths = (bounds[1:] + bounds[:-1]) / 2, np.diff(bounds)
    moments = np.array([middles**0, middles, middles**2 + lengths**2 / 12], np.float32)
    weights = np.zeros((len(tags.ids), 3, *tags.forms.shape[1:4]), np.float32)
    weights[..., 0] = (tags.energies[..., None] * tags.sensitivities[..., TIMING])[:, None] * moments[..., None]
    steps, tags.timing_errors[:] = _steps(tags, weights, tags.timing_priors, tags.timings, gradients)
    tags.timings[:] += _FIT_STEP * steps


def _fit_gains_and_edges(tags: Tags, by_gains: np.ndarray, by_edges: np.ndarray, curvatures: np.ndarray) -> None:
    by_logs = (by_gains.view(np.complex64) * tags.gains.view(np.complex64).conj()).view(np.float32)
    # A soft bit leans towards the noise that it is matched with, by its variance (Stein's lemma).
    # It can do so by no more than its own square, which is 0 before the first decision.
    most = tags.energies / (np.einsum("kba->kb", curvatures[..., SIZE]) + _TINY)
    leaning = np.einsum("kb,kbas->kas", np.minimum(tags.variances, most), curvatures)
    by_logs[..., 0] -= leaning[..., [SIZE]] / by_logs.shape[2]
    by_edges[:, 0] += leaning[..., WIDTH_SIZE].sum(axis=1)

    # Wider edges look much like a smaller gain, so they are stepped together with the gain that makes up for them.
    totals = np.einsum("kb,kbas->ks", tags.energies, curvatures)
    makeup = totals[:, WIDTH_SIZE] / (totals[:, SIZE] + _TINY)
    by_edges[:, 0] += makeup * np.einsum("kar->k", by_logs[..., 0])
    totals[:, WIDTH] -= makeup * totals[:, WIDTH_SIZE]
    edge_steps = _FIT_STEP * (by_edges - tags.edges / _EDGES**2) / (totals[:, WIDTH:] + 1 / _EDGES**2)
    tags.edges[:] += edge_steps

    for antenna in range(by_logs.shape[1]):
        weights = np.zeros((len(tags.ids), 3, *tags.forms.shape[1:4]), np.float32)
        energies = tags.energies * tags.sensitivities[:, :, antenna, SIZE]
        weights[:, 0, :, antenna, 0] = weights[:, 2, :, antenna, 1] = energies
        values = tags.log_gains[:, antenna]
        steps = _FIT_STEP * _steps(tags, weights, tags.gain_priors, values, by_logs[:, antenna].swapaxes(1, 2))[0]
        steps[:, 0] += (makeup * edge_steps[:, 0])[:, None]
        values += steps.clip(-_MOST_GAIN_STEP, _MOST_GAIN_STEP)


def _steps(tags: Tags, weights: np.ndarray, *problem: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`newton_steps`, for (K, 3, B, A, 2) weights of the tags' forms."""
    weights = weights.reshape(len(weights), 3, -1)
    return newton_steps(tags.forms.reshape(len(weights), weights.shape[2], -1), weights, *problem)
