"""What a reader says at the end of a run."""

from typing import Any

from tbra import Scheme
from tbra.air.format import MAX_CFO
from tbra.air.sync import SyncCounts
from tbra.scoring import Tally
from tbra_cli import console


def summarise(title: str, reader: Any, printer: Any, tally: Tally | None = None, live: bool = False) -> None:
    """Write the totals of a Reader block and its `Printer`, after warnings about what the reader met."""
    counts, scheme = reader.sync.counts, reader.sync.scheme
    _warn(counts, scheme, live)
    rows = [("frames", f"{printer.frames}")]
    if tally:
        rows += [
            ("sent", f"{tally.sent}"),
            ("decoded", f"{tally.sent - tally.missed}"),
            ("missed", f"{tally.missed}"),
            ("false", f"{tally.false_ids} ({tally.false_per_frame:.2f} a frame)"),
            ("MER", f"{tally.mer:.4f}" if tally.sent else "none: nothing was scored"),
            ("throughput", f"{tally.throughput(scheme.occasions):.3f} messages an occasion"),
            ("lost bursts", f"{tally.lost_frames}" + (", not counted in MER" if tally.lost_frames else "")),
        ]
    else:
        rows += [("decoded", f"{printer.ids} IDs")]
    if live:
        rows += [
            ("overflows", f"{counts.gaps}, which cut {counts.cut_bursts} burst(s)"),
            ("dropped frames", f"{reader.decoder.dropped}"),
            ("carrier offset", f"{printer.cfo_hz:+.1f} Hz" if printer.frames else "unknown"),
        ]
    if printer.unreliable:
        rows += [("unreliable frames", f"{printer.unreliable}")]
    if printer.frames:
        rows += [("time a frame", f"{1e3 * printer.seconds / printer.frames:.1f} ms ({reader.decoder.decoder.name})")]
    console.summary(f"{title}; scheme {scheme}", rows)


def _warn(counts: SyncCounts, scheme: Scheme, live: bool) -> None:
    if counts.spoiled_samples:
        console.warn(f"{counts.spoiled_samples} NaN or infinite samples were taken as zero")
    if counts.other_frame_length and not counts.bursts:
        console.warn(
            f"bursts were found whose frames do not fit the scheme: they hold about {counts.other_frame_length} "
            f"symbols, not {scheme.frame_length}; check --sizes, --id-bits and the sample rate"
        )
    elif counts.misfits:
        console.warn(
            f"{counts.misfits} burst(s) had no tail marker where the scheme puts it: samples were lost, "
            "or the signal is weak, or the frames do not fit the scheme"
        )
    elif counts.unfinished and not live:
        console.warn("the input is cut in mid-burst: that last burst was left out")
    elif not counts.bursts:
        console.warn(
            "no burst was found: check the sample rate, the format and the symbol rate, and that the signal lies "
            f"within {MAX_CFO:.0%} of the symbol rate of where it is expected "
            "(--offset, whose sign flips if I and Q are swapped)"
        )
