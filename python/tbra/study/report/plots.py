"""Drawing sweeps."""

import copy
import logging
import os
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tbra.errors import InputError, SettingError, check_choice
from tbra.scheme.scheme import Scheme
from tbra.study.report.curves import choose_axis, curves
from tbra.study.report.pictures import check_picture, save_picture
from tbra.study.report.published import published_mer
from tbra.study.report.traits import AXES, TRAITS, checked_trait, receiver_name, traits
from tbra.study.sweeps.grid import listed
from tbra.study.sweeps.results import read_results
from tbra.study.sweeps.rows import Row

# For each metric: the property of `Row`, and the axis title.
METRICS = {
    "mer": ("mer", "Message error rate"),
    "throughput": ("throughput", "Throughput (messages an occasion)"),
    "false_ids": ("false_per_frame", "False IDs a frame"),
    "payload_loss": ("payload_loss", "Share of payloads lost"),
}
_USUAL_METRICS = ("mer", "throughput", "false_ids")
_LOGARITHMIC = ("mer", "payload_loss")
_UPPER_LIMIT = "no errors: upper limit"
# Okabe and Ito's colours, which stay apart for the colour-blind, and two more.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6A3D9A", "#8C564B", "#777777")
_MARKERS = "osD^vP<>X*"
_MAX_PANELS = 8
_LEGEND_WIDTH = 48  # characters
_PUBLISHED_METRICS = ("mer", "throughput")
_PUBLISHED: dict[str, Any] = {"linestyle": ":", "linewidth": 1.1, "markersize": 5, "markerfacecolor": "none"}

Results = str | os.PathLike[str] | Row


def plot(
    results: Results | Iterable[Results],
    out: str | os.PathLike[str] | None = None,
    *,
    metrics: Sequence[str] = _USUAL_METRICS,
    axis: str | None = None,
    split: str | None = None,
    receivers: Sequence[str] | None = None,
    paper: bool = False,
    title: str | None = None,
    overwrite: bool = False,
) -> Any:
    """Draw rates with their 95% intervals, and return the Matplotlib figure.

    Error rates have a logarithmic axis, on which a point with no errors is an arrow down from its upper limit.

    Args:
        results: CSV files of sweeps, or rows.
        out: a .png, .pdf or .svg file to write.
        metrics: any of "mer", "throughput", "false_ids" and "payload_loss". By default the last is drawn too, if
            there are payloads.
        axis: the setting along the horizontal axis; the default is the one with most values.
        split: a setting whose values each get their own panels, such as "scheme" or "snr_db".
        receivers: draw only these.
        paper: overlay the paper's published points.
        overwrite: replace `out` if it exists.

    Example:
        >>> from tbra import study
        >>> rows = study.sweep(study.grid("saloha", [16, 64], frames=3), workers=1)
        >>> study.plot(rows, metrics=["mer"]).axes[0].get_xlabel()
        'Devices'
    """
    from tbra.study.report.figure import PaperFigure

    path = None if out is None else check_picture(out, overwrite)
    rows = _rows(results, receivers)
    metrics = _metrics(metrics, rows)
    axis, split = choose_axis(rows, axis), split and checked_trait("the setting to split by", split, TRAITS)
    if not all(np.isfinite(traits(row)[axis]) for row in rows):
        logging.getLogger("tbra").warning("points at an infinite %s have no place on the axis", axis)
    if paper and axis != "devices":
        raise SettingError("the paper's points need devices along the horizontal axis")
    panels = curves(rows, axis, split)
    if len(panels) > _MAX_PANELS:
        raise SettingError(f"splitting by {split} makes {len(panels)} panels; the limit is {_MAX_PANELS}")

    shape = (len(metrics), len(panels)) if split else (1, len(metrics))
    figure = PaperFigure(figsize=(4.4 * shape[1] + 2.8, 3.7 * shape[0] + 0.5), layout="constrained")
    grid = figure.subplots(*shape, squeeze=False, sharex=True, sharey="row" if split else False)
    labels = list(dict.fromkeys(label for panel in panels.values() for label in panel))
    for metric, line in zip(metrics, grid if split else grid.T, strict=True):
        for axes, (heading, panel) in zip(line, panels.items(), strict=True):
            _draw(axes, panel, labels, metric, axis, paper)
            axes.set(xlabel=AXES[axis].title, ylabel=METRICS[metric][1])
            axes.set_title(heading, parse_math=False)
            if split:
                axes.label_outer()
    _add_legend(figure, labels)
    frames = sorted({row.frames for row in rows})
    count = f"{frames[0]}" if len(frames) == 1 else f"{frames[0]} to {frames[-1]}"
    figure.supxlabel(f"Simulated; {count} frames a point; bands are 95% intervals", fontsize=8, color="0.4")
    if title:
        figure.suptitle(title, parse_math=False)
    if path:
        save_picture(figure, path)
    return figure


def _metrics(given: Sequence[str], rows: list[Row]) -> list[str]:
    payloads = any(row.point.scheme.payload_bytes for row in rows)
    if given is _USUAL_METRICS:
        return [*given, *["payload_loss"] * payloads]
    metrics = [check_choice("a metric", metric, METRICS) for metric in listed(given)]
    if "payload_loss" in metrics and not payloads:
        raise InputError("these results have no payloads: sweep with --payload-bytes")
    return metrics


def _rows(results: Results | Iterable[Results], receivers: Sequence[str] | None) -> list[Row]:
    sources = listed(results)
    rows = [row for each in sources for row in ([each] if isinstance(each, Row) else read_results(each)) if row.frames]
    wanted = [
        row for row in rows if receivers is None or {row.point.receiver, receiver_name(row)} & {*listed(receivers)}
    ]
    if not wanted:
        names = ", ".join(dict.fromkeys(map(receiver_name, rows)))
        raise InputError("there are no results to draw" + (f" of those receivers, only of {names}" if names else ""))
    return wanted


def _draw(axes: Any, panel: dict[str, list[Row]], labels: list[str], metric: str, axis: str, paper: bool) -> None:
    overlaid = False
    for label, curve in panel.items():
        index = labels.index(label)
        style = {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
        x = np.array([traits(row)[axis] for row in curve])
        _draw_curve(axes, x, np.array([getattr(row, METRICS[metric][0]) for row in curve]), metric, label, style)
        point = curve[0].point
        if paper and not point.collision:
            drawn = _overlay(axes, published_mer(point.receiver, point.scheme), metric, style)
            overlaid |= drawn and point.receiver == "cpd-paper"
    if paper and metric in _PUBLISHED_METRICS:
        axes.plot([], [], label="hollow: as published", color="0.3", marker="o", **_PUBLISHED)
        if not overlaid:
            style = {"color": "black", "marker": "*", "label": "TBRA with SIC, as published"}
            _overlay(axes, published_mer("cpd-paper", Scheme()), metric, style)
    _scale(axes, metric, axis, [traits(row)[axis] for curve in panel.values() for row in curve])


def _draw_curve(axes: Any, x: np.ndarray, rates: np.ndarray, metric: str, label: str, style: dict[str, Any]) -> None:
    """`rates` is (n, 3): each rate with the ends of its interval."""
    colour = style["color"]
    if metric in _LOGARITHMIC:
        errorless = rates[:, 0] == 0
        if (limits := errorless & (rates[:, 2] > 0)).any():  # a point that sent nothing has no limit either
            # The arrow's tail is at the limit.
            arrow = {"marker": _arrow(), "markersize": 18, "linestyle": "none", "markerfacecolor": "none"}
            axes.plot(x[limits], rates[limits, 2], color=colour, gid=_UPPER_LIMIT, **arrow)
        rates = np.where(errorless[:, None], np.nan, rates)
    rate, low, high = rates.T
    axes.plot(x, rate, label=label, markersize=4, linewidth=1.5, **style)
    axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
    drawn = np.pad(np.isfinite(rate), 1)
    if (alone := drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]).any():
        axes.vlines(x[alone], low[alone], high[alone], color=colour, alpha=0.5)


def _arrow() -> Any:
    from matplotlib.path import Path

    strokes = [(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6)]
    return Path(strokes, [Path.MOVETO, Path.LINETO] * 3 + [Path.LINETO])


def _scale(axes: Any, metric: str, axis: str, places: list[float]) -> None:
    from matplotlib.ticker import FixedLocator, LogFormatterSciNotation, LogLocator

    axes.grid(alpha=0.25)
    least = min((place for place in places if place > 0), default=0)
    if axis == "device_clock" and max(places) > 100 * least > 0:  # crystals and tags are decades apart
        axes.set_xscale("symlog", linthresh=least, linscale=0.5)
        axes.xaxis.set_major_locator(
            FixedLocator([0, *(each for each in 10.0 ** np.arange(-12, 1) if each > least / 2)])
        )
    if metric == "throughput":
        axes.set_ylim(bottom=0, auto=None)
    elif metric in _LOGARITHMIC:
        # The bands of the rarest errors reach far down, and must not set the scale.
        drawn = np.concatenate(
            [line.get_ydata() for each in axes.get_shared_y_axes().get_siblings(axes) for line in each.lines]
        )
        drawn = drawn[drawn > 0] if (drawn > 0).any() else np.ones(1)
        axes.set_ylim(drawn.min() / 2, min(3 * drawn.max(), 1.15))
        axes.set_yscale("log")
        axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(2.2, 2.2)))  # decades
        axes.grid(alpha=0.08, which="minor", axis="y")
    else:
        # Logarithmic, but with room for a count of zero.
        axes.set_yscale("symlog", linthresh=0.1, linscale=0.3)
        axes.yaxis.set_major_locator(FixedLocator([0, *np.outer(0.1 * 10.0 ** np.arange(6), (1, 3)).ravel()]))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylim(0, None, auto=None)


def _add_legend(figure: Any, labels: list[str]) -> None:
    """Users' names stay text: Matplotlib would hide one that starts with _, and read one with $ as a formula."""
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    notes = [label for label in lines if label not in labels and not label.startswith("_")]
    lines = {label: lines[label] for label in labels + notes}
    for limit in [line for axes in figure.axes for line in axes.lines if line.get_gid() == _UPPER_LIMIT][:1]:
        lines[_UPPER_LIMIT] = copy.copy(limit)
        lines[_UPPER_LIMIT].set_color("0.3")
    legend = figure.legend(lines.values(), ["-"] * len(lines), loc="outside right center", frameon=False, fontsize=9)
    for text, label in zip(legend.get_texts(), lines, strict=True):
        text.set(text=textwrap.fill(label, _LEGEND_WIDTH), parse_math=False)


def _overlay(axes: Any, mer: dict[int, float], metric: str, style: dict[str, Any]) -> bool:
    if mer and metric in _PUBLISHED_METRICS:
        values = [rate if metric == "mer" else devices / 128 * (1 - rate) for devices, rate in mer.items()]
        axes.plot(list(mer), values, **_PUBLISHED, **style)
    return bool(mer)
