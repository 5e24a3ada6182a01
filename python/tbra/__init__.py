"""Tensor-based random access: the signal processing, free of GNU Radio."""

from typing import TYPE_CHECKING

from tbra._late import late as _late
from tbra.channel.crowd import Crowd, draw_crowd
from tbra.channel.impairments import Impairments
from tbra.channel.model import Channel
from tbra.decoders.base import Decoder
from tbra.decoders.registry import make_decoder
from tbra.decoders.result import Result
from tbra.errors import InputError, SettingError, TbraError
from tbra.scheme.scheme import Scheme

__version__ = "0.3.0"

if TYPE_CHECKING:
    from tbra.channel.simulated_tags import SimulatedTags
    from tbra.inventory.reader import run_inventory
    from tbra.inventory.results import Inventory, Read
    from tbra.recordings.recording import Recording
else:
    __getattr__, __dir__ = _late(
        __name__,
        SimulatedTags=".channel.simulated_tags",
        run_inventory=".inventory.reader",
        Inventory=".inventory.results",
        Read=".inventory.results",
        Recording=".recordings.recording",
    )

__all__ = [
    "Channel",
    "Crowd",
    "Decoder",
    "Impairments",
    "InputError",
    "Inventory",
    "Read",
    "Recording",
    "Result",
    "Scheme",
    "SettingError",
    "SimulatedTags",
    "TbraError",
    "draw_crowd",
    "make_decoder",
    "run_inventory",
]
