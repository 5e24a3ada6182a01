"""The steps that only `cpd` has."""

import itertools

import numpy as np
import pytest

from helpers import SCHEME, measure
from rates import assert_calibrated, most_events
from tbra import Channel, Scheme, draw_crowd, make_decoder
from tbra.decoders.blind.detection import Detection, Hints
from tbra.decoders.cpd.cancellation import Cancellation
from tbra.decoders.cpd.joint_flips import likeliest_flips
from tbra.decoders.cpd.pairs import untangle
from tbra.decoders.cpd.views import Views

ALL_IDS = np.arange(2**16, dtype=np.uint64)
SHARING = ALL_IDS[(SCHEME.word_indices(ALL_IDS) == 0).all(axis=1)]  # the IDs of one pattern
FIRST, LAST = int(SHARING[0]), int(SHARING[-1])


def views_of(found, sent, gains, noise):
    """What the pattern hears of the IDs `sent`, at (K, 2A) real gains, once the IDs `found` are fitted to it."""
    heard, symbols = np.transpose(gains) @ SCHEME.symbols(sent), SCHEME.symbols(found)
    signals = np.linalg.lstsq(symbols.T, heard.T, rcond=None)[0][:, :, None] * symbols[:, None]
    errors = np.array([heard - signals.sum(axis=0)] * len(found))
    return Views(np.array(found, np.uint64), SCHEME.word_indices(found), signals, errors, np.full(len(found), noise))


@pytest.mark.parametrize("gains", [[[1, 0], [0.3, 0.8]], [[1, 0, 0.2, -1], [0.3, 0.8, 0.5, 0.5]]])
def test_a_pair_with_crossed_segments_is_untangled(gains):
    crossed = [LAST & 0x1F, LAST & ~0x1F]
    ids, margins = untangle(SCHEME, views_of(crossed, [FIRST, LAST], gains, 0.04), 1.0, 6.0)
    assert sorted(ids.tolist()) == sorted(margins) == [FIRST, LAST]
    assert min(margins.values()) > 10


def test_a_pair_of_opposite_gains_is_known_to_be_a_guess():
    pair = [FIRST, FIRST | LAST & 0x1F]  # they agree, and so cancel, in two segments
    _, guessed = likeliest_flips(SCHEME, views_of(pair, pair, [[1, 0], [-1, 0]], 0.01))
    _, clear = likeliest_flips(SCHEME, views_of(pair, pair, [[1, 0], [0, 1]], 0.01))
    assert np.all(guessed < 0)
    assert np.all(clear > 10)


def test_a_pair_takes_the_joint_flip_that_fits_better():
    sent = [FIRST, FIRST | LAST & 0x1F]
    found = [each ^ 0b11 << 6 for each in sent]
    ids, _ = likeliest_flips(SCHEME, views_of(found, sent, [[1, 0], [-0.8, 0]], 0.04))
    assert ids.tolist() == sent


@pytest.mark.parametrize("antennas", [1, 2])
def test_one_pass_from_an_earlier_list_keeps_what_is_right_and_drops_the_rest(antennas):
    crowd = draw_crowd(SCHEME, Channel(15, "none", antennas=antennas), 150, seed=1)
    frame = crowd.frame().reshape(antennas, *SCHEME.frame_shape)
    start = np.union1d(crowd.ids, np.array([11, 22222], np.uint64))
    state = Cancellation(SCHEME, frame, Hints(None, None, start=Detection(start, np.ones(152), 152, 1, True)))
    state.run_pass(0)
    assert not {11, 22222} & set(state.ids.tolist()) - set(crowd.ids.tolist())
    assert len(np.setxor1d(state.ids, crowd.ids)) <= most_events(0.1, together=2)


@pytest.mark.slow
@pytest.mark.parametrize(("devices", "frames"), [(128, 24), (288, 6)])
def test_its_probabilities_predict_its_false_ids(devices, frames):
    tally, results = measure(make_decoder("cpd"), devices, frames)
    assert_calibrated(tally, results, 1.25)


@pytest.mark.parametrize(("devices", "antennas"), list(itertools.product([1, 3, 20], [1, 4])))
def test_with_no_noise_it_counts_the_devices(devices, antennas):
    crowd = draw_crowd(Scheme(mapping="crc"), Channel(np.inf, "rician", antennas=antennas), devices, seed=2)
    result = make_decoder("cpd", crowd.scheme).decode(crowd.frame())
    assert (result.ids, result.devices) == (sorted(crowd.ids.tolist()), devices)
