"""Decoders, ours or a user's, as receivers. Their classes declare the hints and limits."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from tbra.decoders.base import Decoder
from tbra.decoders.registry import decoder_class, make_decoder, setting_names
from tbra.faults import with_faults
from tbra.scheme.scheme import Scheme
from tbra.study.receivers.base import Found, Heard, Receiver, Task


@dataclass(frozen=True)
class Decoding(Receiver):
    """A decoder with these settings. It is told the hints that it `needs`, and no others."""

    decoder: str
    settings: tuple[tuple[str, Any], ...] = ()

    def check_frames(self, name: str, task: Task) -> None:
        kind = decoder_class(self.decoder, task.scheme)
        kind.check(task.scheme, task.antennas)
        kind.check_hints(1.0, task.devices)  # each frame brings its noise

    def prepare(self, task: Task) -> None:
        _decoder(self, task.scheme, task.confidence)

    def receive(self, task: Task, heard: Heard) -> Found:
        decoder = _decoder(self, task.scheme, task.confidence)
        hints: dict[str, Any] = {"noise_var": heard.noise_var, "devices": task.devices}
        result = decoder.decode(heard.frame, **{hint: hints[hint] for hint in decoder.needs})
        if heard.reception:
            result = with_faults(result, heard.reception.distortion, heard.reception.fault)
        return Found(result.ids, result.reliable, result.payloads)


@lru_cache(maxsize=8)
def _decoder(receiver: Decoding, scheme: Scheme, confidence: float) -> Decoder:
    settings = dict(receiver.settings)
    if "confidence" in setting_names(receiver.decoder, scheme):
        settings["confidence"] = confidence
    decoder = make_decoder(receiver.decoder, scheme, **settings)
    decoder.warm_up()
    return decoder
