"""One loop, run with each of several estimators on the same noise, and ranked."""

from .experiment import compare
from .result import Comparison, Row

__all__ = ["Comparison", "Row", "compare"]
