"""What was written against a release still works, and its files still open."""

import csv
import hashlib
import json
import re
import sys

import pytest
import yaml

import public_surface
import tbra
from helpers import ROOT, cli, lines, run
from tbra import study
from tbra_cli.grc import program

STORED = ROOT / "tests/stored"
each_release = pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# The start of each file's SHA-256, as it was released.
FILES = {
    "recording-v1.sigmf-data": "aad8098123af69f8",
    "recording-v1.sigmf-meta": "b07a1ce3f159f424",
    "recording-v1.truth.jsonl": "36990d32e933f1f0",
    "sweep-v1.csv": "850b3c935a9b4c26",
}


def released(release, part):
    surface = json.loads((STORED / f"surface-{release}.json").read_text())
    found = {key.removeprefix(f"{part}: "): value for key, value in surface.items() if key.startswith(f"{part}: ")}
    assert found
    return found


def broken_calls(old, new):
    """The ways in which a call that fitted the arguments `old` may not fit `new`, or may mean something else."""
    names = [name for name, _, _ in new]
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in [each[1] for each in new]:
                yield f"takes no more *{name}"
        elif name not in names:
            yield f"has lost {name}"
        else:
            _, new_kind, new_default = new[names.index(name)]
            if kind in POSITIONAL and (names.index(name), new_kind) != (position, kind):
                yield f"has moved {name}"
            if default not in ("required", new_default):
                yield f"has changed the default of {name} from {default} to {new_default}"
    for name, kind, default in new:
        if default == "required" and not kind.startswith("VAR_") and name not in [each[0] for each in old]:
            yield f"now needs {name}"


@each_release
def test_every_python_name_takes_its_old_arguments(release):
    old, new = released(release, "python"), public_surface.python_names()
    assert old.keys() - new.keys() == set()
    assert [f"{name} {fault}" for name in old for fault in broken_calls(old[name], new[name])] == []


@pytest.mark.parametrize(
    ("part", "listing"),
    [
        ("flags", public_surface.flags),
        ("grc", lambda: public_surface.grc_blocks(ROOT)),
        ("messages", public_surface.messages),
    ],
    ids=["flags", "grc", "messages"],
)
@each_release
def test_nothing_is_gone(release, part, listing):
    new = listing()
    assert [
        (name, each) for name, old in released(release, part).items() for each in old if each not in new.get(name, ())
    ] == []


@each_release
def test_a_saved_flowgraph_needs_none_of_the_newer_parameters(release):
    for name, old in released(release, "grc").items():
        parameters = yaml.safe_load((ROOT / f"grc/{name}.block.yml").read_text()).get("parameters", [])
        needed = [each["id"] for each in parameters if not {"default", "options"} & each.keys()]
        assert set(needed) <= set(old), name


def test_a_released_flowgraph_compiles_and_decodes(tmp_path):
    env = {"HOME": str(tmp_path.parent), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    run(sys.executable, program("grcc"), "-o", ".", STORED / "flowgraph-0.1.0.grc", env=env)
    printed = run(sys.executable, "loopback_paper_chain.py").stdout
    assert list(map(int, re.findall(r"\(id \. (\d+)\)", printed))) == [0x0A10, 0x1234, 0xBEEF] * 3


def test_the_stored_files_are_the_released_ones():
    assert {name: hashlib.sha256((STORED / name).read_bytes()).hexdigest()[:16] for name in FILES} == FILES


def test_the_released_recording_decodes():
    truth = lines((STORED / "recording-v1.truth.jsonl").read_text())
    frames = lines(cli("decode", STORED / "recording-v1.sigmf-meta", "--json").stdout)
    assert [frame["ids"] for frame in frames] == [sorted(frame["sent"]) for frame in truth]


def test_the_released_sweep_opens_whole():
    with (STORED / "sweep-v1.csv").open(newline="") as file:
        stored = list(csv.DictReader(file))
    rows = study.read_results(STORED / "sweep-v1.csv")
    counts = [(row.point.receiver, row.point.devices, row.frames, row.missed, row.false_ids) for row in rows]
    numbers = "devices", "frames", "missed", "false_ids"
    assert counts == [(each["receiver"], *(int(each[name]) for name in numbers)) for each in stored]


def test_a_decoder_written_for_the_release_still_decodes():
    class Old(tbra.Decoder):
        def _decode(self, frame, noise_var, devices):
            return tbra.Result([7], frame[0, -1:], 0.1, 1, True, True)

    assert Old(tbra.Scheme()).decode(tbra.Scheme().encode(7)).ids == [7]
