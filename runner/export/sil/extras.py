"""The optional packages that only `sil` needs."""

import importlib
from typing import Any

from ....blocks.core.errors import InputError


def import_optional(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0].replace('_', '-')} ({error}). "
            'Install it with: pip install "measureloop[sil]"'
        ) from None
