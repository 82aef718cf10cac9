"""What a run of `live` has counted."""

from dataclasses import dataclass, field

from ..simulation.pacer import Pacer


@dataclass
class LiveSummary:
    """The counts at the end of `live`.

    Attributes
    ----------
    lines
        How many lines or samples were taken, which is one for each tick.
    missing
        How many of them lacked a number, for any reason.
    garbled
        How many could not be read.
    interrupted
        Whether Ctrl-C or SIGTERM ended the run.
    pacer
        The Pacer with its count of overruns, or None if the run was not paced.
    timed_out, bad_quality, disconnected
        How many lacked a number because a reply was late, was marked as bad, or had no link.
    reconnects
        How often a lost link was made again.
    stale
        On how many ticks the inputs were stale, so that only safe values were written.
    unwritten
        How many values of `write` and `heartbeat` were held back, refused or lost.
    unprinted
        How many lines were dropped because `out` was blocked while servers were in use.
    log
        The name of the log that was written, or None.
    """

    lines: int = 0
    missing: int = 0
    garbled: int = 0
    interrupted: bool = False
    pacer: Pacer | None = None
    timed_out: int = 0
    bad_quality: int = 0
    disconnected: int = 0
    reconnects: int = 0
    stale: int = 0
    unwritten: int = 0
    unprinted: int = 0
    log: str | None = None
    _has_lines: bool = field(default=True, repr=False, compare=False)

    def __str__(self) -> str:
        causes = {
            "timed out": self.timed_out,
            "of bad quality": self.bad_quality,
            "without a link": self.disconnected,
        }
        events = {
            "reconnect(s)": self.reconnects,
            "tick(s) with stale inputs": self.stale,
            "value(s) not written": self.unwritten,
            "line(s) not printed": self.unprinted,
        }
        taken = f"lines, {self.garbled:,} garbled" if self._has_lines else "ticks"
        counts = [f"{self.lines:,} {taken}", *_counted(causes), f"{self.missing:,} missing in all"]
        parts = [", ".join(counts), ", ".join(_counted(events)), str(self.pacer or "")]
        return "; ".join(filter(None, parts))


def _counted(counts: dict[str, int]) -> list[str]:
    return [f"{count:,} {what}" for what, count in counts.items() if count]
