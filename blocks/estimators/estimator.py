"""What all estimators have in common, so that any can replace any other."""

from collections.abc import Mapping
from typing import ClassVar

from ..core.block import Block


class Estimator(Block):
    """The input `y`, and the outputs `estimate` (in the measurand's units) and `valid`.

    Until `valid` is 1, `estimate` is the best fallback at hand, so it is always safe in a loop.
    A missing sample, or `enable` ≤ 0, skips the update. While `reset` > 0 the engine puts the block
    back to its initial state before each tick. `std` follows where the method knows it.
    """

    inputs: ClassVar[tuple[str, ...]] = ("y",)
    optional: ClassVar[Mapping[str, float]] = {"enable": 1.0, "reset": 0.0}
    outputs: ClassVar[tuple[str, ...]] = ("estimate", "valid")
    absorbs_missing: ClassVar[bool] = True

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {}
