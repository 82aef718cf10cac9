"""The bias update: each laboratory value moves a correction towards the error that it shows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..identification.records import Array


@dataclass(frozen=True)
class Samples:
    """The rows that have a target or a laboratory value, each on the row that it describes.

    `rows` count through all the records, and `record` says which each is in. A laboratory value
    arrives `delay` rows after its own.
    """

    rows: Array
    record: Array
    target: Array
    lab: Array
    delay: int = 0


class BiasUpdate(NamedTuple):
    """bias += gain·(error − bias) at each laboratory value, and bias *= decay on each row."""

    gain: float = 0.0
    decay: float = 1.0

    def bias(self, samples: Samples, lab_errors: Array) -> Array:
        """The correction on each row, for each column of laboratory value less estimate.

        A value never corrects the row that it describes, even if it arrives without delay.
        """
        labs = np.flatnonzero(~np.isnan(samples.lab))
        if not self.gain or not len(labs):
            return np.zeros(lab_errors.shape)
        drawn, record = samples.rows[labs], samples.record[labs]
        kept = (1 - self.gain) * self.decay ** np.diff(drawn) * (np.diff(record) == 0)
        updates = self.gain * lab_errors[labs]
        for j, share in enumerate(kept.tolist()):
            updates[j + 1] += share * updates[j]
        last = np.searchsorted(drawn + max(samples.delay, 1), samples.rows, side="right") - 1
        known = (last >= 0) & (record[last] == samples.record)
        age = np.maximum(samples.rows - drawn[last] - samples.delay, 0)
        return (known * self.decay**age)[:, None] * updates[last]

    def errors(self, samples: Samples, estimates: Array) -> Array:
        """The target less each column of estimates, once they are corrected."""
        bias = self.bias(samples, samples.lab[:, None] - estimates)
        return samples.target[:, None] - estimates - bias
