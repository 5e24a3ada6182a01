"""A frame's report as one line for people."""

from typing import Any

from tbra import Scheme
from tbra.scoring.tally import compare

Report = dict[str, Any]  # a `report` or `score` message, as Python values


def text_line(report: Report, scheme: Scheme) -> str:
    """The IDs in hex; or, for a score, their count against those sent."""
    ids = report["ids"]
    place = "" if "sent" in report else f" sample {report['sample']:<11.1f}"
    line = f"frame {report['frame']:<4}{place} {report['cfo_hz']:+8.1f} Hz "
    line += f"{len(ids):4} IDs{'' if report['reliable'] else ' (unreliable)'}"
    if "sent" not in report:
        return line + _notes(report) + ":" * bool(ids) + "".join(f" {scheme.hex(each)}" for each in ids)
    _, missed, false_ids = compare(report["sent"], ids)
    return (
        f"{line} {len(missed):3} missed {len(false_ids):2} false | so far MER {report['mer']:.3f}, "
        f"{report['false_per_frame']:.2f} false/frame, {report['total_lost_frames']} lost{_notes(report)}"
    )


def _notes(report: Report) -> str:
    """What was learnt of the link, and the warning without its advice: a line's only colon precedes its IDs."""
    notes = [f"SDR {report['sdr_db']:.0f} dB, {report['distortion']}"] if "sdr_db" in report else []
    notes += [" ".join(report["warning"].partition(":")[0].split())] if report["warning"] else []
    return f" [{'; '.join(notes)}]" if notes else ""
