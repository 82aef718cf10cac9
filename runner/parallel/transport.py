"""Sending work to another process, and its value back."""

import io
import pickle
from typing import Any

import cloudpickle

from ...blocks.core.block import Block


def run_packed(work: bytes) -> bytes:
    """A worker's side of a job. Both directions carry only what this program packed itself."""
    return pack(pickle.loads(work)(lambda: False))


def pack(value: Any) -> bytes:
    """A value for another process, with any classes and functions that it cannot import."""
    _Packer(packed := io.BytesIO()).dump(value)
    return packed.getvalue()


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, obj: Any) -> Any:
        recipe: Any = super().reducer_override(obj)
        if recipe is not NotImplemented and isinstance(obj, type) and issubclass(obj, Block):
            # Pydantic remembers every local of the function in which a class was defined.
            recipe[2][0]["__pydantic_parent_namespace__"] = None
        return recipe
