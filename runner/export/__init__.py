"""Diagrams as C, Structured Text or an FMU, and the test of that code against the simulation."""

from .files import Export, export
from .sil.loop import sil
from .sil.verdict import Verdict

__all__ = ["Export", "Verdict", "export", "sil"]
