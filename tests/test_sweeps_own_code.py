"""Users' own receivers, mappings and fadings, from the name that they type to the file and the plot."""

import functools
import re
import shlex
import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import tbra
from helpers import ROOT, cli, measure, refusal, run
from rates import assert_rates, mean_error
from tbra import Channel, Scheme, SettingError, draw_crowd, make_decoder
from tbra.study import grid, plot, read_results, sweep
from tbra.study.sweeps.batches import run_batch

CLEAR = Channel(40, "none")
MINE = """
import numpy as np
import tbra

open("imported", "a").close()

def Loudest(scheme, frame):
    row = frame[abs(frame).sum(axis=1).argmax()]
    return scheme.demodulate((row / row[-1]).real[None])

class Told(tbra.Decoder):
    needs, max_devices = ("devices",), 9
    def __init__(self, scheme, confidence=0.5):
        super().__init__(scheme)
        self.first = round(256 * confidence)
    def find(self, frame, noise_var, devices):
        assert noise_var is None
        return range(self.first, self.first + devices)

def Low(ids, id_bits, codebook_sizes):
    return np.stack([ids % size for size in codebook_sizes], axis=1)

def fussy(scheme, frame):
    chosen = tbra.draw_crowd(scheme, tbra.Channel(), 1, 0, 37).frame()
    return open("no-such-table") if np.allclose(frame, chosen) else []

def Deep(rng, devices):
    return np.full(devices, 1e-3)

number = 3
"""


@pytest.fixture(autouse=True)
def mine(monkeypatch):
    Path("Mine.py").write_text(MINE)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    yield
    sys.modules.pop("Mine", None)


def forget_mine():
    del sys.modules["Mine"]
    Path("imported").unlink()


def nothing(scheme, frame, ids=()):
    return ids


def test_the_example_is_plotted_beside_ours_by_the_command_that_it_gives():
    text = Path(shutil.copy(ROOT / "examples/my_receiver.py", ".")).read_text()
    (command,) = re.findall(r"^tbra (sweep .*)$", text, re.MULTILINE)
    assert len(text.splitlines()) < 30
    assert command in (ROOT / "docs/extending.md").read_text()
    # As the installed script does, and unlike `python -m`, this leaves the current folder off the path.
    main = "import sys; sys.path.remove(''); from tbra_cli.main import main; sys.exit(main())"
    run(sys.executable, "-c", main, *shlex.split(command))
    mer = {row.point.receiver: row.mer[0] for row in read_results("mine.csv") if row.point.devices == 32}
    assert mer["dictionary"] < mer["my_receiver:greedy"] == pytest.approx(0.28, abs=mean_error(0.02, 1))
    assert Path("mine.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["Mine:Loudest", "Mine.py:Loudest"])
def test_a_function_is_found_in_the_current_folder_and_keeps_its_letter_case(name):
    rows = sweep(grid(name, 1, channels=CLEAR, frames=3), "a.csv", workers=1)
    assert [(row.point.receiver, row.missed) for row in rows] == [("Mine:Loudest", 0)]
    assert [row.point for row in read_results("a.csv")] == [rows[0].point]
    assert sweep(grid(name, 1, channels=CLEAR, frames=5), "a.csv", workers=1)[0].frames == 5


def test_objects_run_too_and_a_function_gets_the_frame_as_it_was_drawn():
    crowd = draw_crowd(Scheme(), Channel(), 3, 0)

    class Silent(tbra.Decoder):
        def find(self, frame, noise_var, devices):
            return tbra.Result(converged=False)

    made = Silent(Scheme())
    made.name = "made"
    receivers = [
        lambda _, frame: crowd.ids if np.array_equal(frame, crowd.frame()) else [],
        functools.partial(nothing, ids=[1, 1, 2]),
        Silent,
        made,
    ]
    rows = sweep(grid(receivers, 3, frames=1), workers=1)
    assert [(row.point.receiver.partition(":")[2], row.missed, row.false_ids, row.reliable_frames) for row in rows] == [
        ("<lambda>", 0, 0, 1),
        ("nothing(ids=[1, 1, 2])", 3, 2, 1),
        ("Silent", 3, 0, 0),
        ("made", 3, 0, 0),
    ]


def test_a_class_declares_its_hints_limits_and_settings():
    assert make_decoder("Mine:Told", confidence=0.75).decode(Scheme().encode(1), devices=2).ids == [192, 193]
    drawn = ((seed, draw_crowd(Scheme(id_bits=8), Channel(), 1, seed).ids[0]) for seed in range(99))
    seed, sent = next(each for each in drawn if each[1] > 128)
    points = grid("Mine:Told", 1, Scheme(id_bits=8), confidences=[sent / 256, 0.5], frames=1, seed=seed)
    assert [row.missed for row in sweep(points, workers=1)] == [0, 1]
    with pytest.raises(SettingError, match="from 0 to 9"):
        grid("Mine:Told", 10)
    with pytest.raises(SettingError, match="antenna"):
        grid("Mine:Told", 1, channels=Channel(antennas=2))


def test_entry_points_give_short_names():
    Path("site/mine-1.dist-info").mkdir(parents=True)
    Path("site/mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    entries = "[tbra.receivers]\nLoud = Mine:Loudest\n[tbra.mappings]\nlow = Mine:Low\n"
    Path("site/mine-1.dist-info/entry_points.txt").write_text(entries)
    shutil.move("Mine.py", "site")
    sys.path.append(str(Path("site").absolute()))
    sweep(grid("Loud", 1, Scheme(mapping="low"), CLEAR, frames=2), "a.csv", workers=1)
    forget_mine()
    (row,) = read_results("a.csv")
    assert (row.point.receiver, row.point.scheme.mapping, row.missed) == ("Loud", "low", 0)
    assert not Path("imported").exists()


def test_a_file_never_imports_what_it_names_and_still_plots():
    sweep(grid(["Mine:Loudest", "genie"], [1, 2], Scheme(mapping="Mine:Low"), frames=1), "a.csv", workers=1)
    forget_mine()
    Path("a.csv").write_text(Path("a.csv").read_text().replace("\nMine:Loudest,2", "\n_gone:$x_{$,2"))
    figure = plot("a.csv", "a.svg", paper=True, split="receiver")
    assert {"Mine:Loudest", "_gone:$x_{$"} <= {text.get_text() for text in figure.legends[0].get_texts()}
    for row, kind in zip(read_results("a.csv")[1:3], ("receiver", "mapping"), strict=True):
        with pytest.raises(SettingError, match=f"a file names the {kind}"):
            sweep([row.point])
    assert not Path("imported").exists()


def test_an_exception_stops_the_command_with_its_traceback_and_keeps_every_finished_frame():
    args = ["sweep", "--receiver", "saloha,Mine:fussy", "--devices", 1, "--frames", 60, "--out", "a.csv"]
    errors = run(sys.executable, "-m", "tbra_cli", *args, status=1).stderr
    assert re.search(r'Traceback.*Mine.py", line \d+, in fussy.*FileNotFoundError.*no-such-table', errors, re.DOTALL)
    assert [row.frames for row in read_results("a.csv")] == [60, 37]
    Path("no-such-table").touch()
    assert "Going on from the 97 frames" in cli(*args).stderr


def test_the_frames_before_an_exception_in_a_fading_are_kept():
    def fails_in_its_sixth_frame(rng, devices):
        if len(calls) == 5:
            raise KeyError(1)
        calls.append(devices)
        return np.ones(devices)

    calls = []
    (point,) = grid("genie", 3, channels=Channel(30, fails_in_its_sixth_frame), frames=9)
    calls.clear()
    outcomes, _, failure = run_batch(point, range(9))
    assert ([each.missed for each in outcomes], type(failure.error)) == ([0] * 5, KeyError)


@pytest.mark.parametrize(("error", "raised"), [(KeyError(1), KeyError), (SystemExit(0), RuntimeError)])
def test_a_python_caller_gets_the_exception_and_where_it_came_from(error, raised):
    def broken(scheme, frame):
        raise error

    with pytest.raises(raised) as caught:
        sweep(grid(broken, 1), workers=1)
    assert "in broken" in str(caught.value.__cause__)


def test_a_receiver_that_kills_its_worker_is_named():
    Path("crash.py").write_text("import os\ndef now(scheme, frame): os._exit(3)\n")
    assert "lost while running crash:now" in cli("sweep", "--receiver", "crash:now", "--out", "a.csv", status=1).stderr


@pytest.mark.parametrize(
    ("receiver", "cause"),
    [
        ("Absent:f", "no module Absent"),
        ("absent.py:f", "no file absent.py"),
        ("Mine:loudest", "Mine.py has no 'loudest'"),
        ("Mine:", "not of the form module:name"),
        ("Mine:number", r"subclass of tbra.Decoder, or a function of \(scheme, frame\)"),
        ("Mine:Low", "or a function of"),
        ("Faulty:f", r"ZeroDivisionError.*Faulty.py, line 2"),
        (3, "or your own as module:name"),
        ([lambda scheme, frame: [], lambda scheme, frame: [1]], "two different objects are both called"),
        (lambda scheme, frame: None, "must return a list of IDs, or a tbra.Result; got None"),
        (lambda scheme, frame: [2**16], "from 0 to 65535; got 65536"),
    ],
)
def test_what_is_no_receiver_is_refused_with_its_cause(receiver, cause):
    Path("Faulty.py").write_text("\n1 / 0\n")
    with pytest.raises(SettingError, match=cause):
        sweep(grid(receiver, 1, frames=1), workers=1)


def test_the_word_decoder_leads_to_the_right_option():
    assert "--receiver" in refusal("sweep", "--decoder", "cpd", status=2)


@pytest.mark.parametrize(("decoder", "air"), [("dictionary", "burst"), ("cpd", "burst"), ("dictionary", "backscatter")])
def test_our_decoders_read_a_users_mapping(decoder, air):
    scheme = Scheme(mapping="Mine:Low", air=air)
    assert scheme.word_indices([100]).tolist() == [[16, 4, 4]]
    # This mapping uses only 84 patterns, so that devices often share one.
    assert_rates(measure(make_decoder(decoder, scheme), 8, 4, Channel(20, "none"))[0], 0.005, 0.02)


def test_a_mapping_that_is_defined_anew_is_not_served_the_old_ones_tables():
    for word in (0, 1):
        scheme = Scheme(id_bits=8, mapping=lambda ids, bits, sizes, word=word: np.full((len(ids), 3), word))
        assert make_decoder("dictionary", scheme).decode(scheme.encode(9)).ids == [9]


def test_a_scheme_that_overrides_the_mapping_is_not_stored_as_ours():
    class Reversed(Scheme):
        def word_indices(self, ids):
            return np.array(self.codebook_sizes, np.uint64) - 1 - super().word_indices(ids)

    assert Reversed().word_indices([1]).tolist() == [[27, 5, 4]]
    assert replace(Reversed(), id_bits=9) == Reversed(id_bits=9)
    sweep(grid("genie", 1, [Reversed(), Reversed(mapping="crc")], frames=1), "a.csv", workers=1)
    names = [row.point.scheme.mapping for row in read_results("a.csv")]
    assert names == [f"{__name__}:Reversed", f"{__name__}:Reversed(crc)"]


@pytest.mark.parametrize(
    ("mapping", "cause"),
    [
        (lambda ids: ids, r"a function of \(ids, id_bits, codebook_sizes\)"),
        (lambda ids, bits, sizes: ids, r"shape \(1, 3\)"),
        (lambda ids, bits, sizes: [[0.5, 0, 0]], "whole numbers"),
        (lambda ids, bits, sizes: [[0, 6, 0]], "word 6 of a codebook that has 0 to 5"),
        (lambda ids, bits, sizes: [[-1, 0, 0]], "word -1"),
    ],
)
def test_what_is_no_mapping_is_refused_with_its_cause(mapping, cause):
    with pytest.raises(SettingError, match=cause):
        Scheme(mapping=mapping).encode(1)


@dataclass(frozen=True)
class Faded(Channel):
    depth: float = 1e-3

    def fades(self, rng, devices):
        return self.depth * super().fades(rng, devices)


def test_a_channel_that_overrides_its_fades_is_stored_under_its_own_name():
    sweep(grid("genie", 2, channels=CLEAR, frames=2), "plain.csv", workers=1)
    with pytest.raises(tbra.InputError, match=r"fading none, not .*:Faded\(none, depth=0.001\)"):
        sweep(grid("genie", 2, channels=Faded(40, "none"), frames=2), "plain.csv", workers=1)
    points = grid("genie", 2, channels=[CLEAR, Faded(40, "none"), Faded(40, "none", depth=1)], frames=2)
    for _ in ("begin", "go on"):
        assert [row.missed for row in sweep(points, "a.csv", workers=1)] == [0, 4, 0]
    names = ["none", f"{__name__}:Faded(none, depth=0.001)", f"{__name__}:Faded(none, depth=1)"]
    assert [row.point.channel.fading for row in read_results("a.csv")] == names
    assert plot("a.csv").axes[0].get_legend_handles_labels()[1][0] == "genie, none"


def test_what_a_subclass_keeps_outside_its_fields_counts_and_reaches_the_frames():
    class Weak(Channel):
        def __init__(self, level=1.0, **settings):
            super().__init__(40, "none", **settings)
            object.__setattr__(self, "level", level)

        def mean_powers(self, rng, devices):
            return np.full(devices, self.level)

    class Renamed(Channel):
        pass

    channels = [Weak(), Weak(1e-9), Renamed(40, "none"), CLEAR]
    assert [row.missed for row in sweep(grid("genie", 2, channels=channels, frames=1), workers=1)] == [0, 2, 0]


def test_a_fading_is_given_by_name_and_a_file_never_imports_it():
    cli("sweep", "--receiver", "genie", "--fading", "none,Mine:Deep", "--devices", 2, "--frames", 2, "--out", "a.csv")
    Path("imported").unlink()
    clear, deep = read_results("a.csv")
    assert (deep.point.channel.fading, deep.missed) == ("Mine:Deep", 4) and clear.missed < 4
    with pytest.raises(SettingError, match="a file names the fading"):
        sweep([deep.point])
    assert not Path("imported").exists()


CHANGES = ["unrelated", "body", "helper", "default", "table", "law", "state"]
CELL = """
import numpy as np, tbra
from scipy import stats
TABLE, LAW, issubset = np.arange(2000), stats.randint({law}, {law} + 1), {unrelated}
def helper(): return {helper} if set().issubset("") else 0
def function(scheme, frame, more={default}):
    return [{body}, helper(), TABLE[1000] + (more in {{"a", "b"}}), more, int(LAW.mean())]
class Kept(tbra.Decoder):
    def find(self, frame, noise_var, devices): return function(self.scheme, frame) + [self._own]
TABLE[1000] = {table}
made = Kept(tbra.Scheme())
made._own = {state}
"""


@pytest.mark.parametrize("change", CHANGES)
def test_code_that_a_notebook_defines_anew_is_noticed_and_measured_again(change, caplog):
    def run_cell(**values):
        names = {"__name__": "notebook"}
        exec(CELL.format(**dict.fromkeys(CHANGES, 1) | values), names)
        return sweep(grid(["saloha", names["made"]], 1, frames=1), "a.csv", workers=1)

    before, stored = run_cell(), Path("a.csv").read_text()
    after, changed = run_cell(**{change: 9}), change != "unrelated"
    assert after[0].seconds == pytest.approx(before[0].seconds, rel=1e-4)
    assert after[1].false_ids == before[1].false_ids + changed
    assert ("notebook:Kept" in caplog.text) == Path("a-old-code.csv").exists() == changed
    assert not changed or Path("a-old-code.csv").read_text() == stored


def test_one_of_our_decoders_that_is_made_with_other_settings_is_noticed(caplog):
    for confidence, warnings in ((0.5, 0), (0.5, 0), (0.9, 1)):
        sweep(grid(make_decoder("cpd", confidence=confidence), 1, frames=1), "a.csv", workers=1)
        assert len(caplog.records) == warnings


def test_the_manuals_examples_run():
    pages = "".join((ROOT / "docs" / page).read_text() for page in ("channels.md", "extending.md"))
    blocks = re.findall(r"```python\n(.*?)```", pages, re.DOTALL)
    names = {"__name__": "manual"}
    exec("\n".join(blocks), names)
    assert names["scheme"].mapping == "manual:residues"
