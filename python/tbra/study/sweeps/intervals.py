"""95% intervals for counts of errors that come in clusters, as those within a frame do.

The counts are divided by the design effect, which is how much more they vary from frame to frame than independent
errors would (Korn and Graubard, Survey Methodology 24, 1998). Each limit also allows for one more cluster that the
run happened not to meet (Fay and Feuer, Statistics in Medicine 16, 1997). For independent errors and clusters of one,
these are the exact intervals of Clopper and Pearson, and of Garwood.
"""

import math

Estimate = tuple[float, float, float]  # a rate, and the two ends of its interval

_TAIL = 0.025


def share(errors: int, squares: int, frames: int, per_frame: int) -> Estimate:
    """The share of messages that fail. `squares` is the sum over frames of their errors squared."""
    from scipy.special import betaincinv

    if not (sent := frames * per_frame):
        return 0.0, 0.0, 0.0
    rate, effect = errors / sent, 1.0
    if 0 < rate < 1:
        effect = min(_design_effect(errors, squares, frames, per_frame * rate * (1 - rate)), per_frame)
    # Until the run shows a larger cluster, take one half way between a message and a frame, on a log scale.
    unseen = max(effect, math.sqrt(per_frame))

    def upper(count: int) -> float:
        size = _cluster_size(count, effect, unseen)
        return float(betaincinv((count + unseen) / size, (sent - count) / size, 1 - _TAIL)) if count < sent else 1.0

    return rate, min(1 - upper(sent - errors), rate), max(upper(errors), rate)


def mean_count(events: int, squares: int, frames: int) -> Estimate:
    """The events a frame, such as false IDs. `squares` is the sum over frames of their events squared."""
    from scipy.special import gammaincinv

    if not frames:
        return 0.0, 0.0, 0.0
    rate = events / frames
    size = min(_design_effect(events, squares, frames, rate), events) if events else 1.0
    low = size * gammaincinv(events / size, _TAIL) if events else 0.0
    return rate, float(low) / frames, float(size * gammaincinv(events / size + 1, 1 - _TAIL)) / frames


def _design_effect(total: int, squares: int, frames: int, independent: float) -> float:
    """The frames' variance over that of independent errors, widened by Student's t as it is only an estimate."""
    from scipy.special import ndtri, stdtrit

    if frames == 1:
        return math.inf
    variance = (squares - total**2 / frames) / (frames - 1)
    return max(variance / independent * float(stdtrit(frames - 1, _TAIL) / ndtri(_TAIL)) ** 2, 1.0)


def _cluster_size(count: int, effect: float, unseen: float) -> float:
    """The variance of a count over its mean, once the unseen cluster has been added."""
    return (effect * count + unseen**2) / (count + unseen)
