"""The one description of what devices send."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tbra import limits, plugins
from tbra.errors import SettingError, check_choice, check_int
from tbra.scheme.codebook import codewords
from tbra.scheme.line_code import LINE_CODES, chips, listen_chips, point_times, with_payload
from tbra.scheme.mapping import checked_mapping, mapping_function, word_indices
from tbra.scheme.payload import sent_bits
from tbra.scheme.reply import waveforms

AIRS = ("burst", "backscatter")
_PLACING = ("word_indices", "occasions_of", "patterns")  # the methods that decide which occasions an ID uses

# The sizes and weights that each Q of a Round stands for. Part of the air format: never change an entry.
ROUND_MODES: dict[int, tuple[tuple[int, ...], tuple[int, ...]]] = {
    3: ((4, 2), (2, 1)),
    4: ((4, 4), (2, 2)),
    5: ((8, 4), (2, 2)),
    6: ((8, 8), (2, 2)),
    7: ((8, 4, 4), (2, 2, 2)),
}
_ROUND_SETTINGS = {"id_bits": 16, "mapping": "crc", "line_code": "fm0"}

Ids = Iterable[int] | np.ndarray
Payloads = Iterable[bytes] | np.ndarray


@dataclass(frozen=True)
class Scheme:
    """How an ID becomes symbols and a choice of occasions.

    Attributes:
        sizes: the length of each mode, N1..NL. Their product is the number of occasions, N.
        weights: the number of ones in each mode's codewords, C1..CL.
        id_bits: the length of an ID, B. An occasion holds T = B + 1 symbols.
        mapping: how the ID picks its codewords, "segments" (the paper's) or "crc"; or your own, as a function
            of (ids, id_bits, codebook_sizes), as "module:name" or by an entry point's name. It reads back as a name.
        air: "burst" for devices that share a clock, or "backscatter" for tags with their own.
        line_code: of a backscatter tag's reply, "fm0" or "manchester".
        payload_bytes: what each tag sends behind its ID, 1 to 32; or 0 for IDs alone. A Round asks for them, so the
            other settings must be a Round's: see `tbra.scheme.rounds.round_scheme`.

    Example:
        >>> import tbra
        >>> scheme = tbra.Scheme((16, 8), (2, 2), mapping="crc")
        >>> scheme.occasions, scheme.replicas, scheme.encode(0xBEEF).shape
        (128, 4, (128, 17))
        >>> scheme.hex(1401)
        '0579'
        >>> tbra.Scheme().occasions_of([1]).tolist()
        [[0, 2, 4, 6, 16, 18, 20, 22]]
    """

    sizes: tuple[int, ...] = (8, 4, 4)
    weights: tuple[int, ...] = (2, 2, 2)
    id_bits: int = 16
    mapping: str = "segments"
    air: str = "burst"
    line_code: str = "fm0"
    payload_bytes: int = 0

    def __post_init__(self) -> None:
        sizes, weights = _modes("sizes", self.sizes), _modes("weights", self.weights)
        if len(sizes) != len(weights):
            raise SettingError(f"sizes {sizes} and weights {weights} need one entry each for every mode")
        for size, weight in zip(sizes, weights, strict=True):
            if weight > size:
                raise SettingError(f"a mode of size {size} cannot have weight {weight}: lower the weight")
        if math.prod(sizes) > limits.MAX_OCCASIONS:
            raise SettingError(f"sizes {sizes} make {math.prod(sizes)} occasions; the limit is {limits.MAX_OCCASIONS}")
        id_bits = check_int("id_bits", self.id_bits, limits.MIN_ID_BITS, limits.MAX_ID_BITS)
        mapping = self._true_name(checked_mapping(self.mapping))
        check_choice("air", self.air, AIRS)
        if check_choice("line_code", self.line_code, LINE_CODES) != "fm0" and not self.is_backscatter:
            raise SettingError(f"the line code {self.line_code} is for tags: bursts have none, so choose backscatter")
        for name, value in (("sizes", sizes), ("weights", weights), ("id_bits", id_bits), ("mapping", mapping)):
            object.__setattr__(self, name, value)
        payload_bytes = check_int("payload_bytes", self.payload_bytes, 0, limits.MAX_PAYLOAD_BYTES)
        object.__setattr__(self, "payload_bytes", payload_bytes)
        if payload_bytes and not self.is_backscatter:
            raise SettingError("payloads are for tags: bursts carry IDs alone, so choose backscatter")
        if payload_bytes and (needs := self._round_needs()):
            raise SettingError(f"payloads follow a Round, which allows only {'; and '.join(needs)}")

    def __str__(self) -> str:
        air = f", backscatter, {self.line_code}" if self.is_backscatter else ""
        payloads = f", {self.payload_bytes}-byte payloads" if self.payload_bytes else ""
        return f"{_modes_text(self.sizes, self.weights)}, {self.id_bits}-bit IDs, {self.mapping}{air}{payloads}"

    @property
    def is_backscatter(self) -> bool:
        """Whether the devices are tags, whose frames hold waveforms and not symbols."""
        return self.air == "backscatter"

    @property
    def q(self) -> int | None:
        """The Q of the Round that asks for this scheme, or None if no Round can."""
        return self.occasions.bit_length() - 1 if self.is_backscatter and not self._round_needs() else None

    @property
    def id_scheme(self) -> "Scheme":
        """The same without payloads. Its frame is the start of each row of this one's."""
        return replace(self, payload_bytes=0) if self.payload_bytes else self

    @property
    def listen_chips(self) -> int:
        """The least time for which a reader listens to tags in an occasion."""
        return listen_chips(self.id_bits, self.line_code, self.payload_bytes)

    @property
    def point_times(self) -> np.ndarray:
        """(T,): when each point of a row of tags' replies lies, in chips from the start of its occasion."""
        return point_times(self.id_bits, self.line_code, self.payload_bytes)

    @property
    def occasions(self) -> int:
        """N, the access occasions in a frame."""
        return math.prod(self.sizes)

    @property
    def replicas(self) -> int:
        """The occasions that one device uses."""
        return math.prod(self.weights)

    @property
    def energy(self) -> int:
        """The symbols that one device sends in a frame: its energy in a burst at unit gain."""
        return self.replicas * (self.id_bits + 1)

    @cached_property
    def frame_shape(self) -> tuple[int, int]:
        """(N, T): occasions, and symbols in each; for backscatter, points of its waveform, four to a chip."""
        if self.is_backscatter:
            return self.occasions, len(self.point_times)
        return self.occasions, self.id_bits + 1

    @property
    def frame_length(self) -> int:
        """N·T, the symbols in a frame."""
        return math.prod(self.frame_shape)

    @property
    def tensor_shape(self) -> tuple[int, ...]:
        """(T, N1, …, NL), the frame in the paper's mode order."""
        return (self.frame_shape[1], *self.sizes)

    @cached_property
    def codebook_sizes(self) -> tuple[int, ...]:
        """The number of words in each mode's codebook."""
        return tuple(map(math.comb, self.sizes, self.weights))

    def word_indices(self, ids: Ids) -> np.ndarray:
        """(K, L): the codeword that each ID picks in each mode."""
        return word_indices(self.mapping, self.checked_ids(ids), self.id_bits, self.codebook_sizes)

    def occasions_of(self, ids: Ids) -> np.ndarray:
        """(K, replicas): the occasions that each ID uses, rising, counted from 0."""
        return kronecker(list(map(codewords, self.sizes, self.weights, self.word_indices(ids).T)), self.sizes)

    def patterns(self, ids: Ids) -> np.ndarray:
        """(K, N): 1 in the occasions that each ID uses, otherwise 0."""
        return indicator(self.occasions_of(ids), self.occasions)

    def symbols(self, ids: Ids) -> np.ndarray:
        """(K, T): each ID's bits as ±1, most significant first, then the pilot."""
        ids = self.checked_ids(ids)
        symbols = np.ones((len(ids), self.id_bits + 1))
        bits = np.unpackbits(ids.astype(">u8").view(np.uint8).reshape(-1, 8), axis=1)
        symbols[:, :-1] -= 2 * bits[:, -self.id_bits :]
        return symbols

    def chips(self, ids: Ids, payloads: Payloads | None = None) -> np.ndarray:
        """(K, C) uint8: each ID's reply as a backscatter tag from its chip 20, 0 for idle and 1 for reflecting.

        Without `payloads`, one for each ID, the reply ends with the ID.
        """
        ids = self.checked_ids(ids)
        id_chips = chips(self.symbols(ids), self.line_code)
        if payloads is None:
            return id_chips
        payloads = self.checked_payloads(payloads)
        if len(payloads) != len(ids):
            raise SettingError(f"each ID needs one payload; got {len(payloads)} for {len(ids)} IDs")
        return with_payload(id_chips, sent_bits(ids, payloads)) if self.payload_bytes else id_chips

    def demodulate(self, symbols: np.ndarray) -> np.ndarray:
        """The IDs, (K,) uint64, that the signs of real (K, T) symbols spell. The pilot is not read."""
        return np.bitwise_or.reduce((symbols[:, :-1] < 0).astype(np.uint64) << self._shifts, axis=1)

    def encode(self, device_id: int) -> np.ndarray:
        """(N, T) complex: one device's frame at unit gain."""
        return self.superpose([device_id], np.ones(1))

    def superpose(self, ids: Ids, gains: np.ndarray, payloads: Payloads | None = None) -> np.ndarray:
        """(N, T) complex: the noiseless frame of these IDs, (K,), at these gains, (K,). Tags add `payloads`."""
        ids = self.checked_ids(ids)
        # Tags have no clock error or delay here.
        rows = waveforms(self.chips(ids, payloads), self.point_times) if self.is_backscatter else self.symbols(ids)
        signals = rows * np.asarray(gains, np.complex128)[:, None]
        return (self.patterns(ids).T @ signals.view(np.float64)).view(np.complex128)

    def to_tensor(self, frame: np.ndarray) -> np.ndarray:
        """An (N, T) frame as a (T, N1, …, NL) tensor."""
        return np.reshape(frame, self.frame_shape).T.reshape(self.tensor_shape)

    def to_frame(self, tensor: np.ndarray) -> np.ndarray:
        """A (T, N1, …, NL) tensor as an (N, T) frame."""
        return np.reshape(tensor, self.frame_shape[::-1]).T

    def hex(self, device_id: int) -> str:
        """An ID in upper-case hexadecimal, with as many digits as the longest has."""
        return f"{device_id:0{math.ceil(self.id_bits / 4)}X}"

    def _round_needs(self) -> list[str]:
        """The settings that would have to change for a Round to ask for this scheme."""
        needs = [
            f"{name.replace('_', ' ')} {value} (not {getattr(self, name)})"
            for name, value in _ROUND_SETTINGS.items()
            if getattr(self, name) != value
        ]
        if (self.sizes, self.weights) not in ROUND_MODES.values():
            allowed = ", ".join(_modes_text(*modes) for modes in ROUND_MODES.values())
            needs.append(f"the sizes and weights {allowed} (not {_modes_text(self.sizes, self.weights)})")
        return needs

    def _true_name(self, mapping: str) -> str:
        """A subclass that places IDs in its own way is a mapping of its own, and files must say so."""
        own = plugins.name_of(type(self))
        inherited = all(getattr(type(self), name) is getattr(Scheme, name) for name in _PLACING)
        if inherited or mapping.partition("(")[0] == own:
            return mapping
        return plugins.named(own if mapping == Scheme.mapping else f"{own}({mapping})", mapping_function(mapping))

    @property
    def _shifts(self) -> np.ndarray:
        return np.arange(self.id_bits - 1, -1, -1).astype(np.uint64)

    def checked_ids(self, ids: Ids) -> np.ndarray:
        """(K,) uint64, if each of these IDs fits the scheme."""
        top = 2**self.id_bits - 1
        if isinstance(ids, np.ndarray) and ids.dtype == np.uint64 and int(ids.max(initial=0)) <= top:
            return ids
        return np.array([check_int("an ID", value, 0, top) for value in ids], np.uint64)

    def checked_payloads(self, payloads: Payloads) -> np.ndarray:
        """(K, payload_bytes) uint8, from such an array or from one `bytes` of that length for each tag."""
        length = self.payload_bytes
        if isinstance(payloads, np.ndarray) and payloads.dtype == np.uint8 and payloads.shape[1:] == (length,):
            return payloads
        rows = list(payloads)
        for row in rows:
            if not isinstance(row, bytes | bytearray) or len(row) != length:
                raise SettingError(f"each payload must be {length} bytes, as payload_bytes says; got {row!r:.40}")
        return np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), length)


def checked_scheme(scheme: Scheme | None) -> Scheme:
    """The scheme that a caller gave, or the default."""
    if scheme is not None and not isinstance(scheme, Scheme):
        raise SettingError(f"scheme must be a tbra.Scheme; got {scheme!r:.40}")
    return scheme or Scheme()


def kronecker(ones: list[np.ndarray], sizes: tuple[int, ...]) -> np.ndarray:
    """(K, ΠCl): where the Kronecker product of one word a mode has its ones, from each word's, (K, Cl)."""
    # With K as the last axis, NumPy's inner loops are long.
    used = np.zeros((1, len(ones[0])), np.int32)
    for size, positions in zip(sizes, ones, strict=True):
        product = used[:, None] * np.int32(size) + np.ascontiguousarray(positions.T)
        used = product.reshape(len(used) * positions.shape[1], len(positions))
    return np.ascontiguousarray(used.T)


def indicator(positions: np.ndarray, size: int) -> np.ndarray:
    """(K, size): 1 at each row's `positions`, (K, ones), otherwise 0."""
    rows = np.zeros((len(positions), size))
    rows[np.arange(len(rows))[:, None], positions] = 1
    return rows


def _modes_text(sizes: tuple[int, ...], weights: tuple[int, ...]) -> str:
    return "-".join(f"({','.join(map(str, values))})" for values in (sizes, weights))


def _modes(name: str, values: object) -> tuple[int, ...]:
    if isinstance(values, int):
        values = (values,)
    if not isinstance(values, list | tuple | np.ndarray) or not 1 <= len(values) <= limits.MAX_MODES:
        raise SettingError(f"{name} must list 1 to {limits.MAX_MODES} whole numbers; got {values!r:.40}")
    return tuple(check_int(f"each of {name}", value, 1, limits.MAX_OCCASIONS) for value in values)
