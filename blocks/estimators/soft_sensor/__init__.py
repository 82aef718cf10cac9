"""Soft sensors: an unmeasured signal, estimated from an identified model."""

from .sensor import SoftSensor

__all__ = ["SoftSensor"]
