"""Payloads through `tbra transmit` and `tbra receive`, on the simulated radio."""

import pytest

from helpers import lines, summary
from radio_bench import receive, transmit
from tbra.channel.crowd import draw_payloads
from tbra.scheme.rounds import round_scheme

pytestmark = pytest.mark.slow

TAGS = ["--air", "backscatter", "--payload-bytes", 5, "--q", 4]


def test_a_listener_needs_no_scheme_for_the_payloads_that_transmit_plays(radio_env):
    transmit(radio_env, "usrp", *TAGS, "--devices", 3, "--fading", "none", "--frames", 2, "--burst-rate", 20)
    done = receive(radio_env, "usrp", "--air", "backscatter", "--frames", 1, "--json", noise=2e-4, cfo=21e3)
    sent = {bytes(each).hex().upper() for each in draw_payloads(round_scheme(4, 5), 3, 0, 0)}
    assert set(lines(done.stdout)[0]["payloads"]) - {None} == sent
    assert summary(done)["payloads"].startswith("3 read")


def test_one_usrp_pages_and_scores_payloads(radio_env):
    options = [*TAGS, "--page", 3, "--expect", 3, "--devices", 3, "--frames", 1]
    rows = summary(receive(radio_env, "usrp", *options, follow=1, noise=2e-4, scale=0.3))
    assert (rows["payloads read"], rows["false payloads"]) == ("3 (100.0%)", "0")
