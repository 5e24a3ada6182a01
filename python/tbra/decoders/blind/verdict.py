"""Which of a frame's IDs to report. There is one verdict, whatever the detector and the air format."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tbra.decoders.result import Result, select

UNCLEAR = "the frame holds more than these IDs and noise, and the cause is unclear"

_RANGE = 10**-4.8  # of the strongest device's energy: no waveform is known better
_LEAST_SNR = 3.0  # over all of an ID's symbols, against the hinted noise. Detection takes 12 or more.
# When a frame does not fit the model, probabilities run high and strong devices' errors look like weak devices.
# Only IDs this sure, and with this much evidence, are then reported.
SURE, _DOUBTFUL_EVIDENCE = 0.99, 40.0


class Account(NamedTuple):
    """What was made of a frame, for K IDs.

    Attributes:
        listed: those IDs, with `antenna_noise`, the flags and the warning. Its `devices` are those without an ID.
        snrs: (K,): each one's energy over the noise, summed over the antennas.
        evidence: (K,): its `replica_evidence`, in nats.
        least_snr: what the errors that remain could give a false ID.
    """

    listed: Result
    snrs: np.ndarray
    evidence: np.ndarray
    least_snr: float = 0.0


def judge(account: Account, noise_hints: np.ndarray | None, confidence: float, keep_doubtful: bool = False) -> Result:
    """The IDs whose probability is above `confidence`, and that stand out from the model's errors.

    `noise_hints`, (A,), is the caller's noise variance at each antenna's scale. The IDs that an unreliable frame leaves
    in doubt are dropped, or with `keep_doubtful` given even odds at best.
    """
    listed, snrs, evidence, least_snr = account
    assert listed.antenna_noise is not None
    # A decoder cannot tell how small a frame is. The hint keeps an empty one from being magnified.
    hinted = 0.0 if noise_hints is None else 1 / np.mean(listed.antenna_noise / noise_hints)
    real = (snrs > max(least_snr, _RANGE * snrs.max(initial=0), _LEAST_SNR * hinted)) & (evidence > 0)
    devices = max(round(listed.probabilities[real].sum() + listed.devices), 0)
    sure = (listed.probabilities > SURE) & (evidence > _DOUBTFUL_EVIDENCE)
    most = np.where(sure | listed.reliable, 1.0, 0.5 * keep_doubtful)
    listed = replace(listed, probabilities=np.minimum(listed.probabilities, most))
    keep = real & (listed.probabilities > confidence)
    return replace(select(listed, np.flatnonzero(keep)), devices=devices)
