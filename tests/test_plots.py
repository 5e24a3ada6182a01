from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT, cli, refusal
from tbra import Channel, InputError, Scheme
from tbra.study import Point, Row, grid, plot, read_results, sweep
from tbra.study.report.traits import AXES, TRAITS, checked_trait
from tbra.study.sweeps.columns import FAULTS, settings
from tbra_cli.channel_options import CHANNEL_OPTIONS
from tbra_cli.options import IMPAIRMENT_OPTIONS

STORED = ROOT / "tests/stored/sweep-v1.csv"


def test_the_plot_holds_the_rates_and_the_papers_points():
    rows, figure = read_results(STORED)[2:], plot(STORED, paper=True)
    for axes, rate in zip(figure.axes, ("mer", "throughput", "false_per_frame"), strict=True):
        (line,) = (line for line in axes.lines if line.get_label() == "dictionary")
        assert line.get_xydata().tolist() == [[row.point.devices, getattr(row, rate)[0]] for row in rows]
        assert len(axes.collections) == 2
    (published,) = (line for line in figure.axes[1].lines if line.get_label().startswith("TBRA"))
    assert max(published.get_ydata()) == pytest.approx(0.8503, abs=1e-4)


def test_the_axis_is_what_varies_and_labels_hold_what_differs():
    rows = sweep(grid("saloha", [4, 8], channels=[Channel(snr) for snr in (0, 10, 20)], frames=2))
    axes = plot(rows, metrics=["mer"]).axes[0]
    assert (axes.get_xlabel(), axes.get_legend_handles_labels()[1]) == (
        "SNR (dB)",
        ["saloha, 4 devices", "saloha, 8 devices"],
    )


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_plots_are_written_and_not_overwritten_unasked(name, start):
    cli("plot", STORED, "--out", name, "--title", r"$\bad{ costs $5")
    assert Path(name).read_bytes().startswith(start)
    assert "--overwrite" in refusal("plot", STORED, "--out", name, status=1)


def test_a_python_caller_hears_of_pythons_argument():
    Path("a.png").touch()
    with pytest.raises(InputError, match="overwrite=True") as caught:
        plot(STORED, "a.png")
    assert "--" not in str(caught.value)


def test_a_setting_may_be_called_by_its_option():
    cli("plot", STORED, "--axis", "snr", "--split", "device-cfo", "--metric", "mer", "--out", "a.svg")
    assert "SNR (dB)" in Path("a.svg").read_text()
    flags = {field: option.flag for field, option in (CHANNEL_OPTIONS | IMPAIRMENT_OPTIONS).items()}
    assert [checked_trait("it", flag, TRAITS) for flag in flags.values()] == list(flags)


def test_every_setting_tells_rows_apart_and_every_number_of_a_link_is_an_axis():
    assert settings(Point()).keys() - TRAITS == {"sizes", "weights", "max_frames", "max_missed"}
    assert {*FAULTS, "cfo_hz", "clock_ppm", "antennas"} <= AXES.keys()


def test_the_two_formats_default_clocks_make_no_axis():
    rows = [Row(Point(read_nothing, 8, Scheme(air=air)), frames=1) for air in ("burst", "backscatter")]
    axes = plot(rows, metrics=["mer"]).axes[0]
    assert axes.get_xlabel() == "Devices"
    assert axes.get_legend_handles_labels()[1][1].endswith("backscatter, clocks ±0.1")


def read_nothing(scheme, frame):
    return []


def curve(missed, **settings):
    points = [Point(devices=64, channel=Channel(5 * step), **settings) for step in range(len(missed))]
    return [Row(point, 150, count, missed_squares=count) for point, count in zip(points, missed, strict=True)]


def test_the_error_rate_is_logarithmic_and_no_errors_show_as_an_upper_limit():
    rows = curve([300, 3, 0])
    axes = plot(rows, metrics="mer").axes[0]
    limit, line = axes.lines
    assert (axes.get_yscale(), limit.get_xydata().tolist()) == ("log", [[10, rows[2].mer[2]]])
    assert np.isnan(line.get_ydata()[2]) and 0 < axes.get_ylim()[0] < 3 / 9600
    assert [text.get_text() for text in axes.figure.legends[0].get_texts()] == ["dictionary", "no errors: upper limit"]


def test_the_legend_names_the_decoder_that_auto_chose():
    figure = plot(curve([1]) + curve([1], scheme=Scheme(id_bits=32)), receivers=["auto"])
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["dictionary", "cpd"]


def test_one_word_stands_for_the_settings_of_rough_tags():
    channels = Channel(20, "none"), Channel.rough_tags("uniform", snr_db=20)
    figure = plot([Row(Point(scheme=Scheme(air="backscatter"), channel=channel), 1, 1) for channel in channels])
    assert figure.axes[0].get_legend_handles_labels()[1] == ["dictionary", "dictionary, rough tags"]


def test_a_figure_has_no_type_3_fonts_and_shows_itself_in_a_notebook():
    figure = plot(curve([300, 0]), metrics="mer")
    figure.savefig("a.pdf")
    assert b"/Type3" not in Path("a.pdf").read_bytes() and b"/FontFile2" in Path("a.pdf").read_bytes()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_rows_print_as_a_table_in_which_names_stay_text():
    Path("a.csv").write_text(STORED.read_text().replace("saloha-sic", "my:<b>"))
    rows = read_results("a.csv")
    heading, first, _ = (line.split() for line in str(rows[:2]).splitlines())
    assert (heading[:3], first[:5]) == (["receiver", "frames", "MER"], ["my:<b>", "16", "devices", "12", "0.3177"])
    assert rows._repr_html_().count("<tr>") == 5 and "my:&lt;b&gt;" in rows._repr_html_()


def test_a_factorys_radius_makes_one_curve_though_the_snr_follows_it():
    rows = [Row(Point(channel=Channel.at_levels("factory", radius_m=radius)), 1, 1) for radius in (20, 50)]
    axes = plot(rows).axes[0]
    assert (axes.get_xlabel(), axes.get_legend_handles_labels()[1]) == ("Radius of the floor (m)", ["dictionary"])
