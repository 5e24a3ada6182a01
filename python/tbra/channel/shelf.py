"""What simulated tags hold: EPCs as on a shelf, of a few products with running serial numbers."""

import numpy as np

EPC_BYTES = 12

_PRODUCTS = 5
# SGTIN-96: the header, filter 1 (an item for sale), partition 5, and the company of GS1's own examples.
_COMPANY = ((0x30 << 3 | 1) << 3 | 5) << 24 | 614141
_ITEM_BITS, _SERIAL_BITS = 20, 38
_ITEMS = 10**6  # partition 5 leaves six digits for the item
_FIRST_SERIALS = 10**9


def shelf_payloads(source: np.random.BitGenerator, tags: int, length: int) -> np.ndarray:
    """(K, length) uint8, all different if the length allows it. A smaller shelf is the start of a larger one.

    Twelve bytes are an SGTIN-96. A longer payload goes on with random bytes, and a shorter one is a running number.
    """
    # Raw bits, unlike NumPy's distributions, are the same in every release: two machines must agree on them.
    first_item, *serials = source.random_raw(1 + _PRODUCTS).tolist()
    if length < EPC_BYTES:
        numbers = ((first_item + tag) % 256**length for tag in range(tags))
        return _table(b"".join(number.to_bytes(length, "big") for number in numbers), tags, length)

    extra = length - EPC_BYTES
    draws = source.random_raw((tags, 1 + -(-extra // 8)))
    serials, epcs = [serial % _FIRST_SERIALS for serial in serials], []
    for product in (draws[:, 0] % np.uint64(_PRODUCTS)).tolist():
        serials[product] += 1
        item = _COMPANY << _ITEM_BITS | (first_item + product) % _ITEMS
        epcs.append((item << _SERIAL_BITS | serials[product]).to_bytes(EPC_BYTES, "big"))
    rest = np.ascontiguousarray(draws[:, 1:], "<u8").view(np.uint8)
    return np.hstack([_table(b"".join(epcs), tags, EPC_BYTES), rest[:, :extra]])


def _table(data: bytes, rows: int, length: int) -> np.ndarray:
    return np.frombuffer(data, np.uint8).reshape(rows, length).copy()
