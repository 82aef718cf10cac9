"""What all estimators have in common, so that any can replace any other."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..core.block import Block


class Estimator(Block):
    """The base of every estimator: it takes the reading `y`, and gives `estimate` and `valid`.

    `estimate` is in the measurand's units. Until `valid` is 1 it is a fallback, usually the plain
    reading, so a controller can use it from the first tick. A method that knows the estimate's
    standard deviation gives it as `std`.

    A missing sample, or `enable` ≤ 0, skips the update. While `reset` > 0, the block is put back to
    its initial state before each tick.
    """

    inputs: ClassVar[tuple[str, ...]] = ("y",)
    optional: ClassVar[Mapping[str, float]] = {"enable": 1.0, "reset": 0.0}
    outputs: ClassVar[tuple[str, ...]] = ("estimate", "valid")
    absorbs_missing: ClassVar[bool] = True

    def widths(self, inputs: Mapping[str, int]) -> Mapping[str, int]:
        return {}


def renamed(saved: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    """A checkpoint's arrays, with each old name in `names` replaced by the present one."""
    return {names.get(name, name): value for name, value in saved.items()}
