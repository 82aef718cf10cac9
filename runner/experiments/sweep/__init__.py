"""Sweeps over parameters and seeds, and Monte Carlo propagation of their uncertainty."""

from .bands import Band
from .experiment import propagate, sweep
from .result import Sweep
from .variation import LogUniform, Normal, Uniform

__all__ = ["Band", "LogUniform", "Normal", "Sweep", "Uniform", "propagate", "sweep"]
