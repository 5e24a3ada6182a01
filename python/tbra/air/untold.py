"""Synchronising a stream of which nobody has said what it holds."""

from contextlib import suppress
from typing import Any

import numpy as np

from tbra.air.base import Reception, SyncCounts
from tbra.air.formats import air_format
from tbra.errors import SettingError
from tbra.scheme.scheme import Scheme


class UntoldSynchroniser:
    """Finds bursts of the default scheme, or tags' frames that follow Rounds: whichever the stream holds first.

    The arguments are those of any synchroniser, after its scheme.
    """

    def __init__(self, *rates: Any, **options: Any) -> None:
        from tbra.air.backscatter.sync import BackscatterSynchroniser

        self._bursts = air_format(Scheme()).synchroniser(Scheme(), *rates, **options)
        self._candidates = [self._bursts]
        with suppress(SettingError):  # tags cannot be heard at every rate that bursts can
            self._candidates.append(BackscatterSynchroniser(Scheme(air="backscatter"), *rates, **options))
        self._unexplained = 0
        self.counts: SyncCounts = self._bursts.counts  # until the other format is found

    def push(self, samples: np.ndarray) -> list[Reception]:
        """Take (n,) complex samples, or (A, n) from several antennas, and return the frames that they complete."""
        for sync in self._candidates:
            found = sync.push(samples)
            readable = [each for each in found if sync is self._bursts or each.round]
            self._unexplained += len(found) - len(readable)
            if readable:
                self._candidates, self.counts = [sync], sync.counts
                return readable
        return []

    def mark_gap(self) -> None:
        """Say that samples were lost before the next ones. A frame that spans the place is dropped."""
        for sync in self._candidates:
            sync.mark_gap()

    def warnings(self, ended: bool) -> list[str]:
        """What a user should be told about the stream so far. `ended` says that it will not go on."""
        sync = self._candidates[0]
        if sync is self._bursts or not self._unexplained:
            return sync.warnings(ended)
        left_out = f"{self._unexplained} frame(s) of tags followed no Round, and were left out: give their scheme"
        return [*sync.warnings(ended), left_out]
