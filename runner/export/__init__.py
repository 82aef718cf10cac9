"""Diagrams as C, Structured Text or an FMU, and the proof that the code does what they do."""

from .files import Export, export
from .sil.loop import sil
from .sil.verdict import Verdict

__all__ = ["Export", "Verdict", "export", "sil"]
