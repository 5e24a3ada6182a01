"""What a reader says at the end of a run."""

from collections.abc import Sequence
from typing import Any

from tbra.scheme.rounds import round_scheme
from tbra.scheme.scheme import Scheme
from tbra.scoring.tally import Tally
from tbra_cli import console
from tbra_cli.findings import Row


def summarise(
    title: str,
    reader: Any,
    printer: Any,
    tally: Tally | None = None,
    live: bool = False,
    *,
    source: Sequence[Row] = (),
    warnings: Sequence[str] | None = None,
) -> None:
    """Write the totals of a Reader block and its `Printer`, after warnings about what the reader met.

    Args:
        source: rows about the input, which go first.
        warnings: in place of the reader's, from a caller that knows better.
    """
    counts, scheme = reader.sync.counts, reader.sync.scheme
    for text in reader.sync.warnings(ended=not live) if warnings is None else warnings:
        console.warn(text)
    rows = [*source, ("frames", f"{printer.frames}")]
    rows += _scored(tally, scheme.occasions) if tally else _unscored(printer)
    if live or counts.gaps:
        rows += [("overflows", f"{counts.gaps}, which cut {counts.cut_bursts} burst(s)")]
    if live:
        rows += [("dropped frames", f"{reader.decoder.dropped}")]
    if counts.misfits and not tally:
        rows += [("broken frames", f"{counts.misfits}, left out")]
    rows += printer.findings.rows()
    if printer.frames:
        rows += [("time a frame", f"{1e3 * printer.seconds / printer.frames:.1f} ms ({reader.decoder.decoder.name})")]
    console.summary(f"{title}; {_schemes(scheme, printer)}", rows)


def _schemes(own: Scheme, printer: Any) -> str:
    """The reader's own scheme, or what Rounds asked for in its place."""
    rounds = printer.findings.rounds
    schemes = {round_scheme(*each) for each in rounds}
    if rounds.total() < max(printer.frames, 1):
        schemes.add(own)
    if len(schemes) == 1:
        return f"scheme {schemes.pop()}"
    qs, lengths = (", ".join(map(str, sorted(set(values)))) for values in zip(*rounds, strict=True))
    text = f"Rounds of Q = {qs}, with payloads of {lengths} bytes"
    return text if rounds.total() == printer.frames else f"scheme {own}, and {text}"


def _scored(tally: Tally, occasions: int) -> list[Row]:
    rows = [
        ("sent", f"{tally.sent}"),
        ("decoded", f"{tally.sent - tally.missed}"),
        ("missed", f"{tally.missed}"),
        ("false", f"{tally.false_ids} ({tally.false_per_frame:.2f} a frame)"),
        ("MER", f"{tally.mer:.4f}" if tally.sent else "none: nothing was scored"),
        ("throughput", f"{tally.throughput(occasions):.3f} messages an occasion"),
        ("lost bursts", f"{tally.lost_frames}" + (", not counted in MER" if tally.lost_frames else "")),
    ]
    if tally.payloads_sent:
        read = tally.payloads_sent - tally.payloads_lost
        rows += [
            ("payloads read", f"{read} ({1 - tally.payload_loss:.1%})"),
            ("false payloads", f"{tally.false_payloads}"),
        ]
    return rows


def _unscored(printer: Any) -> list[Row]:
    likely_false = f"{printer.findings.likely_false:.1f}"
    rows = [("decoded", f"{printer.ids} IDs")]
    rows += [("likely false", f"{likely_false}, by their probabilities")] * (likely_false != "0.0")
    return rows + printer.findings.payload_rows()
