"""Which sizes and weights a frame's occasions suggest, before any decoder is tried."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, product, zip_longest

import numpy as np

from tbra.inspection.strongest import Strongest, strongest
from tbra.scheme.line_code import GUARD_CHIPS, POINTS_PER_CHIP, WAIT_CHIPS
from tbra.scheme.mapping import MAPPINGS
from tbra.scheme.scheme import Scheme

_MOST_MODES, _MOST_WEIGHT, _MOST_REPLICAS = 4, 4, 36
_USUAL_MODES = 3
_SCREENED = 200  # sizes and weights that are held against the strongest device
_STRONGEST = 3  # frames whose strongest device is read, and schemes that may go first on its word
_STANDS_OUT = 3.0  # times what it explains under most schemes
_FAVOUR = 1.5  # among a crowd, a wrong line code or length fits the strongest about as well as the right one
_SNRS = np.geomspace(1e-3, 1e6, 60)  # of an occasion, over which the likelihood is maximised

Modes = tuple[int, ...]


def likely_schemes(frames: Sequence[tuple[Scheme, np.ndarray]]) -> Iterator[Scheme]:
    """Sizes and weights, the likeliest first, given outlines and their (frames, A, N, T) symbols or points.

    A few devices show their scheme in the occasions that the strongest of them uses, and a crowd in how its occasions
    are correlated. The outlines of tags differ only within an occasion.
    """
    devices = {outline: [strongest(outline, frame) for frame in stack[:_STRONGEST]] for outline, stack in frames}
    if frames[0][0].is_backscatter:
        outlines = _ranked_outlines(devices)
        modes = _ranked_by_correlation([(outlines[0], dict(frames)[outlines[0]])])
        pairs = sorted(product(range(len(modes)), range(len(frames))), key=lambda pair: (pair[0] + 1) * 3 ** pair[1])
        ranked = [replace(outlines[j], sizes=modes[i].sizes, weights=modes[i].weights) for i, j in pairs[:_SCREENED]]
    else:
        ranked = _ranked_by_correlation(frames)
    yield from dict.fromkeys([*_fitting_the_strongest(devices, ranked), *ranked])


def _ranked_outlines(devices: dict[Scheme, list[Strongest]]) -> list[Scheme]:
    """Line codes and lengths, by how well they fit the strongest tags. Those as long as the first are favoured."""
    listening = next(iter(devices)).listen_chips

    def fit(outline: Scheme) -> float:
        favour = _FAVOUR if abs(outline.listen_chips - listening) <= 1 else 1
        return favour * sum(each.energy for each in devices[outline])

    return sorted(devices, key=fit, reverse=True)


def _ranked_by_correlation(frames: Sequence[tuple[Scheme, np.ndarray]]) -> list[Scheme]:
    scored = []
    for outline, stack in frames:
        if outline.is_backscatter:  # whole chips have less noise, and the mean is no tag's own
            replies = stack[..., outline.point_times >= WAIT_CHIPS - GUARD_CHIPS]
            stack = replies.reshape(*stack.shape[:3], -1, POINTS_PER_CHIP).sum(axis=4)
            stack = stack - stack.mean(axis=3, keepdims=True)
        rows = np.moveaxis(stack, 2, 0)
        for sizes in _factorings(outline.occasions, _MOST_MODES):
            energies = _subspace_energies(rows.reshape(*sizes, -1))
            scored += [(_crowd_likelihood(energies, sizes, each), sizes, each, outline) for each in _weights(sizes)]
    scored.sort(key=lambda each: -each[0])
    # Chance favours one or another of the many odd schemes, so the usual kinds get turns of their own.
    usual = [each for each in scored if len(each[1]) <= _USUAL_MODES and min(each[2]) > 1]
    plain = [each for each in usual if max(each[2]) == 2]
    best = list(dict.fromkeys(filter(None, chain(*zip_longest(usual, scored[:_SCREENED], plain)))))[:_SCREENED]
    return [replace(outline, sizes=sizes, weights=weights) for _, sizes, weights, outline in best]


def _fitting_the_strongest(devices: dict[Scheme, list[Strongest]], ranked: list[Scheme]) -> list[Scheme]:
    """The few schemes under which each frame's strongest ID explains clearly the most, if any do."""

    def share(scheme: Scheme) -> float:
        own = devices[replace(scheme, sizes=(scheme.occasions,), weights=(1,))]
        return max(sum(each.share(replace(scheme, mapping=name)) for each in own) for name in MAPPINGS) / len(own)

    shares = {each: share(each) for each in ranked}
    best = sorted(shares, key=lambda each: -shares[each])[:_STRONGEST]
    least = max(0.9 * shares[best[0]], _STANDS_OUT * float(np.quantile(list(shares.values()), 0.75)))
    return [each for each in best if shares[each] >= least]


def _factorings(number: int, most: int) -> Iterator[Modes]:
    yield (number,)
    for first in range(2, number // 2 + 1) if most > 1 else ():
        if number % first == 0:
            yield from ((first, *rest) for rest in _factorings(number // first, most - 1))


def _weights(sizes: Modes) -> Iterator[Modes]:
    choices = product(*(range(1, min(size - 1, _MOST_WEIGHT) + 1) for size in sizes))
    return (weights for weights in choices if math.prod(weights) <= _MOST_REPLICAS)


def _subspace_energies(tensor: np.ndarray) -> np.ndarray:
    """(2^L,): the energy of an (N1, …, NL, columns) tensor, split in each mode into its mean and the rest."""
    parts = [tensor]
    for mode, size in enumerate(tensor.shape[:-1]):
        means = [part.mean(axis=mode, keepdims=True) for part in parts]
        parts = [each for part, mean in zip(parts, means, strict=True) for each in (mean * size**0.5, part - mean)]
    return np.array([np.vdot(part, part).real for part in parts]) / tensor.shape[-1]


def _crowd_likelihood(energies: np.ndarray, sizes: Modes, weights: Modes) -> float:
    """Nats a value, by which Gaussian columns with the covariance of random patterns beat white ones.

    That covariance is a Kronecker product, and each mode's factor has two eigenvalues: its mean's, and the rest's.
    """
    dimensions, eigenvalues = np.ones(1), np.ones(1)
    for size, weight in zip(sizes, weights, strict=True):
        dimensions = np.outer(dimensions, [1, size - 1]).ravel()
        eigenvalues = np.outer(eigenvalues, [weight, (size - weight) / (size - 1)]).ravel()
    variances = 1 + _SNRS[:, None] * eigenvalues
    shares = (energies / variances).sum(axis=1) / energies.sum()
    return float(np.max(-np.log(shares) - np.log(variances) @ dimensions / dimensions.sum()))
