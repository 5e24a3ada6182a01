"""Drawing a comparison of inventories."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tbra.study.inventories.comparison import grouped, losses, mean
from tbra.study.inventories.trials import OURS, PROTOCOLS, Record

_PANELS = {
    "time_99": ("99% of the tags read", "Air time (s)", 1),
    "air_time": ("All read, and the reader has stopped", "Air time (s)", 1),
    "reply_time": ("How long each tag reflects", "Mean time (ms)", 1e3),
}
# Okabe and Ito's colours, which stay apart for the colour-blind.
_STYLES = dict(zip(PROTOCOLS, zip(("#0072B2", "#D55E00", "#E69F00", "#009E73"), "osD^", strict=True), strict=True))


def draw(records: Sequence[Record]) -> Any:
    """The Matplotlib figure of records that share their channel and their payloads' length."""

    from matplotlib.ticker import FuncFormatter, NullFormatter

    from tbra.study.report.figure import PaperFigure

    figure = PaperFigure(figsize=(11.5, 4.4), layout="constrained")
    groups = grouped(record for record in records if record.tags)
    for axes, (column, (title, label, scale)) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        for protocol in filter(groups.__contains__, PROTOCOLS):
            _draw_curve(axes, protocol, groups[protocol], column, scale)
        axes.set(title=title, xlabel="Tags", ylabel=label, xscale="log")
        axes.set(**{"ylim": (0, None)} if column == "reply_time" else {"yscale": "log"})
        axes.grid(True, "major", alpha=0.3)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
            axis.set_minor_formatter(NullFormatter())
    if groups:
        figure.axes[0].legend(title="Protocol, and its replies' bandwidth", fontsize=8, title_fontsize=8)
    figure.supxlabel(_caption(records), fontsize=8, color="0.3", parse_math=False)
    return figure


def where_we_lose(records: Sequence[Record]) -> str:
    """A sentence; empty if there is no baseline to lose to."""
    parts = [
        f"{PROTOCOLS[protocol].title} with {', '.join(f'{count:,}' for count in counts)} tags"
        for protocol, counts in losses(records).items()
        if counts
    ]
    return f"Finished sooner than TBRA: {'; '.join(parts)}." if parts else ""


def _draw_curve(axes: Any, protocol: str, points: dict[int, list[Record]], column: str, scale: float) -> None:
    (colour, marker), about = _STYLES[protocol], PROTOCOLS[protocol]
    tags = np.array(list(points))
    values, errors = scale * np.array([mean(runs, column) for runs in points.values()]).T
    values[~np.isfinite(values)] = np.nan
    label = f"{about.title}: {about.bandwidth / 1e3:,.0f} kHz"
    axes.plot(tags, values, color=colour, marker=marker, markersize=4, linewidth=1.3 + (protocol == OURS), label=label)
    axes.fill_between(tags, np.maximum(values - errors, values / 10), values + errors, color=colour, alpha=0.2, lw=0)
    gave_up = np.array([not all(run.complete for run in runs) for runs in points.values()])
    axes.plot(tags[gave_up], values[gave_up], "kx", markersize=9)


def _caption(records: Sequence[Record]) -> str:
    runs = sorted({len(runs) for points in grouped(records).values() for runs in points.values()})
    count = f"{runs[0]}" if len(runs) == 1 else f"{runs[0]} to {runs[-1]}"
    crosses = " Crosses: the reader gave up on some tags." * (not all(record.complete for record in records))
    return (
        f"Simulated rough tags ({records[0].channel}), {records[0].payload_bytes} bytes; {count} runs a point; bands "
        f"are 95% intervals. The baselines follow public code, not the standards.{crosses}\n{where_we_lose(records)}"
    )
