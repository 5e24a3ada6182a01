"""Sweeps and plots: measuring receivers on simulated frames."""

from tbra.study.plots import plot
from tbra.study.points import Point, grid
from tbra.study.presets import preset
from tbra.study.results import read_results
from tbra.study.rows import Row
from tbra.study.runner import sweep

__all__ = ["Point", "Row", "grid", "plot", "preset", "read_results", "sweep"]
