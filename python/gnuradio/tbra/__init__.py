"""GNU Radio blocks for tensor-based random access. They only move data and messages; `tbra` does the rest."""

from typing import TYPE_CHECKING

from gnuradio.tbra._block_fading import block_fading
from gnuradio.tbra._burst_shaper import burst_shaper
from gnuradio.tbra._crowd import crowd
from gnuradio.tbra._decoder import cpd_sic_decoder, dictionary_decoder
from gnuradio.tbra._device import device
from gnuradio.tbra._error_rate import error_rate
from gnuradio.tbra._failures import raise_failure
from gnuradio.tbra._frame_buffer import frame_buffer
from gnuradio.tbra._frame_sync import frame_sync
from gnuradio.tbra._id_source import id_source
from gnuradio.tbra._json import json_line
from gnuradio.tbra._link import link
from gnuradio.tbra._occasion_mapper import occasion_mapper
from gnuradio.tbra._reader import reader
from gnuradio.tbra._report_sink import report_sink
from gnuradio.tbra._tensor_reshape import tensor_reshape

# So that `from gnuradio import tbra` is all that a flowgraph needs.
from tbra import Channel, Decoder, Scheme, __version__
from tbra._late import late as _late
from tbra.channel.impairments import Impairments

if TYPE_CHECKING:
    from gnuradio.tbra._inventory import inventory
    from gnuradio.tbra._recording_sink import recording_sink
    from gnuradio.tbra._recording_source import recording_source
    from gnuradio.tbra._simulated_tags import simulated_tags
else:
    __getattr__, __dir__ = _late(
        __name__,
        inventory="._inventory",
        recording_sink="._recording_sink",
        recording_source="._recording_source",
        simulated_tags="._simulated_tags",
    )

__all__ = [
    "Channel",
    "Decoder",
    "Impairments",
    "Scheme",
    "__version__",
    "block_fading",
    "burst_shaper",
    "cpd_sic_decoder",
    "crowd",
    "device",
    "dictionary_decoder",
    "error_rate",
    "frame_buffer",
    "frame_sync",
    "id_source",
    "inventory",
    "json_line",
    "link",
    "occasion_mapper",
    "raise_failure",
    "reader",
    "recording_sink",
    "recording_source",
    "report_sink",
    "simulated_tags",
    "tensor_reshape",
]
