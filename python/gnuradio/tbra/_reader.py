"""Reader."""

from typing import Any

from gnuradio.tbra._decoder import DecoderBlock
from gnuradio.tbra._frame_buffer import frame_buffer
from gnuradio.tbra._frame_sync import frame_sync
from gnuradio.tbra._hier import HierBlock
from gnuradio.tbra._stream import check_antennas
from gnuradio.tbra._tensor_reshape import tensor_reshape

from tbra.air.base import SYMBOL_RATE
from tbra.decoders.base import Decoder
from tbra.decoders.registry import DecoderChoice
from tbra.scheme.scheme import Scheme


class reader(HierBlock):
    """Samples to `ids` and `report`: Frame Sync, Frame Buffer, Tensor Reshape and a decoder.

    Frames of tags that follow a Round are read as it says, with their payloads, so they need no scheme.

    Args:
        scheme, sample_rate, symbol_rate, offset_hz, antennas: as for `frame_sync`.
        decoder: "auto", "dictionary", "cpd", "cpd-paper", or your own: whatever `tbra.make_decoder` takes.
        decoding: as for `cpd_sic_decoder`.

    Attributes:
        sync, decoder: the blocks inside, with their counts.

    Example:
        >>> from gnuradio import gr, tbra
        >>> graph, reader, reports = gr.top_block(), tbra.reader(antennas=2), []
        >>> crowd = tbra.crowd(devices=3, channel=tbra.Channel(15, antennas=2), frames=1)
        >>> shaper = tbra.burst_shaper(antennas=2)
        >>> for port in range(2):
        ...     graph.connect((crowd, port), (shaper, port), (reader, port))
        >>> graph.msg_connect(reader, "report", tbra.report_sink(reports.append), "in")
        >>> graph.run()
        >>> [len(gains) for gains in reports[0]["gains"]]
        [2, 2, 2]
    """

    def __init__(
        self,
        scheme: Scheme | None = None,
        sample_rate: float = 1e6,
        symbol_rate: float = SYMBOL_RATE,
        decoder: DecoderChoice = "auto",
        *,
        offset_hz: float = 0.0,
        antennas: int = 1,
        **decoding: Any,
    ) -> None:
        antennas = check_antennas(antennas)
        super().__init__("Reader", reads=antennas, writes=0)
        self.decoder = DecoderBlock("Decoder", scheme, decoder, **decoding)
        told = scheme is not None or isinstance(decoder, Decoder)
        scheme = self.decoder.scheme
        self.decoder.decoder.check(scheme, antennas)
        self.sync = frame_sync(scheme if told else None, sample_rate, symbol_rate, offset_hz, antennas=antennas)
        self._buffer, self._reshape = frame_buffer(scheme, antennas=antennas), tensor_reshape(scheme)
        for port in range(antennas):
            self.connect((self, port), (self.sync, port), (self._buffer, port))
        self.msg_connect(self._buffer, "out", self._reshape, "in")
        self.msg_connect(self._reshape, "out", self.decoder, "in")
        for name in ("ids", "report"):
            self._lend(self.decoder, name, is_input=False)
