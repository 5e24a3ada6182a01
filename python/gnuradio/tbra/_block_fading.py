"""Block Fading."""

import numpy as np
from gnuradio.tbra._frames import FrameBlock
from gnuradio.tbra._stream import Tags, same_antennas

from tbra.channel.crowd import draw_crowd
from tbra.channel.model import Channel, checked_channel
from tbra.scheme.scheme import Scheme


class block_fading(FrameBlock):
    """Gives one device's symbols a new gain, and new offsets of its own, in each frame. It adds no noise.

    Args:
        channel: its fading, spread of powers and offsets apply; the default is Rayleigh fading. There is an
            output for each of its antennas.
        seed: None gives each block its own, the same in every run.

    Example:
        >>> from gnuradio import blocks, gr, tbra
        >>> graph, sink = gr.top_block(), blocks.vector_sink_c()
        >>> graph.connect(blocks.vector_source_c([1] * 2 * 2176), tbra.block_fading(seed=1), sink)
        >>> graph.run()
        >>> len(set(sink.data()))  # one gain for each frame
        2
    """

    def __init__(self, scheme: Scheme | None = None, channel: Channel | None = None, seed: int | None = None) -> None:
        self._channel = checked_channel(channel)
        super().__init__("Block Fading", scheme, reads=1, writes=self._channel.antennas)
        self._seed = self._own_seed(seed)
        self.set_channel(channel)

    def set_channel(self, channel: Channel | None) -> None:
        """Change the channel, from the next frame on."""
        channel = checked_channel(channel)
        channel.check_scheme(self.scheme)
        self._channel = same_antennas(self._channel, channel)

    def _on_frame(self, symbols: np.ndarray, frame: int, tags: Tags) -> None:
        self._emit(draw_crowd(self.scheme, self._channel, 1, self._seed, frame).received(0, symbols), tags)
