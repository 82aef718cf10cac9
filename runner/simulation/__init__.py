"""Running a diagram: its feeds, stepping, checkpoints, whole runs and streams."""

from .simulation import Simulation

__all__ = ["Simulation"]
