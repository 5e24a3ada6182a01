"""Devices' own carrier offsets, inside the propagation.

A device that turns by ω radians a symbol differs from a steady one by about jω · gain · q ⊗ symbols, where q is its
pattern weighted by time. So q acts as one more pattern, with a cavity and a belief of its own. The belief's mean is
taken out of the frame, and its variance goes into the covariance. Until a device is found, the variance of its turning
part is there too, which keeps other IDs from fitting that part.
"""

import math

import numpy as np

from tbra.compute.jit import kernel
from tbra.compute.lanes import LANES, dot, fill, load, store
from tbra.decoders.blind.joint_fit import JointFit
from tbra.decoders.blind.offsets import MAX_TURN, next_variance
from tbra.decoders.dictionary.burst import BurstDenoiser, from_lanes, to_lanes
from tbra.decoders.dictionary.fast_devices import fast_devices
from tbra.decoders.dictionary.propagation import Propagation
from tbra.scheme.scheme import Scheme

_FOUND = 0.5  # the probability from which an ID is tracked
_DAMPING, _ID_DAMPING = 0.8, 0.85  # of the slopes, and of the patterns' beliefs while the slopes move
_COST = 5  # of an iteration with its search, in plain ones
_WAIT = 2  # iterations before the first search: until the strong devices are known, their neighbours stand out too
_FAST = 1.4  # radians a frame: from this deviation of the slopes, the searches for fast devices go on
_CLEARER = 0.7  # after a search in vain, the next waits until only this share is left of what hides devices
_NOISY = 0.01  # of the frame's power: what tracking misses of the devices lies under such noise
_PROBATION = 3  # iterations that the propagation has to confirm a device that a search has found
_SETTLED = 0.02  # the mean square of the slopes' steps, over their variances
_PASSES = 40  # of Gauss-Seidel, for the gains of IDs that share a pattern: enough for two that differ in one bit


class Tracker:
    """Runs a `Propagation` on an (A, N, T) frame in which each device has a slope of this prior variance.

    Complex symbols are held as the propagation holds them: (…, A, 2, LANES), with I and Q apart.

    Attributes:
        variance: of the slopes, as learnt so far.
    """

    def __init__(self, scheme: Scheme, propagation: Propagation, denoiser: BurstDenoiser, variance: float) -> None:
        self._scheme, self._propagation, self.variance, self._rows = scheme, propagation, variance, denoiser.rows
        self._ids, self._posteriors = denoiser.rows.ids.ravel(), denoiser.posteriors.ravel()
        denoiser.damping, denoiser.needs_care, propagation.cost = _ID_DAMPING, True, _COST
        self._iterations, self._searches, self._searched_under = 0, 0, math.inf
        occasions, antennas, symbols = propagation.beliefs.occasions, len(propagation.levels), scheme.frame_shape[1]
        # In symbols: of each pattern's replicas from their middle, and of each lane from its occasion's middle.
        self._times = (occasions - occasions.mean(axis=1, keepdims=True)) * (symbols + 0j)
        self._lane_times = _real_lanes(np.arange(symbols)[None] - (symbols - 1) / 2)
        self._removed = np.zeros((scheme.occasions, antennas, 2, LANES), np.float32)
        self._devices: np.ndarray = np.zeros(0, _device_type(antennas))
        self._track(np.zeros(0, np.int64))
        self._set_covariance()

    @property
    def fit(self) -> JointFit:
        """The tracked IDs, with their gains and slopes."""
        fit = JointFit(self._scheme, self._ids[self._devices["place"]].astype(np.uint64), self._removed.shape[1])
        fit.gains = self._devices["gains"].copy()
        fit.set_slopes(self._devices["slope"].copy())
        return fit

    def untracked_frame(self, frame: np.ndarray) -> np.ndarray:
        """An (A, N, T) frame less the turning parts, as the propagation holds it."""
        return frame - from_lanes(_blocks(self._removed), frame.shape[2])

    def settle(self, most_iterations: int, slack: float = 1.0) -> bool:
        """As `Propagation.settle`, with a step on the slopes after each iteration."""
        return self._propagation.settle(most_iterations, slack, self._iterate)

    def _iterate(self, slack: float) -> bool:
        self._iterations += 1
        found_fast = self._may_search() and self._search()
        settled = self._propagation.iterate(slack)
        return self._update() < slack * _SETTLED and settled and not found_fast

    def _may_search(self) -> bool:
        """The first two searches come before the slopes' spread is known."""
        is_fast = math.sqrt(self.variance) * self._scheme.frame_length >= _FAST
        is_clearer = self._propagation.uncertainty < _CLEARER * self._searched_under
        # Where noise hides the rest, each new residual may lift one over the bar. Without noise, errors would pass.
        is_at_noise = self._propagation.noise_var > max(self._propagation.unknown_power, _NOISY)
        return self._iterations > _WAIT and (self._searches < 2 or (is_fast and (is_clearer or is_at_noise)))

    def _search(self) -> bool:
        """Start to track devices that turn too fast for the propagation to find. Returns whether there are any."""
        self._propagation.whiten()
        found = fast_devices(self._scheme, self._rows, self._propagation)
        places = np.flatnonzero(np.isin(self._ids, found.ids.astype(np.float32)))
        own = np.argsort(found.ids)[np.searchsorted(np.sort(found.ids), self._ids[places].astype(np.uint64))]
        self._track(np.union1d(self._devices["place"], places))
        devices, told = self._devices, np.searchsorted(self._devices["place"], places)
        # A device that is tracked already may be on a side peak of its periodogram.
        better = _powers(found.gains[own]) > _powers(devices["gains"][told]) / 2
        told, own = told[better], own[better]
        devices["gains"][told], devices["slope"][told] = found.gains[own], found.slopes[own]
        devices["probation"][told], devices["extrinsic"][told] = _PROBATION, 0
        devices["variance"][told] = _powers(found.gains[own] * self._propagation.levels) / self._scheme.frame_length**2
        self._searches += 1
        self._searched_under = math.inf if len(told) else self._propagation.uncertainty
        self._apply()
        return len(told) > 0

    def _update(self) -> float:
        """One step on the slopes. Returns its mean square, over their variances."""
        self._devices["probation"] -= 1
        on_probation = self._devices["place"][self._devices["probation"] > 0]
        self._track(np.union1d(np.flatnonzero(self._posteriors > _FOUND), on_probation))
        devices = self._devices
        steady = np.where(self._posteriors[devices["place"], None] > _FOUND, self._steady_gains(), devices["gains"])
        new = ~devices["gains"].any(axis=1)
        devices["gains"][new] = steady[new]
        devices["variance"][new] = self.variance * _powers(steady[new] * self._propagation.levels)
        self._set_covariance()
        if not self._times[self._patterns].any():
            return 0.0
        self._propagation.whiten()
        change = self._step(steady)
        self._apply()
        return change

    def _step(self, steady: np.ndarray) -> float:
        """Match moments along each device's q, given the (K, A) gains that the propagation has along its pattern."""
        devices, levels, symbols = self._devices, self._propagation.levels, self._scheme.frame_shape[1]
        gains, slopes, (times, turns) = devices["gains"], devices["slope"], self._replicas()
        precisions, innovations = self._project(times * turns)
        cavity_var = np.maximum(1 / precisions - devices["variance"], 0.1 / precisions)
        views = devices["extrinsic"] + innovations

        # The view of the slope, and its posterior.
        powers = np.abs(gains) ** 2 @ levels**2 + 1e-30
        viewed = slopes + (self._along_symbols(views) * gains.conj()).imag @ levels**2 / powers
        information = 2 * symbols * powers / cavity_var
        posterior_var = 1 / (information + 1 / self.variance)
        most = 1 / np.abs(times).max(axis=1)  # a radian at the outer replicas: beyond, it is not linear
        steps = np.clip(viewed * information * posterior_var - slopes, -most, most)

        # The belief is the posterior with the view divided out.
        errors = views - _signals(1j * steps[:, None] * gains, self._symbols)
        shrinkage = posterior_var * powers / (cavity_var * len(levels))
        widening = (shrinkage / (1 - shrinkage)).astype(np.float32)
        devices["extrinsic"] += _DAMPING * (-widening[:, None, None, None] * errors - devices["extrinsic"])
        devices["variance"] += _DAMPING * (cavity_var * widening - devices["variance"])

        # The propagation sees only the part of a turning device that lies along its pattern.
        overlap = turns.mean(axis=1, keepdims=True)
        across = self._along_symbols(self._project(turns - overlap)[1])
        gains = gains + overlap.conj() * (steady - gains) + _DAMPING * (1 - np.abs(overlap) ** 2) * across
        devices["gains"] = gains / np.maximum(np.abs(gains) / math.sqrt(self._scheme.occasions), 1)  # all of the frame
        devices["slope"] += _DAMPING * steps
        variance = next_variance(devices["slope"], posterior_var, information)
        self.variance = min(variance, (MAX_TURN / self._scheme.frame_length) ** 2)
        return float(np.mean(steps**2 / posterior_var))

    def _replicas(self) -> tuple[np.ndarray, np.ndarray]:
        """(K, replicas) each: the times of each device's replicas, and how far it has turned by then."""
        times = self._times[self._patterns]
        return times, np.exp(1j * self._devices["slope"][:, None] * times)

    def _project(self, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(K,) dᴴWd and (K, A, 2, LANES) dᴴU / dᴴWd, for a (K, replicas) direction d in each device's occasions."""
        beliefs, precisions = self._propagation.beliefs, np.empty(len(directions))
        sums = np.empty(self._devices["extrinsic"].shape, np.float32)
        _gather(beliefs.inverse, beliefs.whitened, self._occasions, directions, precisions, _blocks(sums))
        scales = 1 / np.outer(precisions + 1e-30, self._propagation.levels)
        return precisions, sums * scales.astype(np.float32)[..., None, None]

    def _along_symbols(self, signals: np.ndarray) -> np.ndarray:
        """(K, A): the gains at which each device's symbols come nearest to these signals."""
        parts = np.einsum("kapl,kl->kap", signals, self._symbols) / self._scheme.frame_shape[1]
        return parts[..., 0] + 1j * parts[..., 1]

    def _track(self, places: np.ndarray) -> None:
        """Track the IDs at these rising places of the dictionary, keeping what is known of them."""
        _, mine, theirs = np.intersect1d(places, self._devices["place"], True, True)
        devices = np.zeros(len(places), self._devices.dtype)
        devices[mine], devices["place"] = self._devices[theirs], places
        self._devices, self._patterns = devices, np.searchsorted(self._rows.starts, places // LANES, "right") - 1
        self._occasions = self._propagation.beliefs.occasions[self._patterns]
        self._symbols = _real_lanes(self._scheme.symbols(self._ids[places].astype(np.uint64)))

    def _steady_gains(self) -> np.ndarray:
        """(K, A): the gains in the patterns' means."""
        gains = np.zeros((len(self._patterns), 2 * self._removed.shape[1]))
        _fit_means(self._propagation.beliefs.means, self._patterns, self._symbols, gains)
        return gains.view(complex) / self._propagation.levels

    def _apply(self) -> None:
        """Take the beliefs' means out of the propagation's frame, and put their variances into its covariance."""
        gains, slopes, (times, turns) = self._devices["gains"], self._devices["slope"], self._replicas()
        removed = np.zeros_like(self._removed)
        for weights, signals in (
            (turns - 1, _signals(gains, self._symbols)),
            (turns, _signals(1j * slopes[:, None] * gains, self._symbols * self._lane_times)),  # within an occasion
            (times * turns, np.ascontiguousarray(self._devices["extrinsic"])),
        ):
            _scatter(_blocks(signals), self._occasions, weights, _blocks(removed))
        frame = self._propagation.frame.reshape(removed.shape)
        frame -= (removed - self._removed) * self._propagation.levels[:, None, None].astype(np.float32)
        self._removed = removed
        self._set_covariance(times * turns)

    def _set_covariance(self, directions: np.ndarray | None = None) -> None:
        beliefs = self._propagation.beliefs
        covariance = np.zeros_like(beliefs.inverse)
        directions = np.multiply(*self._replicas()) if directions is None else directions
        _add_outer_products(covariance, beliefs.occasions, self._times, self.variance * beliefs.variances)
        _add_outer_products(covariance, self._occasions, directions, self._devices["variance"].copy())
        self._propagation.coloured_noise = covariance


def _device_type(antennas: int) -> np.dtype:
    """A tracked ID: its place in the dictionary, and its belief along q, whose mean is in two parts: what the slope
    explains, and the `extrinsic` rest."""
    numbers = [("place", "i8"), ("probation", "i8"), ("slope", "f8"), ("variance", "f8")]
    return np.dtype([*numbers, ("gains", "c16", (antennas,)), ("extrinsic", "f4", (antennas, 2, LANES))])


def _powers(gains: np.ndarray) -> np.ndarray:
    return np.mean(np.abs(gains) ** 2, axis=1)


def _real_lanes(values: np.ndarray) -> np.ndarray:
    """(K, LANES) of (K, T) reals."""
    return np.ascontiguousarray(to_lanes(values[None])[:, 0, :LANES])


def _signals(gains: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """(K, A, 2, LANES) of (K, A) gains and (K, LANES) symbols."""
    return gains.astype(np.complex64)[..., None].view(np.float32)[..., None] * symbols[:, None, None]


def _blocks(signals: np.ndarray) -> np.ndarray:
    return signals.reshape(len(signals), 2 * signals.shape[1], LANES)


@kernel
def _add_outer_products(
    matrix: np.ndarray, occasions: np.ndarray, directions: np.ndarray, variances: np.ndarray
) -> None:
    """Add the real part of Σ variance · ddᴴ, where each d holds its complex `directions` at its `occasions`."""
    for k in range(len(occasions)):
        for a in range(occasions.shape[1]):
            for b in range(occasions.shape[1]):
                product = directions[k, a] * directions[k, b].conjugate()
                matrix[occasions[k, a], occasions[k, b]] += variances[k] * product.real


@kernel
def _gather(
    matrix: np.ndarray,
    rows: np.ndarray,
    occasions: np.ndarray,
    directions: np.ndarray,
    forms: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Write each dᴴ · matrix · d, and dᴴ · rows, for (N, 2A, LANES) rows."""
    for k in range(len(occasions)):
        total = 0.0
        for a in range(occasions.shape[1]):
            for b in range(occasions.shape[1]):
                product = directions[k, a] * directions[k, b].conjugate()
                total += matrix[occasions[k, a], occasions[k, b]] * product.real
        forms[k] = total
        for part in range(0, rows.shape[1], 2):
            sum_i = sum_q = fill(0)
            for a in range(occasions.shape[1]):
                d, i, q = directions[k, a], load(rows, (occasions[k, a], part)), load(rows, (occasions[k, a], part + 1))
                sum_i, sum_q = sum_i + d.real * i + d.imag * q, sum_q + d.real * q - d.imag * i
            store(sums, (k, part), sum_i)
            store(sums, (k, part + 1), sum_q)


@kernel
def _scatter(signals: np.ndarray, occasions: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    """Add each of (K, 2A, LANES) signals to the rows of its occasions, at these (K, replicas) complex weights."""
    for k in range(len(occasions)):
        for part in range(0, rows.shape[1], 2):
            i, q = load(signals, (k, part)), load(signals, (k, part + 1))
            for a in range(occasions.shape[1]):
                n, w = occasions[k, a], weights[k, a]
                store(rows, (n, part), load(rows, (n, part)) + w.real * i - w.imag * q)
                store(rows, (n, part + 1), load(rows, (n, part + 1)) + w.real * q + w.imag * i)


@kernel
def _fit_means(means: np.ndarray, patterns: np.ndarray, symbols: np.ndarray, gains: np.ndarray) -> None:
    """Least squares for the (K, 2A) gains, from zero, of IDs in their rising patterns' (P, 2A, LANES) means."""
    first = 0
    for end in range(1, len(patterns) + 1):
        if end < len(patterns) and patterns[end] == patterns[first]:
            continue
        for part in range(means.shape[1]):
            left = load(means, (patterns[first], part))
            for _ in range(_PASSES if end - first > 1 else 1):
                for k in range(first, end):
                    own = load(symbols, (k,))
                    step = dot(left, own) / dot(own, own)
                    gains[k, part] += step
                    left -= step * own
        first = end
