"""Bounds on what a sample may show, which follow from its size.

A test states the rate that the product should have. If it has, a bound fails by luck with probability `CHANCE` at
most, on any seed. A fault is caught once it raises the count past the bound, so choose the sample for that: where 5
errors are expected, 15 pass; where 50, 78.
"""

import math

from scipy import special

CHANCE = 1e-4
DEVIATIONS = -special.ndtri(CHANCE / 2)  # 3.9: of a normal value, on either side


def most(trials, rate):
    """The most hits among independent trials of this probability (binomial)."""
    return next(count for count in range(trials + 1) if count == trials or special.bdtrc(count, trials, rate) <= CHANCE)


def fewest(trials, rate):
    """The fewest hits among independent trials of this probability."""
    return trials - most(trials, 1 - rate)


def most_events(expected, together=1):
    """The most of rare events (Poisson), such as false IDs. They come `together` at a time."""
    count = 0
    while special.pdtrc(count, expected / together) > CHANCE:
        count += 1
    return together * count


def mean_error(deviation, samples):
    """How far the mean of independent values with this deviation may be from its expectation."""
    return DEVIATIONS * deviation / math.sqrt(samples)


def variance_error(samples):
    """The share by which the variance of so many normal values may be off. A complex value counts as two."""
    return special.chdtri(samples, CHANCE / 2) / samples - 1


def assert_rates(tally, mer, false_per_frame, together=1):
    """Check a `Tally` against a share of missed IDs and a number of false ones a frame.

    Where one accident costs several IDs, as when two devices swap halves, give that number as `together`.
    """
    missed = most(tally.sent, mer) if together == 1 else most_events(mer * tally.sent, together)
    false = most_events(false_per_frame * tally.frames, together)
    assert tally.missed <= missed and tally.false_ids <= false, (
        f"in {tally.frames} frames, {tally.missed} of {tally.sent} IDs were missed and {tally.false_ids} were false; "
        f"the bounds are {missed} and {false}"
    )


def assert_calibrated(tally, results, factor, together=2):
    """Check that the results' probabilities predict the `Tally`'s false IDs, to within a factor and luck."""
    predicted = sum(sum(1 - result.probabilities) for result in results)
    assert tally.false_ids <= most_events(factor * predicted, together), (tally, predicted)
    assert special.pdtr(tally.false_ids // together, predicted / factor / together) > CHANCE, (tally, predicted)
