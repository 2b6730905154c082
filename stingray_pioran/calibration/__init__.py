"""Simulation-based calibration: whether posteriors are as wide as they should be, and unbiased."""

from .outcome import Calibration
from .study import simulation_based_calibration

__all__ = ["Calibration", "simulation_based_calibration"]
