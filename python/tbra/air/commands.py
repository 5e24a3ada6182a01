"""A reader's commands in both directions, for those who send or hear more than one frame after another."""

from tbra.air.backscatter.command_shaper import Bare, Command, CommandShaper, Idle
from tbra.air.backscatter.commands import Heard, OtherCommand, Trigger
from tbra.air.backscatter.format import SAMPLE_SCALE, TRCAL_CHIPS, Query
from tbra.air.backscatter.listener import CommandListener
from tbra.air.backscatter.shaper import ReplyShaper

__all__ = [
    "SAMPLE_SCALE",
    "TRCAL_CHIPS",
    "Bare",
    "Command",
    "CommandListener",
    "CommandShaper",
    "Heard",
    "Idle",
    "OtherCommand",
    "Query",
    "ReplyShaper",
    "Trigger",
]
