"""Whether a frame was sent with another mapping than the decoder's.

A device can be rebuilt exactly from several IDs of the wrong mapping, and leave a clean residual. But demodulate its
pattern freely, and only the right mapping leads from that ID back to the pattern.
"""

from dataclasses import replace

import numpy as np

from tbra.decoders.demodulation import estimate_gains, soft_symbols
from tbra.scheme.mapping import MAPPINGS
from tbra.scheme.scheme import Scheme

LOUDEST = 16  # patterns, or occasions, that are demodulated


def votes(scheme: Scheme, ids: np.ndarray, occasions: np.ndarray, energies: np.ndarray) -> dict[str, float]:
    """For each mapping, the sum of the (n,) energies of the IDs that it puts in their (n, replicas) occasions."""
    names = dict.fromkeys([*MAPPINGS, scheme.mapping])  # the last may be a user's own
    fits = {name: np.all(_with_mapping(scheme, name).occasions_of(ids) == occasions, axis=1) for name in names}
    return {name: float(energies @ each) for name, each in fits.items()}


def loud_patterns(scheme: Scheme, frame: np.ndarray) -> np.ndarray:
    """(n, replicas): where each mapping puts what the loudest occasions of an (N, T) burst spell."""
    ids = _demodulated(scheme, frame[np.argsort(-np.linalg.norm(frame, axis=1))[: 2 * LOUDEST]])
    return np.concatenate([_with_mapping(scheme, name).occasions_of(ids) for name in MAPPINGS])


def burst_mapping(scheme: Scheme, frame: np.ndarray, occasions: np.ndarray, least: float) -> str:
    """The other mapping that an (N, T) burst seems to use in these (n, replicas) occasions, or an empty text.

    `least` is the energy that must speak for it.
    """
    occasions = np.array(sorted(set(map(tuple, occasions.tolist()))), int).reshape(-1, scheme.replicas)
    rows = frame[occasions].sum(axis=1)
    ids = _demodulated(scheme, rows)
    energies = np.abs(np.sum(rows * scheme.symbols(ids), axis=1)) ** 2 / scheme.energy
    tally = votes(scheme, ids, occasions, energies * (energies > least))
    best = max(tally, key=tally.__getitem__)
    return best if tally[best] > 2 * tally[scheme.mapping] else ""


def _demodulated(scheme: Scheme, rows: np.ndarray) -> np.ndarray:
    return scheme.demodulate(soft_symbols(rows, estimate_gains(rows)))


def _with_mapping(scheme: Scheme, name: str) -> Scheme:
    return scheme if name == scheme.mapping else replace(scheme, mapping=name)
