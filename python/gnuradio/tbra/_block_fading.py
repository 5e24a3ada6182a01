"""Block Fading."""

import numpy as np
from gnuradio.tbra._stream import FrameBlock, Tags

from tbra.channel.crowd import draw_crowd
from tbra.channel.model import Channel, checked_channel
from tbra.scheme.scheme import Scheme


class block_fading(FrameBlock):
    """Gives one device's symbols a new gain, and new offsets of its own, in each frame. It adds no noise.

    Args:
        channel: its fading, spread of powers and offsets apply; the default is Rayleigh fading.
        seed: None gives each block its own, the same in every run.
    """

    def __init__(self, scheme: Scheme | None = None, channel: Channel | None = None, seed: int | None = None) -> None:
        super().__init__("Block Fading", scheme, writes=True)
        self._seed = self._own_seed(seed)
        self.set_channel(channel)

    def set_channel(self, channel: Channel | None) -> None:
        """Change the channel, from the next frame on."""
        self._channel = checked_channel(channel)

    def _on_frame(self, symbols: np.ndarray, frame: int, tags: Tags) -> None:
        self._emit(draw_crowd(self.scheme, self._channel, 1, self._seed, frame).received(0, symbols), tags)
