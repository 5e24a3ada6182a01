import numpy as np
import pytest

import oracle
from helpers import SCHEME
from tbra import Channel, Scheme, SettingError, draw_crowd, make_decoder

PAPERS_SCHEMES = [Scheme(), Scheme(weights=(4, 2, 2)), Scheme((16, 8), (4, 2))]


@pytest.mark.parametrize("sic", [True, False])
@pytest.mark.parametrize(("scheme", "devices"), [(SCHEME, 3), *((each, 12) for each in PAPERS_SCHEMES)])
def test_it_finds_the_oracles_ids_and_gains(scheme, devices, sic):
    frame, noise_var = draw_crowd(scheme, Channel(), devices, seed=1).frame(), Channel().noise_var
    # The oracle needs the mean gain to be 1; the decoder takes it from the frame's power.
    power = (np.mean(np.abs(frame) ** 2) - noise_var) * scheme.occasions / scheme.replicas / devices
    expected = oracle.decode(
        frame / np.sqrt(power), devices, noise_var / power, scheme.sizes, scheme.weights, passes=100 if sic else 1
    )
    result = make_decoder("cpd-paper", scheme, sic=sic).decode(frame, noise_var, devices)
    assert len(expected) >= devices / 3
    assert result.ids == sorted(expected)
    assert np.allclose(result.gains, np.sqrt(power) * np.array([expected[each] for each in result.ids]), atol=1e-4)


def test_a_crowd_decodes_as_in_the_paper_and_sic_helps():
    crowd = draw_crowd(SCHEME, Channel(), 64, seed=2)
    with_sic, without = (
        np.isin(crowd.ids, make_decoder("cpd-paper", sic=sic).decode(crowd.frame(), 0.316, 64).ids).sum()
        for sic in (True, False)
    )
    assert with_sic > without > 25
    assert with_sic > 44  # three standard deviations under the paper's MER of 0.21 is 41


@pytest.mark.parametrize("scheme", [Scheme(id_bits=32), Scheme(id_bits=64), Scheme(mapping="crc")])
def test_long_ids_and_the_crc_mapping_decode_at_any_scale(scheme):
    crowd = draw_crowd(scheme, Channel(20, fading="none"), 4, seed=3)
    assert make_decoder("cpd-paper", scheme).decode(1e-5 * crowd.frame(), 1e-12, 4).ids == sorted(crowd.ids.tolist())


def test_its_parameters_take_effect():
    frame = draw_crowd(SCHEME, Channel(), 12, seed=1).frame()
    rushed = make_decoder("cpd-paper", min_sweeps=1, max_load=0, max_passes=1).decode(frame, 0.316, 12)
    assert len(rushed.ids) < 3


def test_it_says_which_hints_it_needs():
    with pytest.raises(SettingError, match="told the number of devices;"):
        make_decoder("cpd-paper").decode(SCHEME.encode(1), noise_var=0.3)
