"""Deterministic annealing (Rose, Proc. IEEE 86(11), 1998), to leave the local optima that near twins make.

Where IDs of one pattern differ in only a bit or two, groups of wrong IDs can support each other in a crowd. Taking the
views for noisier than they are loosens those groups, and cooling slowly lets the right IDs win.
"""

from collections.abc import Callable

import numpy as np

from tbra.compute.lanes import LANES
from tbra.decoders.dictionary.burst import BurstDenoiser
from tbra.decoders.dictionary.propagation import Propagation

# One iteration at each temperature. Hotter ones lose weak devices, and longer ramps gain little for their time.
_FIRST_RAMP = (4.0, 3.0, 3.0, 2.5, 2.5, 2.0, 2.0, 1.5, 1.5)
_LATER_RAMP = (3.0,)
_SHORT_RAMP = (3.0, 2.0, 1.5)
_COOL_ITERATIONS = 4
_MAX_ROUNDS = 6
_AVERAGED_ROUNDS = 4
_AGREED = 0.03  # of the IDs changed by a round: no more rounds are needed
_UNSTEADY = 0.08  # of the IDs changed by the last round: not converged
# Some IDs are wrong in every round. In simulation, the chance of that is about this times the share that changes
# between two rounds, times the devices on the ID's pattern.
_ALWAYS_WRONG = 1.6


def loosen(propagation: Propagation) -> None:
    """Heat briefly, which is enough where few groups are wrong. The caller lets the propagation settle."""
    for temperature in _SHORT_RAMP:
        propagation.heat(temperature)


def anneal(propagation: Propagation, settle: Callable[[int], bool], denoiser: BurstDenoiser) -> tuple[np.ndarray, bool]:
    """The denoiser's flat posteriors, averaged over rounds of heating and cooling, and whether those agreed."""
    rounds: list[np.ndarray] = []
    posteriors, changed = denoiser.posteriors.ravel(), 1.0
    for _ in range(_MAX_ROUNDS):
        for temperature in _LATER_RAMP if rounds else _FIRST_RAMP:
            propagation.heat(temperature)
        settle(_COOL_ITERATIONS)
        if rounds:
            changed = np.count_nonzero(np.abs(posteriors - rounds[-1]) > 0.5) / max(propagation.devices, 1)
        rounds = [*rounds[1 - _AVERAGED_ROUNDS :], posteriors.copy()]
        if changed < _AGREED:
            break
    mean = np.mean(rounds, axis=0)
    if changed >= _UNSTEADY:
        return mean, False
    sharers = np.repeat(propagation.beliefs.patterns["devices"], np.diff(denoiser.rows.starts) * LANES)
    return mean - _ALWAYS_WRONG * changed * sharers * (2 * mean - 1).clip(0), True
