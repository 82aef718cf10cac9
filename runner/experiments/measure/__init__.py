"""Predicting a recorded sensor's settled value."""

from .experiment import measure
from .result import Measurement
from .steps import Retraction, StepResult

__all__ = ["Measurement", "Retraction", "StepResult", "measure"]
