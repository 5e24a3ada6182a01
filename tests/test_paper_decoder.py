import numpy as np
import pytest

import oracle
from helpers import SCHEME
from rates import assert_rates, fewest, most
from tbra import Channel, Scheme, SettingError, draw_crowd, make_decoder
from tbra.decoders import paper
from tbra.scoring.tally import Tally

PAPERS_SCHEMES = [Scheme(), Scheme(weights=(4, 2, 2)), Scheme((16, 8), (4, 2))]


def assert_agrees_with_the_oracle(scheme, devices, passes, iterations, least_found, error=1e-4):
    frame, noise_var = draw_crowd(scheme, Channel(), devices, seed=1).frame(), Channel().noise_var
    # The oracle needs the mean gain to be 1; the decoder takes it from the frame's power.
    power = (np.mean(np.abs(frame) ** 2) - noise_var) * scheme.occasions / scheme.replicas / devices
    scaled = frame / np.sqrt(power), devices, noise_var / power
    expected = oracle.decode(*scaled, scheme.sizes, scheme.weights, passes, least_iterations=iterations)
    decoder = make_decoder("cpd-paper", scheme, sic=passes > 1, max_passes=passes, min_sweeps=iterations)
    result = decoder.decode(frame, noise_var, devices)
    assert len(expected) >= least_found
    assert result.ids == sorted(expected)
    assert np.allclose(result.gains, np.sqrt(power) * np.array([expected[each] for each in result.ids]), atol=error)


@pytest.mark.slow
@pytest.mark.parametrize("passes", [100, 1])
@pytest.mark.parametrize(("scheme", "devices"), [(SCHEME, 3), *((each, 12) for each in PAPERS_SCHEMES)])
def test_it_finds_the_oracles_ids_and_gains(scheme, devices, passes):
    assert_agrees_with_the_oracle(scheme, devices, passes, 50, 1)


@pytest.mark.parametrize(("devices", "error"), [(56, 1e-3), (132, 1e-2)], ids=["fewer than the occasions", "more"])
def test_it_does_so_in_single_precision_too(devices, error, monkeypatch):
    """In 20 iterations: over the paper's 1,000, rounding grows until the two end in different local optima."""
    kinds, solve = set(), paper._solve
    monkeypatch.setattr(paper, "_solve", lambda gram, *rest: kinds.add(gram.real.dtype.name) or solve(gram, *rest))
    assert_agrees_with_the_oracle(SCHEME, devices, 1, 1, 2, error)
    assert kinds == {"float32"}


@pytest.mark.slow
def test_a_crowd_decodes_as_in_the_paper_and_sic_helps():
    crowd = draw_crowd(SCHEME, Channel(), 64, seed=2)
    with_sic, without = (
        np.isin(crowd.ids, make_decoder("cpd-paper", sic=sic).decode(crowd.frame(), 0.316, 64).ids).sum()
        for sic in (True, False)
    )
    assert with_sic > without >= fewest(64, 0.55)
    assert with_sic >= fewest(64, 1 - 0.21)  # the paper's MER


@pytest.mark.parametrize("scheme", [Scheme(id_bits=32), Scheme(id_bits=64), Scheme(mapping="crc")])
def test_long_ids_and_the_crc_mapping_decode_at_any_scale(scheme):
    tally, decoder = Tally(), make_decoder("cpd-paper", scheme)
    for frame in range(6):
        crowd = draw_crowd(scheme, Channel(20, fading="none"), 4, 3, frame)
        tally.add(crowd.ids.tolist(), decoder.decode(1e-5 * crowd.frame(), 1e-12, 4).ids)
    assert_rates(tally, 0.01, 0.04, together=2)  # it takes two devices that share a pattern for one


def test_its_parameters_take_effect():
    frame = draw_crowd(SCHEME, Channel(), 12, seed=1).frame()
    rushed = make_decoder("cpd-paper", min_sweeps=1, max_load=0, max_passes=1).decode(frame, 0.316, 12)
    assert len(rushed.ids) <= most(12, 0.1)  # where it would find 11


def test_it_says_which_hints_it_needs():
    with pytest.raises(SettingError, match="told the number of devices;"):
        make_decoder("cpd-paper").decode(SCHEME.encode(1), noise_var=0.3)
