"""Expectation propagation on one frame, learning the noise, the load and the mean gain on the way.

The loop serves both air formats and any number of antennas. Only the denoiser differs.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from tbra.compute.lanes import LANES
from tbra.decoders.blind.detection import LEAST_DEVICE_SNR, Hints, prior_odds
from tbra.decoders.dictionary.beliefs import Beliefs, Conditions, make_beliefs, measure_patterns, superpose
from tbra.decoders.dictionary.entries import Entries
from tbra.decoders.dictionary.inversion import invert

_FIRST_NOISE = 0.1  # of the frame's power
_FIRST_LOAD = 4.0  # devices an occasion. Too many is the safe side: it makes the first iteration cautious.
_STRONGEST = 10.0  # times the mean power: under Rayleigh fading, one device in 20,000
_SWAMPED = 4.0  # times the noise. A frame that decodes ends near 1 or below.
_HIDDEN_NOISE = 0.05  # of the unknown devices' power
_NOISE_STEP = 0.8  # of a step of Fisher scoring. Less gives fewer false IDs, and misses more.
_VARIANCE_DOUBT = 0.3  # how far off the beliefs' variances may be, for when they cannot be told from noise
_UNDERSTATED = 1.15  # views are never taken to be quieter than believed, which lowers all odds by about this
# See `Conditions`; or this share of the last change. More is faster, and leaves the probabilities of weak IDs staler.
_TOLERANCE, _SMALL_MOVE = 0.03, 0.2
_SETTLED_CHANGE = 0.003  # a dimension, in units of the noise, over all further iterations
_SLOWEST = 1.5  # times the last change, that these count for at most
_RESTLESS = 0.02  # a change this small that does not shrink is rounding, or one ID going to and fro
_SETTLED_NOISE, _SETTLED_PRIOR = 0.03, 0.15  # the shares by which those estimates may still move
# A frame has stalled after so many iterations that leave more than this share of its uncertainty. More patience reads
# a few more frames just under the capacity, and spends longer on each that cannot be read.
_PATIENCE, _PROGRESS = 7, 0.92
# A frame that can be read soon has less than this share of its power in doubt: a full one after 10 iterations.
_UNEXPLAINED, _MOST_EFFORT = 0.03, 52


class Denoiser(Protocol):
    """Finds which of a pattern's IDs are active, given a view of their sum.

    Attributes:
        dimensions: the complex dimensions that a view has at one antenna.
        energy: of one device at unit gain, in one occasion at one antenna.
        damping: the share of each update that is taken. Less is slower and steadier.
    """

    dimensions: int
    energy: float
    damping: float

    def iterate(self, order: np.ndarray, beliefs: Beliefs, given: Conditions) -> None:
        """For each pattern in this order: `cavity`, then unless it `is_settled`, denoise it and `match_moments`."""


class Propagation:
    """The beliefs about one frame.

    Args:
        frame: (N, A, R) float32: each occasion at each antenna in the denoiser's coordinates, in which noise is
            white. R is a multiple of LANES, with zeros in what is not used. The mean power is about 1 a dimension.

    Attributes:
        noise_var, devices, gain_power: the current estimates.
        levels: (A,): the factors that give the antennas equal noise. Views and estimates include them.
        frame: the frame at those levels. A caller may change it between iterations, and these two:
        occasion_noise, coloured_noise: (N,) variances and an (N, N) covariance or None, on top of `noise_var`.
        effort: the iterations so far that have left it `is_unexplained`, each counted `cost` times.
    """

    noise_var: float
    gain_power: float

    def __init__(self, entries: Entries, denoiser: Denoiser, frame: np.ndarray, hints: Hints) -> None:
        occasions, antennas, width = frame.shape
        self._entries, self._denoiser, self._replicas = entries, denoiser, entries.occasions.shape[1]
        self._dimensions = antennas * denoiser.dimensions
        self.frame, self.levels = frame.copy(), np.ones(antennas)
        self._least_noise, self.occasion_noise = hints.least_noise, np.zeros(occasions)
        self.coloured_noise: np.ndarray | None = None
        self.beliefs = make_beliefs(entries.occasions, occasions, antennas * width // LANES)
        self._energies = np.zeros(len(entries.occasions), np.float32)
        self._whitened = self.beliefs.whitened.reshape(occasions, -1)
        self._residual = np.zeros_like(self._whitened)
        self._power = max(float(np.vdot(frame, frame)) / occasions / self._dimensions, self._least_noise)
        self.devices = float(min(hints.devices or _FIRST_LOAD * occasions, len(entries.ids) / 8))
        self._start(hints.noise_var or _FIRST_NOISE * self._power)
        self._guessing_noise, self._guessing_load = hints.noise_var is None, hints.devices is None
        self._is_steady, self._last_change = False, 1.0
        self.effort, self.cost = 0, 1

    @property
    def unknown_power(self) -> float:
        """What the beliefs leave open of the devices, in each dimension of the frame."""
        return float(self.beliefs.variances.sum()) * self._replicas / len(self.frame)

    @property
    def uncertainty(self) -> float:
        """That and the noise: all that hides a device which has yet to be found."""
        return self.unknown_power + self.noise_var

    @property
    def is_unexplained(self) -> bool:
        """Whether much of the frame's power is still in doubt."""
        return self.unknown_power > _UNEXPLAINED * self._power

    @property
    def swamped(self) -> bool:
        """Whether what is unknown about the devices outweighs the noise."""
        # Even with every ID known, each gain takes a dimension, and is the less certain the fewer are left.
        left = max(1 - self.devices / (len(self.frame) * self._denoiser.dimensions), 0.5)
        return self.unknown_power * left > _SWAMPED * self.noise_var

    def settle(self, most_iterations: int, slack: float = 1.0, iterate: Callable[[float], bool] | None = None) -> bool:
        """Iterate until nothing changes, give or take `slack`. Returns False if it stalls, or the iterations run out.

        `iterate` stands in for the method of that name, for a caller that does more in each iteration.
        """
        least_uncertainty, least_change, most_devices, idle = math.inf, math.inf, 0.0, 0
        for _ in range(most_iterations):
            change = self._last_change
            if (iterate or self.iterate)(slack):
                return True
            # At first the uncertainty falls while the changes stay large. At the end it is the other way round.
            # Changes that grow again come before a breakthrough.
            idle += not (self.is_unexplained and _PROGRESS * self._last_change > change)
            if self.uncertainty < _PROGRESS * least_uncertainty:
                least_uncertainty, idle = self.uncertainty, 0
            if self._last_change < least_change / 2:
                least_change, idle = self._last_change, 0
            # In a very full frame, the number of devices is the first to show any progress.
            if _PROGRESS * self.devices > most_devices:
                most_devices, idle = self.devices, 0
            if idle == _PATIENCE or self.effort >= _MOST_EFFORT:
                break
        return False

    def iterate(self, slack: float = 1.0) -> bool:
        """One iteration, and new estimates from it. Returns whether all is settled, or within `slack` times of it."""
        noise_var = self.whiten()
        if self._guessing_noise and noise_var > self.noise_var:  # too much noise would only have been cautious
            self._start(noise_var)
            noise_var = self.whiten()
        self._guessing_noise = False
        before = self._estimates()
        factors = self._antenna_factors()
        change = self._denoise(1.0) / (len(self.frame) * self._dimensions)
        devices, power = (float(self.beliefs.patterns[name].sum()) for name in ("devices", "power"))
        self._level_antennas(factors)
        # Under much that is unknown the noise cannot be seen, and an estimate of none would let IDs fit it.
        self.noise_var, self.devices = max(noise_var, _HIDDEN_NOISE * self.unknown_power), devices
        least = LEAST_DEVICE_SNR * noise_var / (self._denoiser.energy * self._replicas * len(self.levels))
        most = self._gain_for(self._power * len(self.frame))
        self.gain_power = min(max(self._gain_for(power) / max(devices, 1e-3), least), most)
        self.effort += self.cost * self.is_unexplained
        return self._has_settled(change, before, slack)

    def heat(self, temperature: float) -> None:
        """Iterate once as if the views were `temperature` times as noisy, which loosens the weaker decisions."""
        self.whiten()
        self._denoise(temperature)

    def resume(self, frame: np.ndarray, hints: Hints) -> None:
        """Go on with a corrected frame, whose antennas may be at new scales."""
        self.levels = np.sum(frame * self.frame, axis=(0, 2)) / np.sum(frame**2, axis=(0, 2)).clip(1e-30)
        self.frame = frame * self.levels[:, None].astype(np.float32)
        self._least_noise, self.effort = hints.least_noise, 0
        self.noise_var = max(self.noise_var, self._least_noise)

    def _estimates(self) -> tuple[float, float, float]:
        return self.noise_var, self._prior_odds(), self.gain_power

    def _has_settled(self, change: float, before: tuple[float, float, float], slack: float) -> bool:
        """After an iteration whose moves had this energy a dimension, and which began with those `_estimates`."""
        # The changes shrink by about the same factor each time, so those still to come are a geometric series.
        to_come = change * min(change / max(self._last_change - change, 1e-30), _SLOWEST)
        if self._last_change <= change < _RESTLESS:
            to_come = 0.0
        noise, *prior = (abs(math.log(new / old)) for new, old in zip(self._estimates(), before, strict=True))
        self._last_change, self._is_steady = change, max(prior) < _SETTLED_PRIOR
        return to_come < slack * _SETTLED_CHANGE and noise < math.sqrt(slack) * _SETTLED_NOISE and self._is_steady

    def _start(self, noise_var: float) -> None:
        """Share out what is not noise among all IDs."""
        self.noise_var = min(max(noise_var, self._least_noise), 0.98 * self._power)
        total = (self._power - self.noise_var) * len(self.frame) / self._replicas
        self.beliefs.variances[:] = total * np.diff(self._entries.starts) / len(self._entries.ids)
        self.gain_power = self._gain_for(total) / self.devices

    def _gain_for(self, power: float) -> float:
        """The power of a gain that puts this power in each dimension of a view."""
        return power * self._denoiser.dimensions / self._denoiser.energy

    def _guess_gain(self) -> None:
        """Take the devices to be fewer and stronger if the strongest would otherwise be out of all proportion."""
        self._guessing_load = False
        strongest = np.max((self._energies / self._dimensions - 1) / self.beliefs.precisions)
        fewer = max(self._gain_for(float(strongest)) / (_STRONGEST * self.gain_power), 1.0)
        self.devices, self.gain_power = self.devices / fewer, self.gain_power * fewer

    def _prior_odds(self) -> float:
        return _UNDERSTATED * prior_odds(self.devices, len(self._entries.ids).bit_length() - 1)

    def whiten(self) -> float:
        """Work out W and U. Returns a better noise variance."""
        covariance = self.beliefs.inverse
        superpose(self.frame.reshape(self.beliefs.whitened.shape), self.beliefs, self.noise_var)
        diagonal = covariance.ravel()[:: len(covariance) + 1]
        diagonal += self.occasion_noise
        if self.coloured_noise is not None:
            covariance += self.coloured_noise
        # No row sums to more than its diagonal entry times the replicas.
        inverse = invert(covariance, self.beliefs.single_inverse, self._replicas * diagonal.max() / self.noise_var)
        self._residual[:] = self._whitened
        np.matmul(inverse, self._residual, out=self._whitened)
        self.beliefs.totals["unexplained"] = unexplained = float(np.vdot(self._whitened, self._whitened)) + 1e-30
        change = self._noise_change(unexplained)
        return max(min(self.noise_var * max(1 + _NOISE_STEP * change, 0.25), 1.1 * self._power), self._least_noise)

    def _noise_change(self, unexplained: float) -> float:
        """The share by which the noise variance should rise, by one step of Fisher scoring.

        The step scales the noise and the beliefs' variances at once: alone, the noise would take the blame for both.
        With Z = σ²W, their parts of the whitened covariance are Z and I - Z.
        """
        inverse, noise_var, order = self.beliefs.inverse, self.noise_var, len(self.frame)
        trace, squares = noise_var * inverse.trace(), noise_var**2 * np.vdot(inverse, inverse)
        noise_score = noise_var * unexplained / self._dimensions - trace
        belief_score = np.vdot(self._whitened, self._residual) / self._dimensions - order - noise_score
        cross_information = trace - squares
        belief_information = order - 2 * trace + squares + 1 / (self._dimensions * _VARIANCE_DOUBT**2)
        share = cross_information / belief_information
        return float((noise_score - share * belief_score) / (squares - share * cross_information))

    def _denoise(self, temperature: float) -> float:
        """Update every pattern, those that fit worst first. Returns the energy of their moves."""
        measure_patterns(self.beliefs, self._energies)
        if self._guessing_load:
            self._guess_gain()
        unexplained = self.beliefs.totals["unexplained"].item()
        misfit = float(self._energies.sum()) / len(self._energies) / self._dimensions / unexplained
        self.beliefs.totals[0] = (0, unexplained)
        estimates = self._estimates()
        # Beliefs that are far wider than the noise must go on shrinking, though their views stay as they are.
        is_steady = self._is_steady and temperature == 1 and not self.swamped
        tolerance = max(_TOLERANCE, _SMALL_MOVE * self._last_change * is_steady)
        given = Conditions(self._dimensions, *estimates, temperature, misfit, self._denoiser.damping, tolerance)
        given = given._replace(is_steady=is_steady, last_change=self._last_change)
        # A float's upper half sorts as the float does, and 16-bit keys sort ten times faster.
        order = np.argsort(-(self._energies.view(np.int32) >> 16).astype(np.int16), kind="stable")
        self._denoiser.iterate(order, self.beliefs, given)
        return self.beliefs.totals["change"].item()

    def _antenna_factors(self) -> np.ndarray | None:
        """(A,): the scales at which all antennas would fit the one covariance equally well; None for one antenna."""
        if len(self.levels) == 1:
            return None
        fits = (self._whitened * self._residual).reshape(self.frame.shape).sum(axis=(0, 2)) + 1e-30
        return np.clip(np.sqrt(fits.mean() / fits), 0.5, 2).astype(np.float32)

    def _level_antennas(self, factors: np.ndarray | None) -> None:
        if factors is not None:
            self.levels *= factors
            self.frame *= factors[:, None]
            self.beliefs.means.reshape(-1, *self.frame.shape[1:])[:] *= factors[:, None]
