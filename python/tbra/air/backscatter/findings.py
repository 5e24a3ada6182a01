"""What the backscatter synchroniser met besides frames, and how to say it."""

from collections import Counter
from dataclasses import dataclass, field

from tbra.air.backscatter import format
from tbra.air.backscatter.commands import DAMAGED_ACK, DAMAGED_ROUND, Heard
from tbra.air.backscatter.converter import CLIPPING
from tbra.air.backscatter.format import Query
from tbra.air.base import SyncCounts
from tbra.scheme.rounds import QS
from tbra.scheme.scheme import Scheme

_OURS = ("Round", "Ack", DAMAGED_ROUND, DAMAGED_ACK)


@dataclass
class Findings:
    """A record of the commands that led to no frame.

    Attributes:
        scheme: that of the latest frame.
        pages: Queries that ask for what the scheme needs.
        queries: how many of each other kind came.
        last: the latest Query of any kind.
        others: how many came of the commands that are neither Queries nor triggers, by name.
        loose_triggers: whether triggers came outside any frame.
        surplus: how many of those followed a whole frame.
        short_frame: the occasions in the last frame that the next page cut short, or 0.
        short_listening: the chips for which the reader listened before the last early trigger, or 0.
        unreadable_chip: the samples a chip of the last page that gave too few or too many, or 0.
        hopped: whether the carrier changed its channel in mid-frame.
        is_pinned: whether the latest samples lie at the converter's limit, in a stream with no page.
        faults: for each kind of `Reception.fault`, the frames that had it and its latest text.
    """

    scheme: Scheme
    sample_rate: float
    pages: int = 0
    queries: dict[Query, int] = field(default_factory=dict)
    last: Heard | None = None
    others: Counter[str] = field(default_factory=Counter)
    loose_triggers: bool = False
    surplus: int = 0
    short_frame: int = 0
    short_listening: float = 0.0
    unreadable_chip: float = 0.0
    hopped: bool = False
    is_pinned: bool = False
    faults: dict[str, tuple[int, str]] = field(default_factory=dict)

    def note_fault(self, fault: str) -> None:
        """Count a frame's fault, whose kind is its text up to a colon. Clipping is counted for both formats alike."""
        if fault and fault != CLIPPING:
            kind = fault.partition(":")[0]
            self.faults[kind] = self.faults.get(kind, (0, ""))[0] + 1, fault

    def note_page(self, page: Heard, query: Query, scheme: Scheme | None) -> bool:
        """Count a Query, and return whether it pages this scheme's tags. None is a scheme that could not be read."""
        self.last = page
        if scheme and query.is_page and query.q == format.page_q(scheme):
            self.scheme, self.pages = scheme, self.pages + 1
            return True
        self.queries[query] = self.queries.get(query, 0) + 1
        return False

    @property
    def acks(self) -> int:
        """Gen2's ACKs, which only an ordinary reader sends."""
        return self.others["ACK"]

    @property
    def is_gen2(self) -> bool:
        """Whether the reader does what none of ours does, whatever its scheme."""
        return bool(self.last and self.acks) or any(not (each.is_page and each.q) for each in list(self.queries))

    @property
    def has_rounds(self) -> bool:
        """Whether the reader has sent a Round or an Ack, as only ours do."""
        return any(self.others[name] for name in _OURS)

    def warnings(self, counts: SyncCounts, last_triggers: int | None) -> list[str]:
        """The texts. `last_triggers` are those of a frame that the stream's end cut short, if it cut one."""
        texts, occasions = counts.sample_warnings(), self.scheme.occasions
        texts += [f"in {count} of {counts.bursts} frame(s), {text}" for count, text in list(self.faults.values())]
        if self.queries and self.has_rounds and all(each.is_page and each.q in QS for each in self.queries):
            texts.append(
                f"{sum(self.queries.values())} frame(s) were left out: the Round that gives their scheme was missed "
                "or damaged"
            )
        elif self.queries or (self.is_gen2 and not counts.bursts):
            texts.append(self.other_traffic())
        if self.unreadable_chip:
            texts.append(
                f"a page asks for {self.sample_rate / self.unreadable_chip:,.0f} chips a second, which is "
                f"{self.unreadable_chip:.3g} samples a chip; it takes {format.MIN_SAMPLES_PER_CHIP} to "
                f"{format.most_samples_per_chip(self.scheme)}, and {format.CHIP_RATES[0]:,.0f} to "
                f"{format.GEN2_CHIP_RATE:,.0f} chips a second"
            )
        if counts.misfits and (counts.bursts or not self.is_gen2):
            texts.append(f"{counts.misfits} frame(s) were left out: {self._why_lost(counts)}")
        if self.surplus:
            texts.append(
                f"{self.surplus} trigger(s) came after a frame's {occasions} occasions: a page was missed, or the "
                "reader's frames are longer than the scheme's"
            )
        if last_triggers is not None and (counts.bursts or not self.is_gen2):
            texts.append(
                f"the input is cut in mid-frame, or a trigger was missed: the last frame, with {last_triggers} of "
                f"its {occasions - 1} triggers, was left out"
            )
        if self.has_rounds and not (counts.bursts or self.last):
            texts.append("no frame was found: a TBRA reader's Rounds or Acks came, but no page")
        elif self.is_pinned and not (counts.bursts or self.last):
            texts.append(f"no frame was found: {CLIPPING} on both I and Q; lower its gain, or add attenuation")
        elif not (counts.bursts or self.last):
            texts.append(
                "no frame was found: triggers came, but no page before them"
                if self.loose_triggers
                else "no frame was found, nor any reader's command: check the sample rate and the format, that the "
                "carrier lies in the stream's band, and that the radio does not remove DC"
            )
        return texts

    def other_traffic(self) -> str:
        """What the Queries that are no pages ask for, and why that is no frame."""
        wanted = Query(format.page_q(self.scheme))
        queries = dict(self.queries) or {wanted: self.pages}
        codes = sorted({f"Miller-{each.miller}" if each.miller else "FM0" for each in queries})
        qs = sorted({each.q for each in queries})
        reasons = [
            (codes != ["FM0"], "TBRA's tags use no Miller subcarrier"),
            (any(each.pilot for each in queries), "TBRA's tags send no pilot tone"),
            (qs != [wanted.q], f"the scheme's {self.scheme.occasions} occasions need Q = {wanted.q}"),
            (self.acks, f"a TBRA reader sends no ACK, and this one sent {self.acks}"),
        ]
        assert self.last is not None
        return (
            f"{sum(queries.values())} Gen2 Queries with a good CRC-5 ask for {' or '.join(codes)} replies at "
            f"{self.sample_rate / self.last.chip / 2e3:.3g} kHz with Q = {', '.join(map(str, qs))} "
            f"(Tari {self.last.tari / self.sample_rate * 1e6:.3g} µs). "
            + ("That is ordinary Gen2 traffic, and no TBRA frame: " if self.is_gen2 else "Check the sizes: ")
            + "; ".join(text for holds, text in reasons if holds)
        )

    def _why_lost(self, counts: SyncCounts) -> str:
        if self.hopped:
            return "the carrier hopped to another channel in mid-frame"
        if self.short_listening and not counts.bursts:
            needed = self.scheme.listen_chips
            if self.scheme.payload_bytes:
                return (
                    f"the reader listens for {self.short_listening:.0f} chips, but {self.scheme.payload_bytes}-byte "
                    f"payloads need {needed}; check the payload's length"
                )
            return (
                f"the reader listens for {self.short_listening:.0f} chips, but {self.scheme.id_bits}-bit IDs in "
                f"{self.scheme.line_code} need {needed}; check the line code and the ID bits"
            )
        if self.short_frame and not counts.bursts:
            return (
                f"the next page came after {self.short_frame} occasions, not {self.scheme.occasions}; "
                "a trigger was missed, or the reader's scheme has other sizes"
            )
        return "a trigger was missed or out of place, as happens when samples are lost or the carrier is disturbed"
