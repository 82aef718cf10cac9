"""A diagram's parameters, optimised against a metric within stated limits."""

from .experiment import tune
from .result import DiagramTuning

__all__ = ["DiagramTuning", "tune"]
