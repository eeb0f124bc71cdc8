"""Relaxation modes, at one control point and along a protocol."""

from leastwork.analysis.modes.eigenmodes import Spectrum, spectrum
from leastwork.analysis.modes.power import ModePower, mode_power

__all__ = ["ModePower", "Spectrum", "mode_power", "spectrum"]
