"""Crowd."""

from gnuradio.tbra._messages import antennas_entry
from gnuradio.tbra._pmt import to_pmt
from gnuradio.tbra._stream import StreamBlock, same_antennas

from tbra.channel.crowd import check_devices, draw_crowd
from tbra.channel.model import Channel, checked_channel
from tbra.errors import check_int
from tbra.scheme.scheme import Scheme, checked_scheme
from tbra.scoring.expected import CYCLE


class crowd(StreamBlock):
    """Writes the summed frames of many devices, and publishes their IDs on `sent`, with any payloads.

    Args:
        channel: the default is Rayleigh fading at 5 dB. With `snr_db=inf` no noise is added. There is an output
            for each of its antennas.
        frames: how many to write; 0 for no end.
        cycle: repeat the seed's first 256 frames, so that a distant Error Rate can tell what was sent.
        first_frame: the number to count from.
        play: only these devices of the crowd, for when other transmitters play the rest.

    Example:
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
        >>> graph.connect(tbra.crowd(devices=100, channel=tbra.Channel(snr_db=10), frames=3), sink)
        >>> graph.run()
        >>> len(sink.data()) / tbra.Scheme().frame_length
        3.0
    """

    def __init__(
        self,
        scheme: Scheme | None = None,
        devices: int = 128,
        channel: Channel | None = None,
        frames: int = 0,
        seed: int = 0,
        *,
        cycle: bool = False,
        first_frame: int = 0,
        play: slice | None = None,
    ) -> None:
        self.channel = checked_channel(channel)
        # A small buffer: frames that wait in it delay a change of devices or channel.
        super().__init__("Crowd", reads=0, writes=self.channel.antennas, outputs=["sent"], buffer=4096)
        self.scheme = checked_scheme(scheme)
        self._seed, self._cycle, self._play = check_int("seed", seed, 0), cycle, play or slice(None)
        self._frame = check_int("first_frame", first_frame, 0)
        self._end = self._frame + frames if check_int("frames", frames, 0) else None
        self.set_devices(devices)
        self.set_channel(channel)

    def set_devices(self, devices: int) -> None:
        """Change the number of devices, from the next frame on."""
        self._devices = check_devices(self.scheme, devices)

    def set_channel(self, channel: Channel | None) -> None:
        """Change the channel, from the next frame on."""
        channel = checked_channel(channel)
        channel.check_scheme(self.scheme)
        self.channel = same_antennas(self.channel, channel)

    def _produce(self) -> bool:
        if self._frame == self._end:
            return False
        number = self._frame % CYCLE if self._cycle else self._frame
        drawn = draw_crowd(self.scheme, self.channel, self._devices, self._seed, number).part(self._play)
        sent = {"frame": self._frame, "ids": drawn.ids, "gains": drawn.gains}
        if self.scheme.payload_bytes:
            sent["payloads"] = list(map(bytes, drawn.payloads))
        self._publish("sent", to_pmt(sent | antennas_entry(self.channel.antennas)))
        last = {"last": True} if self._frame + 1 == self._end else {}
        self._emit_frame(drawn.frame(), {"frame": self._frame} | last)
        self._frame += 1
        return True
