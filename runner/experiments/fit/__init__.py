"""A diagram's parameters and initial states, fitted to recordings."""

from .experiment import fit
from .result import DiagramFit

__all__ = ["DiagramFit", "fit"]
