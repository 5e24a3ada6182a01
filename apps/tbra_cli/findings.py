"""What a run's reports say of the link and the devices, gathered for the summary."""

import math
from collections import Counter, defaultdict

from tbra_cli.lines import Report, payloads_read

Row = tuple[str, str]

# By the chief cause in a report's `distortion`.
REMEDIES = {
    "echo or filter": "check the cables and their terminations, and widen or centre the radios' filters",
    "phase noise or drift": "let the radios warm up, or give them one reference clock",
    "gain changes": "turn automatic gain control off, and check the power supply",
    "compression": "lower the transmitter's or the receiver's gain",
    "tones or pulses": "move away from the interferer or the radio's centre",
    "quantisation": "raise the receiver's gain, or record more bits",
    "I/Q imbalance": "calibrate the radio's I and Q, or tune it off the signal's centre",
}
_CLEAN_DB = 40.0  # of signal to distortion: an error vector of 1% is as good as radios get
_MOST_DIFFERENT = 1_000_000  # payloads that are told apart; a sensor's would fill the memory


class Findings:
    """Running totals, so that a reader may run for days.

    Attributes:
        unreliable: frames.
        likely_false: how many of the IDs should be false, by their probabilities.
        rounds: how many frames followed a Round, by its Q and its payloads' length.
    """

    def __init__(self) -> None:
        self.unreliable, self.likely_false = 0, 0.0
        self.rounds: Counter[tuple[int, int]] = Counter()
        self._payloads = self._failed_keys = 0
        self._different: set[bytes] = set()
        self._frames, self._warning = 0, ""
        self._distortion: dict[str, float] = defaultdict(float)  # summed over the frames, by their chief cause
        self._ranges: dict[str, tuple[float, float]] = {}
        self._dead: dict[int, int] = defaultdict(int)

    def add(self, report: Report) -> None:
        """Count one frame."""
        self._frames += 1
        self.likely_false += sum(1 - each for each in report["probabilities"])
        if not report["reliable"]:
            self.unreliable, self._warning = self.unreliable + 1, report["warning"]
        if "q" in report:
            self.rounds[report["q"], report["payload_bytes"]] += 1
        if "payloads" in report:
            self._add_payloads(report)
        if "sdr_db" in report:
            self._distortion[report["distortion"]] += 10 ** (-report["sdr_db"] / 10)
        for antenna in report.get("dead_antennas", ()):
            self._dead[antenna] += 1
        self._widen("cfo_hz", [report["cfo_hz"]])
        self._widen("clock_percent", [100 * each for each in report.get("clock_errors", [])])
        self._widen("device_cfo_hz", report.get("device_cfo_hz", []))

    def rows(self) -> list[Row]:
        """Only what was found."""
        rows = [
            ("carrier offset", self._range("cfo_hz", " Hz")),
            ("devices' offsets", self._range("device_cfo_hz", " Hz", unless_zero=True)),
            ("tags' clocks", self._range("clock_percent", "%")),
            *self._distortion_rows(),
            ("dead antennas", ", ".join(f"{each} in {count} frame(s)" for each, count in sorted(self._dead.items()))),
            ("unreliable frames", f"{self.unreliable or ''}"),
            ("likeliest cause", self._warning),
        ]
        return [row for row in rows if row[1]]

    def payload_rows(self) -> list[Row]:
        """What was read, where nobody knows what was sent."""
        if not any(length for _, length in self.rounds):
            return []
        different = f"{len(self._different)}{' or more' * (len(self._different) >= _MOST_DIFFERENT)} different"
        return [("payloads", f"{self._payloads} read, {different}; {self._failed_keys} failed their key")]

    def _add_payloads(self, report: Report) -> None:
        read = payloads_read(report)
        self._payloads += len(read)
        self._failed_keys += len(report["payloads"]) - len(read)
        if len(self._different) < _MOST_DIFFERENT:
            self._different.update(read)

    def _distortion_rows(self) -> list[Row]:
        # What is left of a frame that was misread, as under the wrong scheme, only looks like distortion.
        if not (total := sum(self._distortion.values())) or 2 * self.unreliable >= self._frames:
            return []
        cause = max(self._distortion, key=self._distortion.__getitem__)
        sdr_db = -10 * math.log10(total / self._frames)
        return [
            ("signal to distortion", f"{sdr_db:.1f} dB before correction, chiefly from {cause}"),
            ("to raise it", REMEDIES.get(cause, "") if sdr_db < _CLEAN_DB else ""),
        ]

    def _widen(self, key: str, values: list[float]) -> None:
        if values := [each for each in (*values, *self._ranges.get(key, ())) if math.isfinite(each)]:
            self._ranges[key] = min(values), max(values)

    def _range(self, key: str, unit: str, unless_zero: bool = False) -> str:
        ends = sorted({round(end, 1) + 0.0 for end in self._ranges.get(key, ())})  # adding turns -0.0 into 0.0
        return "" if unless_zero and not any(ends) else " to ".join(f"{end:+.1f}{unit}" for end in ends)
