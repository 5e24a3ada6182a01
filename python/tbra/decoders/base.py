"""The base of every decoder, ours or a user's."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tbra import limits
from tbra.compute.threads import one_blas_thread
from tbra.decoders.result import Result, finished
from tbra.errors import InputError, SettingError, check_int, check_real
from tbra.scheme.scheme import Scheme, checked_scheme

# Single precision, and any radio, resolve no less noise than this share of a frame's mean power.
NOISE_FLOOR = 1e-6

_HINT_NAMES = {"noise_var": "noise_var", "devices": "the number of devices"}


class Decoder:
    """Finds the IDs in frames of one scheme. It keeps nothing between frames, so threads may share it.

    A subclass writes `find`, and sets those of the attributes that differ.

    Attributes:
        name: for reports; the class's own name if it sets none.
        needs: the hints that it must be told, of "noise_var" and "devices".
        airs: the air formats that it reads.
        max_antennas, max_devices: the most that it takes, the latter as a hint; None for no limit on that.

    Example:
        >>> import tbra
        >>> class Loudest(tbra.Decoder):
        ...     def find(self, frame, noise_var, devices):
        ...         row = frame[abs(frame).sum(axis=1).argmax()]
        ...         return self.scheme.demodulate((row / row[-1]).real[None])
        >>> Loudest(tbra.Scheme()).decode(tbra.Scheme().encode(513)).ids
        [513]
    """

    name: str
    needs: tuple[str, ...] = ()
    airs: tuple[str, ...] = ("burst",)
    max_antennas: int = 1
    max_devices: int | None = None

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = checked_scheme(scheme)
        self.check(self.scheme)

    @classmethod
    def check(cls, scheme: Scheme, antennas: int = 1) -> None:
        """Raise `SettingError` if this kind of decoder cannot read such frames."""
        if scheme.air not in cls.airs:
            raise SettingError(f"{cls.name} cannot read {scheme.air} frames: use dictionary")
        if antennas > cls.max_antennas:
            advice = "dictionary and cpd take more" if cls.max_antennas == 1 else "choose some of them"
            raise SettingError(f"{cls.name} takes {cls.max_antennas} antenna(s), not {antennas}: {advice}")

    def decode(self, frame: np.ndarray, noise_var: float | None = None, devices: int | None = None) -> Result:
        """Decode an (N, T) complex frame, or an (A, N, T) one from A antennas, at any scale.

        Args:
            noise_var: a hint: the noise variance of one complex symbol, at the frame's scale.
            devices: a hint: the number of devices that answered.
        """
        frame = self._checked(frame)
        noise_var, devices = checked_hints(noise_var, devices)
        self.check_hints(noise_var, devices)
        antennas = frame.shape[:-2]
        peak = float(np.abs(frame.view(float)).max())
        if peak == 0:
            return finished(Result(), 1.0, antennas, self.scheme.payload_bytes > 0)
        frame = frame / peak
        level = math.sqrt(np.vdot(frame, frame).real / frame.size)
        frame, scale = frame / level, peak * level
        if noise_var is not None:
            noise_var = min(max(noise_var / scale / scale, NOISE_FLOOR), 1 / NOISE_FLOOR)
        # A decoder for one antenna need not know that frames can have three axes.
        lone = antennas == (1,) and self.max_antennas == 1
        with one_blas_thread():
            found = self.find(frame[0] if lone else frame, noise_var, devices)
        result = self._as_result(found)
        if lone:
            result = replace(result, gains=np.reshape(result.gains, (-1, 1)))
        return finished(result, scale, antennas, self.scheme.payload_bytes > 0)

    def find(self, frame: np.ndarray, noise_var: float | None, devices: int | None) -> Result | Iterable[int]:
        """The IDs in a frame, or a whole `Result`, in any order.

        The frame is complex128 of mean power 1, and `noise_var` and the result are at that scale. It is (N, T),
        or may be (A, N, T) if `max_antennas` is above 1.
        """
        return self._decode(frame, noise_var, devices)

    @classmethod
    def check_hints(cls, noise_var: float | None, devices: int | None) -> None:
        """Raise `SettingError` if this decoder cannot work with these hints."""
        given = {"noise_var": noise_var, "devices": devices}
        if missing := " and ".join(_HINT_NAMES[hint] for hint in cls.needs if given[hint] is None):
            raise SettingError(f"{cls.name} must be told {missing}; cpd needs no hints")
        if devices is not None and cls.max_devices is not None:
            check_int(f"devices, for {cls.name},", devices, 0, cls.max_devices)

    def warm_up(self) -> None:
        """Compile or load the kernels now, so that the first frame is not late."""

    def _decode(self, frame: np.ndarray, noise_var: float | None, devices: int | None) -> Result:
        """What subclasses written for release 0.1 have in place of `find`."""
        raise SettingError(f"{self.name} must have a method find(frame, noise_var, devices)")

    def _as_result(self, found: object) -> Result:
        """What `find` returned, as a result whose IDs fit the scheme."""
        if not isinstance(found, Result | Iterable):
            raise SettingError(f"{self.name} must return a list of IDs, or a tbra.Result; got {found!r:.40}")
        result = found if isinstance(found, Result) else Result(list(found))
        ids = [0, *result.ids]
        if set(map(type, ids)) == {int} and min(ids) >= 0 and not max(ids) >> self.scheme.id_bits:
            return result
        return replace(result, ids=self.scheme.checked_ids(result.ids).tolist())

    def _checked(self, frame: np.ndarray) -> np.ndarray:
        try:
            frame = np.asarray(frame, np.complex128, order="C")
        except (TypeError, ValueError):
            raise InputError("a frame must be an array of complex numbers") from None
        if frame.shape[-2:] != self.scheme.frame_shape or frame.ndim > 3:
            raise InputError(
                f"the frame has shape {frame.shape}, but scheme {self.scheme} needs {self.scheme.frame_shape}"
            )
        if frame.ndim == 3:
            self.check(self.scheme, check_int("the number of antennas", len(frame), 1, limits.MAX_ANTENNAS))
        if not np.isfinite(frame).all():
            raise InputError("the frame holds NaN or infinite values")
        return frame


def checked_hints(noise_var: float | None, devices: int | None) -> tuple[float | None, int | None]:
    """The hints that a caller gave, if they are possible."""
    return (
        None if noise_var is None else check_real("noise_var", noise_var, 0, 1e300),
        None if devices is None else check_int("devices", devices, 0),
    )
