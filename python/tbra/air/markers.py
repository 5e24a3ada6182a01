"""The markers of bursts, for those who look for them without knowing the scheme."""

from tbra.air.burst.format import MARKER_LENGTH, head_marker, max_cfo
from tbra.air.burst.search import Marker, MarkerSearch

__all__ = ["MARKER_LENGTH", "Marker", "MarkerSearch", "head_marker", "max_cfo"]
