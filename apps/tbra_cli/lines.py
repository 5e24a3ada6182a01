"""A frame's report as one line for people."""

from itertools import zip_longest
from typing import Any

from tbra import Scheme
from tbra.scheme.rounds import round_scheme
from tbra.scoring.tally import compare

Report = dict[str, Any]  # a `report` or `score` message, as Python values


def text_line(report: Report, scheme: Scheme) -> str:
    """The IDs in hex, each with its payload if that was read; or, for a score, their count against those sent."""
    ids = report["ids"]
    place = "" if "sent" in report else f" sample {report['sample']:<11.1f}"
    line = f"frame {report['frame']:<4}{place} {report['cfo_hz']:+8.1f} Hz "
    line += f"{len(ids):4} IDs{'' if report['reliable'] else ' (unreliable)'}"
    if "payloads" in report:
        line += f" {len(payloads_read(report)):4} payloads"
    if "sent" not in report:
        return line + _notes(report) + ":" * bool(ids) + "".join(f" {each}" for each in _devices(report, scheme))
    _, missed, false_ids = compare(report["sent"], ids)
    return (
        f"{line} {len(missed):3} missed {len(false_ids):2} false | so far MER {report['mer']:.3f}, "
        f"{report['false_per_frame']:.2f} false/frame, {report['total_lost_frames']} lost{_notes(report)}"
    )


def payloads_read(report: Report) -> list[bytes]:
    """Those whose key held."""
    return [payload for payload in report.get("payloads", ()) if payload is not None]


def _devices(report: Report, scheme: Scheme) -> list[str]:
    scheme = round_scheme(report["q"]) if "q" in report else scheme
    pairs = zip_longest(report["ids"], report.get("payloads", ()))
    return [scheme.hex(each) + (f"={payload.hex().upper()}" if payload else "") for each, payload in pairs]


def _notes(report: Report) -> str:
    """What was learnt of the link, and the warning without its advice: a line's only colon precedes its IDs."""
    notes = [f"SDR {report['sdr_db']:.0f} dB, {report['distortion']}"] if "sdr_db" in report else []
    notes += [" ".join(report["warning"].partition(":")[0].split())] if report["warning"] else []
    return f" [{'; '.join(notes)}]" if notes else ""
