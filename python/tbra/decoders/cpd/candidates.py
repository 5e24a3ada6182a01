"""From noisy symbols to the IDs that they may be."""

import numpy as np

from tbra.scheme.scheme import Scheme

# More of either finds a few more of the weakest devices, and takes longer.
_FLIPPED_SYMBOLS = 5
_KEPT = 3


def nearest_valid(scheme: Scheme, soft: np.ndarray, occasions: np.ndarray) -> np.ndarray:
    """IDs for (K, T) real symbols, of any scale and sign, that were heard in these (K, replicas) occasions.

    Each row gives the ID that it spells, and the likeliest few that pass the validity check when some of its
    weakest symbols are flipped, as in Chase decoding (IEEE Trans. Inf. Theory 18(1), 1972).
    """
    soft = np.where(soft[:, -1:] < 0, -soft, soft)
    masks, losses = flips(scheme, np.abs(soft), _FLIPPED_SYMBOLS)
    ids = scheme.demodulate(soft)[:, None] ^ masks
    valid = (scheme.occasions_of(ids.ravel()).reshape(*ids.shape, scheme.replicas) == occasions[:, None]).all(axis=2)
    best = np.argsort(np.where(valid, losses, np.inf), axis=1)[:, :_KEPT]
    kept = np.take_along_axis(ids, best, 1)[np.take_along_axis(valid, best, 1)]
    return np.concatenate([ids[:, 0], kept])


def flips(scheme: Scheme, losses: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Every way to flip some of the `count` cheapest symbols in each row of (K, T) `losses`, the first being none.

    Returns (K, 2^count) each: the bits of an ID that change, and the sum of the losses.
    """
    # The bits that flipping each symbol changes. The pilot changes all.
    bits = np.array([*(1 << bit for bit in reversed(range(scheme.id_bits))), 2**scheme.id_bits - 1], np.uint64)
    positions = np.argsort(losses, axis=1)[:, :count]
    cheapest = zip(bits[positions].T, np.take_along_axis(losses, positions, 1).T, strict=True)
    shape = 2 ** positions.shape[1], len(losses)
    masks, sums = np.zeros(shape, np.uint64), np.zeros(shape)
    for done, (mask, loss) in enumerate(cheapest):  # each symbol doubles the list
        old, new = slice(2**done), slice(2**done, 2 ** (done + 1))
        masks[new], sums[new] = masks[old] ^ mask, sums[old] + loss
    return masks.T, sums.T


def common_symbols(views: np.ndarray) -> np.ndarray:
    """(K, T): the symbols that best explain each of (K, 2A, T) noisy views, at any gains."""
    gains = np.linalg.eigh(views @ views.transpose(0, 2, 1))[1][:, :, -1]
    return np.einsum("ka,kat->kt", gains, views)
