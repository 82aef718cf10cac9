"""Predicting a recorded sensor's settled value."""

from .experiment import measure
from .result import Measurement
from .steps import StepResult

__all__ = ["Measurement", "StepResult", "measure"]
