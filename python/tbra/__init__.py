"""Tensor-based random access: the signal processing, free of GNU Radio."""

from importlib import import_module
from typing import TYPE_CHECKING

from tbra.channel.crowd import Crowd, draw_crowd
from tbra.channel.impairments import Impairments
from tbra.channel.model import Channel
from tbra.decoders.base import Decoder
from tbra.decoders.registry import make_decoder
from tbra.decoders.result import Result
from tbra.errors import InputError, SettingError, TbraError
from tbra.inventory.results import Inventory, Read
from tbra.recordings.recording import Recording
from tbra.scheme.scheme import Scheme

__version__ = "0.3.0"

if TYPE_CHECKING:
    from tbra.channel.simulated_tags import SimulatedTags
    from tbra.inventory.reader import run_inventory
else:
    # These load Numba, so they are imported when they are first used.
    _LATE = {"SimulatedTags": "tbra.channel.simulated_tags", "run_inventory": "tbra.inventory.reader"}

    def __getattr__(name: str) -> object:
        if name not in _LATE:
            raise AttributeError(f"module 'tbra' has no attribute {name!r}")
        return getattr(import_module(_LATE[name]), name)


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
