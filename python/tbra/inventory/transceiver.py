"""The reader's end of the air: commands go out as samples, and frames come back."""

from collections.abc import Callable, Sequence

import numpy as np

from tbra import limits
from tbra.air.base import Reception, Synchroniser
from tbra.air.commands import Command, CommandShaper, Idle
from tbra.air.formats import air_format
from tbra.errors import InputError, SettingError
from tbra.scheme.rounds import QS, Round, round_scheme

Air = Callable[[np.ndarray], np.ndarray]

_TAIL_CHIPS = 24  # of carrier after a frame, besides the shaper's guard, for the delay of a radio's filters
_OVERDUE_CHIPS = (512, 16384)  # more of it if a frame has not come: at first, and after doubling with each loss


class Transceiver:
    """Sends commands through an `air`, and finds their frames in what it returns, which is taken as one stream.

    Attributes:
        air_time: the seconds sent so far.
    """

    def __init__(self, air: Air, shaper: CommandShaper, sample_rate: float, symbol_rate: float) -> None:
        if not callable(air):
            raise SettingError(f"air must be a function from the samples sent to those heard; got {air!r:.40}")
        self._air, self._shaper, self._rates = air, shaper, (sample_rate, symbol_rate)
        self._synchroniser: Synchroniser | None = None
        self._antennas = self._samples = 0
        self._overdue_chips = _OVERDUE_CHIPS[0]

    @property
    def air_time(self) -> float:
        return self._samples / self._rates[0]

    def duration(self, commands: Sequence[Command]) -> float:
        """The seconds that `exchange` sends if all goes well."""
        return self._shaper.length([*commands, Idle(_TAIL_CHIPS)]) / self._rates[0]

    def exchange(self, before: Sequence[Command], command: Round) -> Reception | None:
        """Send some commands and then a Round with its frame. None if that frame did not come back whole."""
        frames, is_whole = self._send([*before, command, Idle(_TAIL_CHIPS)])
        found = _frame_of(command, frames)
        if is_whole and not found:
            found = _frame_of(command, self._send([Idle(self._overdue_chips)])[0])
            if not found:
                self._overdue_chips = min(2 * self._overdue_chips, _OVERDUE_CHIPS[1])
        return found

    def send(self, commands: Sequence[Command]) -> None:
        """Send commands that nobody answers."""
        self._send([*commands, Idle(_TAIL_CHIPS)])

    def warnings(self) -> tuple[str, ...]:
        """What a user should be told of the settings, and of the samples so far."""
        return (*self._shaper.warnings, *(self._synchroniser.warnings(False) if self._synchroniser else ()))

    def _send(self, commands: list[Command]) -> tuple[list[Reception], bool]:
        """The frames that end in what comes back, and whether none of its samples was lost."""
        sent = self._shaper.shape(commands).astype(np.complex64)
        self._samples += len(sent)
        heard = self._checked(self._air(sent), len(sent))
        if self._synchroniser is None:
            self._antennas, scheme = len(heard), round_scheme(QS[-1])
            self._synchroniser = air_format(scheme).synchroniser(scheme, *self._rates, antennas=len(heard))
        lost = np.flatnonzero(~np.isfinite(heard).all(axis=0))
        if not len(lost):
            return self._synchroniser.push(heard), True
        frames = self._synchroniser.push(heard[:, : lost[0]])
        self._synchroniser.mark_gap()
        return frames + self._synchroniser.push(heard[:, lost[-1] + 1 :]), False

    def _checked(self, returned: object, count: int) -> np.ndarray:
        """(A, count) complex64."""
        heard = np.asarray(returned)
        if heard.dtype.kind not in "iufc" or heard.ndim not in (1, 2):
            raise InputError(f"air must return complex samples, as (n,) or (antennas, n); got {returned!r:.40}")
        antennas = len(heard) if heard.ndim == 2 else 1
        if heard.shape[-1] != count or not 1 <= antennas <= limits.MAX_ANTENNAS:
            raise InputError(
                f"air was given {count} samples and must return as many, for 1 to {limits.MAX_ANTENNAS} antennas, with "
                f"NaN for any that were lost; it returned the shape {heard.shape}"
            )
        if self._antennas not in (0, antennas):
            raise InputError(f"air returned {self._antennas} antenna(s) at first, and now {antennas}")
        return np.atleast_2d(heard).astype(np.complex64, copy=False)


def _frame_of(command: Round, frames: list[Reception]) -> Reception | None:
    return next((frame for frame in reversed(frames) if frame.round == command), None)
