"""From a frame's IDs to its payloads, and what their keys say of those IDs."""

from dataclasses import replace

import numpy as np

from tbra.decoders.payload.reading import Reading
from tbra.decoders.result import Result, select
from tbra.scheme.payload import read_bits
from tbra.scheme.reply import occasion_chips
from tbra.scheme.rounds import round_scheme
from tbra.scheme.scheme import Scheme

LEAST_PROBABILITY = 0.2  # from which an ID is worth trying: its key will tell

_ONLY_NOISE = 1.1  # tags that leave no more `id_noise` explain the frame. Noise alone, once filtered, leaves 0.8.


def read_payloads(scheme: Scheme, frame: np.ndarray, found: Result, confidence: float) -> Result:
    """Add the payloads of an (A, N, T) complex frame to what was found in its first part, as one of `id_scheme`.

    `found` needs (K, A) gains, all three offsets and `antenna_noise`. It may hold an ID once for each tag that drew it.
    An ID whose key fails is kept only if its probability is above `confidence`.
    """
    if not found.ids:
        return found
    reading = Reading(scheme, frame, found)
    reading.settle()
    order = np.argsort(reading.tags.numbers)
    is_read = reading.tags.is_read[order]
    payloads = read_bits(reading.tags.ids, reading.tags.bits < 0)[0][order]
    # Only a read tag's bits are known, and with them its gain is measured over the whole reply.
    refits = np.exp(reading.tags.log_gains[order].mean(axis=3) @ [1, 1j])
    found = replace(found, gains=found.gains * np.where(is_read[:, None], refits, 1))
    if not found.reliable and is_read.any() and reading.id_noise < _ONLY_NOISE:
        found = replace(found, converged=True, residual_is_noise=True, warning="")

    assert found.cfos is not None and found.antenna_noise is not None
    snrs = np.sum(np.abs(found.gains) ** 2 / found.antenna_noise, axis=1)
    probabilities = probabilities_after_keys(found.probabilities, is_read, snrs)
    kept = is_read | (probabilities > confidence)
    # The ID stage measures the turn from one occasion to the next, and takes occasions to be as short as its own.
    code = scheme.id_bits, scheme.line_code
    found = replace(
        found,
        cfos=found.cfos * occasion_chips(*code) / occasion_chips(*code, scheme.payload_bytes),
        probabilities=probabilities,
        payloads=[bytes(payload) if holds else None for payload, holds in zip(payloads, is_read, strict=True)],
    )
    # Of two tags with one ID the first is reported, so those that are read go first.
    ranked = np.lexsort((-snrs, ~is_read))
    return select(found, ranked[kept[ranked]])


def warm_up() -> None:
    """Compile or load the kernels."""
    scheme, zero = round_scheme(3, 1), np.zeros(1)
    found = Result([0], np.ones((1, 1)), cfos=zero, clock_errors=zero, delays=zero, antenna_noise=np.ones(1))
    reading = Reading(scheme, np.zeros((1, *scheme.frame_shape), complex), found)
    reading.iterate()
    reading.keys.check(reading.tags.ids, reading.tags.ratios, flips=1, thrift=1.0)


def probabilities_after_keys(before: np.ndarray, is_read: np.ndarray, snrs: np.ndarray) -> np.ndarray:
    """(K,): that each ID was sent, by Bayes' rule. A false ID's key always fails.

    How often a real tag's does is counted among the likely tags that are weaker, and one more that fails. They fail at
    least as often, so this errs on the side of keeping an ID.
    """
    order = np.argsort(snrs)
    failures, tags = np.cumsum((before * ~is_read)[order]), np.cumsum(before[order])
    real = before * ((failures + 1) / (tags + 1))[np.argsort(order)]
    return np.where(is_read, 1.0, real / (real + (1 - before)))
