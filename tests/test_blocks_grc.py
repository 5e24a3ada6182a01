"""The blocks' definitions for GNU Radio Companion."""

import re
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import gr, tbra

from examples import compiled, play
from helpers import ROOT, run

DEFINITIONS = {path.name: yaml.safe_load(path.read_text()) for path in (ROOT / "grc").iterdir()}


def flowgraph(name, links, **blocks):
    """Write a headless flowgraph. A block is (kind, parameters), and a link is "block port block port"."""
    blocks = {"samp_rate": ("variable", {"value": "2e6"})} | blocks
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    document = {
        "options": {"parameters": {"id": name, "generate_options": "no_gui", "run_options": "run"}, "states": states},
        "blocks": [
            {"name": each, "id": kind, "parameters": {key: str(values[key]) for key in values}, "states": states}
            for each, (kind, values) in blocks.items()
        ],
        "connections": [link.split() for link in links],
        "metadata": {"file_format": 1},
    }
    Path(f"{name}.grc").write_text(yaml.safe_dump(document, sort_keys=False))
    return f"{name}.grc"


def joined(*chain, ports=1):
    return [f"{a} {port} {b} {port}" for a, b in pairwise(chain) for port in range(ports)]


def test_every_block_has_a_documented_definition():
    kinds = {name: getattr(tbra, name) for name in tbra.__all__ if name != "report_sink"}  # that is for programs
    names = {
        name
        for name, kind in kinds.items()
        if isinstance(kind, type) and issubclass(kind, gr.basic_block | gr.hier_block2)
    }
    assert DEFINITIONS.keys() >= {f"tbra_{name}.block.yml" for name in names | {"report_display", "tag_display"}}
    assert all(each["category"] == "[TBRA]" and each["documentation"] for each in DEFINITIONS.values())


@pytest.mark.parametrize(("block", "settings"), [("link", tbra.Impairments), ("crowd", tbra.Channel)])
def test_grc_offers_every_setting(block, settings):
    assert set(re.findall(r"\$\{(\w+)\}", DEFINITIONS[f"tbra_{block}.block.yml"]["templates"]["make"])) >= vars(
        settings()
    ).keys() - {"leak_db"}  # the Burst Shaper's


def test_a_flowgraph_saved_with_the_first_release_still_runs():
    """It has every headless block of that release, and each decoder's IDs are printed."""
    compiled(ROOT / "tests/stored/flowgraph-0.1.grc")
    printed = run(sys.executable, "saved.py").stdout
    assert printed.count(f"(id . {0xBEEF})") == 2 * 3
    assert "(total_frames . 2) (total_sent . 6) (total_missed . 0) (total_false_ids . 0)" in printed


def test_antennas_faults_tags_and_a_users_decoder_work_from_grc():
    two = {"antennas": 2}
    antennas = flowgraph(
        "antennas",
        [*joined("crowd", "shaper", "link", "reader", ports=2)],
        scheme=("tbra_scheme", {"sizes": "16, 8", "weights": "4, 2"}),
        crowd=("tbra_crowd", {"devices": 4, "noise": False, "frames": 1, **two}),
        shaper=("tbra_burst_shaper", two),
        link=("tbra_link", {"snr_db": 30, "cfo_hz": 2e4, "faults": "chosen", "iq_gain_db": 2, **two}),
        reader=("tbra_reader", two),
    )
    tags = flowgraph(
        "tags",
        ["origin out device in", *joined("device", "link", "reader")],
        scheme=("tbra_scheme", {"air": "backscatter", "line_code": "manchester"}),
        origin=("tbra_id_source", {"frames": 1}),
        device=("tbra_device", {"leak_db": 30, "tari": "25e-6"}),
        link=("tbra_link", {"snr_db": 20}),
        reader=("tbra_reader", {"decoder": "mine:Length", "settings": "{'plus': 1}"}),
    )
    Path("mine.py").write_text(
        "import tbra\n"
        "class Length(tbra.Decoder):\n"
        "    airs = ('backscatter',)\n"
        "    def __init__(self, scheme, plus): super().__init__(scheme); self.plus = plus\n"
        "    def find(self, frame, *hints): return [frame.shape[1] + self.plus]\n"
    )
    compiled(antennas, tags)
    (report,) = play(Path("antennas.py"))["frames"]
    assert np.shape(report["snr_db"]) == (4, 2)
    assert report["sdr_db"] == pytest.approx(18.8, abs=1)  # the image of 2 dB
    (report,) = play(Path("tags.py"))["frames"]
    assert report["ids"] == [tbra.Scheme(air="backscatter", line_code="manchester").frame_shape[1] + 1]


def test_grc_refuses_impossible_parameters():
    schemes = {"weights": {"weights": "9, 2, 2"}, "long": {"id_bits": 32}, "tags": {"air": "backscatter"}}
    blocks = {name: ("tbra_scheme", parameters) for name, parameters in schemes.items()}
    blocks["too_long"] = ("tbra_dictionary_decoder", {"scheme": "long"})
    blocks["not_for_tags"] = ("tbra_reader", {"scheme": "tags", "decoder": "cpd"})
    done = compiled(flowgraph("wrong", [], **blocks), status=1)
    for complaint in ("1 <= weight <= size", "scheme.id_bits <= 20", "not scheme.is_backscatter"):
        assert re.search(f"Assertion .*{re.escape(complaint)}.* failed", done.stdout + done.stderr)
    assert not Path("wrong.py").exists()
