"""Simulated light curves: when the source is observed, what it does, and what is measured."""

from .lightcurve import simulate_lightcurve

__all__ = ["simulate_lightcurve"]
