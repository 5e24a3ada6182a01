"""Fitting one reply to a view: its timing by Gauss-Newton, and its evidence by Laplace's method.

The view has C real axes, I and Q at each antenna, each with noise of variance 1/2. Along each, a tag is a real
Gaussian gain times its waveform times that axis's weights. With n a waveform's energy and m its match,

    log evidence = Σ m² / (n + 1 / gain) - ½ log(1 + gain · n)  +  the Occam factor of the timing
"""

import math
from typing import NamedTuple

import numpy as np

from tbra.compute.jit import step
from tbra.compute.lanes import dot, fill, load, store
from tbra.compute.memory import aligned_zeros
from tbra.decoders.dictionary.backscatter.replies import SHAPE, SHIFT, STRETCH, Replies, synthesise
from tbra.scheme.line_code import MAX_CLOCK_ERROR

MOST_CLOCK, MOST_DELAY = 0.16, 4.0  # that a fit may reach; the latter in chips

_DELAY_DEVIATION = 0.35  # chips: a Gaussian in place of the format's range, so that a tag just outside is still read
_CLOCK_DEVIATION = MAX_CLOCK_ERROR  # only keeps the Occam factor of a vanishing gain below 1
_MAX_STEPS = 5
_LONGEST_STEP = 0.2  # chips, as the root mean square over a reply. A longer one may leave the peak.
_LINEAR = 0.3  # nats: a step is taken along the derivatives alone if it errs by less
_CURVATURE = 18.0  # the share of a reply's energy that such a step misses, over the step's fourth power


class Fit(NamedTuple):
    """One reply's fit, for W coordinates in B blocks of LANES.

    Attributes:
        weights: (C, B, LANES): what whitening and the tags' edges leave of each coordinate.
        shapes: (3, B, LANES): the fitted waveform and its derivatives.
        gains: (C,) at the view's scale.
    """

    weights: np.ndarray
    shapes: np.ndarray
    gains: np.ndarray


def make_fit(weights: np.ndarray) -> Fit:
    """Room for fits under these weights."""
    return Fit(weights, aligned_zeros((3, *weights.shape[1:])), np.zeros(len(weights), np.float32))


@step
def fit_reply(
    replies: Replies, entry: int, clock: float, delay: float, view: np.ndarray, gain: float, noise: float, fit: Fit
) -> tuple[float, float, float, float, float]:
    """Fit an entry to a (C · B, LANES) view, from this timing. `gain` is the mean gain's power.

    The noise along the reply is taken to be `noise` times that of the view. Returns the clock error, the delay,
    the log evidence for a clock of prior density 1, the timing's part in that, and the score.
    """
    delay_precision, clock_precision = noise / (2 * _DELAY_DEVIATION**2), noise / (2 * _CLOCK_DEVIATION**2)
    score = widening = determinant = shift = stretch = 0.0
    for _ in range(_MAX_STEPS):
        synthesise(replies, replies.edges[entry], clock, delay, -1, fit.shapes)
        score, widening = _fit_gains(view, gain, fit)
        shift_slope, stretch_slope, shift_curve, stretch_curve = _timing_terms(view, fit)

        # A stretch about the middle moves the delay by -middle times as much, which the delay's prior resists.
        length = math.sqrt(stretch_curve / (shift_curve + 1e-30))
        shift_slope -= delay_precision * delay
        stretch_slope += delay_precision * delay * replies.middle
        shift_curve += delay_precision
        stretch_curve += delay_precision * replies.middle**2 + clock_precision
        cross = -delay_precision * replies.middle
        determinant = shift_curve * stretch_curve - cross**2
        shift = (stretch_curve * shift_slope - cross * stretch_slope) / determinant
        stretch = (shift_curve * stretch_slope - cross * shift_slope) / determinant

        moved = shift**2 + (length * stretch) ** 2
        share = min(_LONGEST_STEP / math.sqrt(moved + 1e-30), 1.0)
        score += share * (2 - share) * (shift * shift_slope + stretch * stretch_slope) - delay_precision * delay**2
        stretch = min(max(clock + share * stretch, -MOST_CLOCK), MOST_CLOCK) - clock
        shift = min(max(delay + share * shift - replies.middle * stretch, -MOST_DELAY), MOST_DELAY) - delay
        clock, delay, shift = clock + stretch, delay + shift, shift + replies.middle * stretch
        if _CURVATURE * moved**2 * score < _LINEAR:
            break
    for block in range(fit.shapes.shape[1]):
        change = shift * load(fit.shapes, (SHIFT, block)) + stretch * load(fit.shapes, (STRETCH, block))
        store(fit.shapes, (SHAPE, block), load(fit.shapes, (SHAPE, block)) + change)
    occam = math.log(math.pi * noise / math.sqrt(2 * math.pi * _DELAY_DEVIATION**2 * determinant))
    evidence = score / noise + occam - math.log(widening) / 2
    outlying = delay_precision * delay**2
    return clock, delay, evidence, occam - outlying / noise, score + outlying


@step
def _fit_gains(view: np.ndarray, gain: float, fit: Fit) -> tuple[float, float]:
    """Write the gains. Returns the score, and the product of 1 + gain · n."""
    axes, blocks = fit.weights.shape[:2]
    score, widening = 0.0, 1.0
    for axis in range(axes):
        squares = products = fill(0)
        for block in range(blocks):
            shape = load(fit.weights, (axis, block)) * load(fit.shapes, (SHAPE, block))
            squares += shape * shape
            products += shape * load(view, (axis * blocks + block,))
        norm, match = dot(squares, 1), dot(products, 1)
        variance = gain / (1 + gain * norm)
        fit.gains[axis] = variance * match
        score += variance * match**2
        widening *= 1 + gain * norm
    return score, widening


@step
def _timing_terms(view: np.ndarray, fit: Fit) -> tuple[float, float, float, float]:
    """Half the slopes and curvatures of the log likelihood, along a shift and a stretch, which are near orthogonal."""
    axes, blocks = fit.weights.shape[:2]
    shift_slope = stretch_slope = shift_curve = stretch_curve = fill(0)
    for block in range(blocks):
        errors = powers = fill(0)
        for axis in range(axes):
            scale = fit.gains[axis] * load(fit.weights, (axis, block))
            errors += scale * (load(view, (axis * blocks + block,)) - scale * load(fit.shapes, (SHAPE, block)))
            powers += scale * scale
        shift, stretch = load(fit.shapes, (SHIFT, block)), load(fit.shapes, (STRETCH, block))
        shift_slope += errors * shift
        stretch_slope += errors * stretch
        shift_curve += powers * shift * shift
        stretch_curve += powers * stretch * stretch
    return dot(shift_slope, 1), dot(stretch_slope, 1), dot(shift_curve, 1), dot(stretch_curve, 1)
