"""What the receiver's converter did to a frame: clipping, or steps that are too coarse for its noise."""

from typing import NamedTuple

import numpy as np

from tbra.dsp.window import is_clipped

CLIPPING = "the receiver was clipping"

_NOISELESS = 2e-5  # of the largest sample: under the step of a 16-bit radio
_LEAST_LEVELS = 4  # fewer are no sign of a converter
_LEAST_FULL_SCALE = 126  # steps: no converter clips below that, however many values lie at the top
_FULL_SCALES = 2 ** np.arange(7, 16)  # steps, of 8 to 16 bits
# A step matters if it is within 60 dB of the carrier, as a tag can be.
_MOST_STEPS = 1000
# Rounding is a noise of its own only while other noise spreads the samples over the steps. Without that, the quiet
# time shows from none to three times step² / 12, by where the carrier lies between two steps.
_UNDITHERED = 3.2
# Noise of so many times step² / 12 hides the errors of such rounding. Less leaves false IDs; more loses weak tags.
_MASK = 2
_AT_TOP = 0.99  # of the largest value: one sign clips a step earlier than the other


class Conversion(NamedTuple):
    """What was found.

    Attributes:
        is_clipped: at any antenna.
        coarse_steps: the converter's steps that the strongest carrier spans, if they are too few; otherwise 0.
        rounding: (A,) the variance that each antenna's steps add to a complex sample.
    """

    is_clipped: bool
    coarse_steps: float
    rounding: np.ndarray


def examine(samples: np.ndarray, page: np.ndarray, noises: np.ndarray) -> Conversion:
    """Judge (A, 2, n) samples of occasions, whose quiet time has these (A, 2) variances along and across the leak.

    The edges of the (A, 2, m) `page` pass through many values, and so show the step where the occasions have none.
    """
    steps = np.array(
        [_step(np.hstack([edges, own[:, : edges.shape[1]]])) for edges, own in zip(page, samples, strict=True)]
    )
    clipped = any(map(_clips, samples, steps, noises.max(axis=1)))
    carriers = np.median(np.hypot(*samples[..., : page.shape[2]].swapaxes(0, 1)), axis=1)
    best = int(np.argmax(carriers / np.sqrt(noises.sum(axis=1) + steps**2 + np.finfo(float).tiny)))
    is_coarse = carriers[best] < _MOST_STEPS * steps[best] and noises[best].mean() < _UNDITHERED * steps[best] ** 2 / 12
    return Conversion(clipped, float(carriers[best] / steps[best]) if is_coarse and not clipped else 0, steps**2 / 6)


def mask_rounding(points: np.ndarray, variances: np.ndarray, seed: int) -> np.ndarray:
    """Add noise to (A, N, T) points in which rounding has these (A,) variances, and return the variances added.

    On a carrier that stands still between coarse steps, rounding bends each reply alike in all its occasions. Such
    errors look like further tags, unless noise that the quiet time shows too lies over them.
    """
    noise = np.random.default_rng(seed).standard_normal((*points.shape, 2)) @ [1, 1j]
    points += np.sqrt(_MASK * variances / 2)[:, None, None] * noise
    return _MASK * variances


def is_pinned(samples: np.ndarray) -> bool:
    """Whether both I and Q of most (2, n) samples are at the largest size that either has."""
    sizes = np.abs(samples)
    return bool(np.mean(sizes.min(axis=0) > _AT_TOP * sizes.max()) > 0.5)


def too_few_bits(steps: float) -> str:
    """The text for a carrier that spans so many steps."""
    return (
        f"the samples have too few bits: the carrier spans {steps:.0f} of the converter's steps, and the noise under "
        "half of one. Raise the receiver's gain as far as the carrier allows, or record more bits"
    )


def _clips(samples: np.ndarray, step: float, noise: float) -> bool:
    """Whether (2, n) samples with this step and this noise variance have met the converter's limit."""
    tops = np.abs(samples).max(axis=1)
    top = tops.max()
    if top <= _LEAST_FULL_SCALE * step:
        return False
    if np.any(np.abs(top - step * _FULL_SCALES) < 1.5 * step):  # I may stand at the limit while Q is all but still
        return is_clipped(samples[tops.argmax()])
    return is_clipped(samples) and (noise**0.5 > _NOISELESS * top or is_pinned(samples))


def _step(values: np.ndarray) -> float:
    """The least difference between values, which is all but zero for those that no converter has rounded."""
    levels = np.unique(values).astype(float)
    return float(np.diff(levels).min()) if len(levels) >= _LEAST_LEVELS else 0.0
