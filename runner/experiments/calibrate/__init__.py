"""Learning a sensor once, and designing the estimator that speeds it up."""

from .experiment import calibrate
from .result import Calibration

__all__ = ["Calibration", "calibrate"]
